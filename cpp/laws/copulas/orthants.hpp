// P(T > limits) for a normal or Student vector T with standard margins. An infinite `df` is normal.
#pragma once

#include "numerics/adaptive.hpp"
#include "numerics/cholesky.hpp"

namespace bigjump {

using Limits = std::vector<Real>;

constexpr Real kOrthantTolerance = 1e-11;  // Of quadrature, relative.
constexpr Real kNegligibleLog = 45;

// By quadrature, for a few coordinates of a rank up to three. Beyond that it is by quasi-random
// points, and its error is three standard errors. The matrix may be singular.
Approximate elliptical_orthant(const Limits& limits, const Matrix& correlation, Real df);

// By quadrature over a common factor, on which the coordinates have these loadings.
Approximate factor_orthant(const Limits& limits, const std::vector<Real>& loadings, Real df);

// share * exp(log_unit), for a probability that may underflow.
struct ScaledChance {
  Approximate share;
  Real log_unit = 0;
};

// The methods of the first. Each takes a `correlation_factor`.
Real nested_orthant(const Limits& limits, const Matrix& factor, Real df);

// The normal case, by Botev's (2017) tilted separation of variables. With a fixed number of points,
// it is a smooth function of the limits.
ScaledChance tilted_orthant(const Limits& limits, const Matrix& factor, std::size_t points);

// Whether the coordinates of a singular vector plainly cannot all pass their limits.
bool is_empty_orthant(Limits limits, const Matrix& factor);

}  // namespace bigjump
