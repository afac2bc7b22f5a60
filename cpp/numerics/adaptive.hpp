// Adaptive quadrature of a sum of integrals, to a tolerance relative to their total.
#pragma once

#include <functional>
#include <vector>

#include "numerics/special.hpp"

namespace bigjump {

// A value, and an estimate of its absolute error.
struct Approximate {
  Real value = 0;
  Real error = 0;

  void add(Approximate other, Real weight = 1) {
    value += weight * other.value;
    error += weight * other.error;
  }
};

// Globally adaptive bisection, with the Clenshaw-Curtis rule on each range.
class Quadrature {
 public:
  static constexpr std::size_t kNodes = 17;
  // Fills kNodes values of one of the integrands.
  using Integrand = std::function<void(std::size_t part, const Real* nodes, Real* values)>;

  // A range whose integral is at most `bound` in size is left out if that is negligible. The
  // integrand may jump at either end.
  void add(std::size_t part, Real from, Real to, Real bound = kInfinity);

  // Halves the worst range until each has an error below tolerance * (scale + the total size).
  Approximate run(const Integrand& f, Real tolerance, std::size_t most_halvings, Real scale = 0);

 private:
  struct Range {
    Real urgency;
    std::size_t part;
    Real from;
    Real to;
    Approximate sum;
    bool known;

    bool operator<(const Range& other) const { return urgency < other.urgency; }
  };

  static Range evaluated(const Integrand& f, std::size_t part, Real from, Real to);

  std::vector<Range> ranges_;
};

// Of one function, between the least and the greatest of the cuts.
Approximate integrate(const std::function<Real(Real)>& f, std::vector<Real> cuts,
                      Real tolerance = 1e-12);

// `centre`, and points on either side at distances that grow from `unit` to `reach`.
std::vector<Real> cuts_around(Real centre, Real unit, Real reach);

}  // namespace bigjump
