// A law on 0, 1, 2, ..., as the number of terms of a sum.
#pragma once

#include <optional>

#include "laws/law.hpp"

namespace bigjump {

class Count;
using CountPointer = std::shared_ptr<const Count>;

// Weights of first, first + 1, ..., up to a common factor.
struct CountWeights {
  std::size_t first;
  std::vector<double> weights;
};

// A count's family and parameters, for methods that differ by family. A fixed count is binomial.
struct CountFamily {
  enum class Name { poisson, negative_binomial, binomial, table };
  Name name;
  double n = 0;
  double p = 0;
};

// P is the probability generating function, P(z) = E[z^N].
class Count : public Law {
 public:
  Count(double low, double high) : Law(low, high, Kind::discrete) {}

  virtual CountFamily family() const = 0;
  virtual double mean() const = 0;
  virtual Real log_pmf(Real k) const = 0;

  // log P(z); infinite where the series diverges.
  virtual double log_pgf(double log_z) const = 0;
  // log(P(z + step) / P(z)), without cancellation when the step is tiny.
  virtual double log_pgf_gain(double log_z, double log_step) const = 0;

  // How many other terms a chosen term has: the size-biased count, less one. Its generating
  // function is P' / mean. The mean must be positive.
  virtual CountPointer others() const = 0;

  // pmf(k) z^k for k >= least, leaving out both ends below 1e-20 of the largest.
  virtual CountWeights tilted(double log_z, std::size_t least) const = 0;

  // The rate, if this is a Poisson count. Those split into independent counts when thinned.
  virtual std::optional<double> poisson_rate() const { return std::nullopt; }

 private:
  Real log_pdf_inside(Real) const override { return -kInfinity; }
};

CountPointer poisson_count(double mean);
CountPointer negative_binomial_count(double n, double p);
CountPointer binomial_count(double n, double p);
// `pmf` is not negative and adds up to 1.
CountPointer table_count(const std::vector<double>& pmf);

inline CountPointer fixed_count(double n) { return binomial_count(n, 1); }

}  // namespace bigjump
