// A law on 0, 1, 2, ..., as the number of terms of a sum. Each family is one file in laws/counts.
#pragma once

#include <optional>

#include "laws/counts/cumulants.hpp"
#include "laws/law.hpp"

namespace bigjump {

class Count;
using CountPointer = std::shared_ptr<const Count>;

// Weights of first, first + 1, ..., up to a common factor.
struct CountWeights {
  std::size_t first;
  std::vector<double> weights;
};

// A count's family and parameters, for the few algorithms that differ by family. Each of those is
// an exhaustive dispatch on `name`. A fixed count is binomial.
struct CountFamily {
  enum class Name { poisson, negative_binomial, binomial, table };
  Name name;
  double n = 0;
  double p = 0;
};

// With pmf(k) / pmf(k - 1) = a + b / k, and terms that are 0 with probability f, these are a and
// a + b, each over 1 - a f (Panjer, 1981).
struct PanjerFactors {
  Real a;
  Real a_plus_b;
};

// P is the probability generating function, P(z) = E[z^N].
class Count : public Law {
 public:
  Count(double low, double high) : Law(low, high, Kind::discrete) {}

  virtual CountFamily family() const = 0;
  virtual double mean() const = 0;
  virtual double variance() const = 0;
  virtual Real log_pmf(Real k) const = 0;

  // log P(z); infinite where the series diverges.
  virtual double log_pgf(double log_z) const = 0;
  // log(P(z + step) / P(z)), without cancellation when the step is tiny.
  virtual double log_pgf_gain(double log_z, double log_step) const = 0;

  // The least log z at which the series diverges.
  virtual double log_pgf_radius() const = 0;
  // log P(z), and the mean and variance of `exponentially_tilted(log_z)`.
  virtual Cumulants cumulants(double log_z, Accuracy accuracy) const = 0;
  // Turns each u into P(z (1 + u)) / P(z) - 1, without cancellation. The real and imaginary parts
  // lie apart, and `size` is a multiple of kLanes.
  virtual void compose_block(double log_z, double* re, double* im, std::size_t size) const = 0;
  // The same on any number of interleaved values.
  void compose(double log_z, Complex* u, std::size_t size) const;

  // How many other terms a chosen term has: the size-biased count, less one. Its generating
  // function is P' / mean. Throws unless the mean is positive.
  CountPointer others() const;
  // The count with masses in proportion to pmf(k) z^k. At z = 0 that is its limit, the least
  // value. Throws where P(z) is infinite.
  CountPointer exponentially_tilted(double log_z) const;
  // How many terms are left if each is kept with probability `share`, which lies in [0, 1].
  CountPointer thinned(double share) const;

  // pmf(k) z^k for k >= least, leaving out both ends below 1e-20 of the largest.
  virtual CountWeights tilted(double log_z, std::size_t least) const = 0;

  // The rate, if this is a Poisson count. Those split into independent counts when thinned.
  virtual std::optional<double> poisson_rate() const { return std::nullopt; }

  std::optional<double> tied_atom(double x, double size, Side) const override;

  // Given 1 - f, if the count is in Panjer's (a, b, 0) class.
  virtual std::optional<PanjerFactors> panjer_factors(Real /*nonzero*/) const {
    return std::nullopt;
  }

 private:
  // The three transforms away from their edge cases: the mean and z are positive, P(z) is finite,
  // and the share lies strictly between 0 and 1.
  virtual CountPointer others_inside() const = 0;
  virtual CountPointer tilted_inside(double log_z) const = 0;
  virtual CountPointer thinned_inside(double share) const = 0;

  Real log_pdf_inside(Real) const override { return -kInfinity; }
};

CountPointer poisson_count(double mean);
CountPointer negative_binomial_count(double n, double p);
CountPointer binomial_count(double n, double p);
// `pmf` is not negative and adds up to 1.
CountPointer table_count(const std::vector<double>& pmf);

inline CountPointer fixed_count(double n) { return binomial_count(n, 1); }

}  // namespace bigjump
