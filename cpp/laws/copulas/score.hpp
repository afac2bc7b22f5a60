// The margin of an elliptical copula: a standard normal or Student variable.
#pragma once

#include "laws/interval.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/lazy.hpp"

namespace bigjump {

class Score {
 public:
  explicit Score(Real df) : df_(df) {}

  // A Student quantile may overflow. The second form does not.
  Real quantile(Tails tails) const { return split_quantile(tails).in_units(0); }
  StudentValue split_quantile(Tails tails) const;
  // out[i] = P(T > out[i])
  void tails_block(double* out, std::size_t size) const;

 private:
  Real df_;                             // Infinite for the normal law.
  Lazy<PiecewiseChebyshev> quantiles_;  // log(asinh(x) / odds) against the log-odds.
  Lazy<PiecewiseChebyshev> log_tails_;  // Against log(1 + x).
};

}  // namespace bigjump
