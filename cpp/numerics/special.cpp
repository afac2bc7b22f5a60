#include "numerics/special.hpp"

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr Real kStirlingFrom = 20;
// Under a smaller shape, a lower tail is so near 1 that its logarithm must be found term by term.
constexpr Real kSmallShape = 0.05;
constexpr Real kPowerFrom = 1e30, kAsinhOfPowerFrom = 69;  // For a Student variable.
constexpr long kMostTerms = 10'000'000;  // Series need a few times the root of their parameter.

// Whether a series may take its i-th term. A long one lets itself be interrupted.
bool may_continue(long i) {
  if (i % 256 == 0) Control::check_current();
  return i < kMostTerms;
}

constexpr Real kStirlingSeries[] = {Real(1) / 156,   Real(-691) / 360360, Real(1) / 1188,
                                    Real(-1) / 1680, Real(1) / 1260,      Real(-1) / 360,
                                    Real(1) / 12};

// log(k!) - log(sqrt(2 pi k) (k / e)^k), for k >= kStirlingFrom.
Real stirling_remainder(Real k) {
  const Real square = 1 / (k * k);
  Real sum = 0;
  for (Real coefficient : kStirlingSeries) sum = sum * square + coefficient;
  return sum / k;
}

// stirling_remainder(x + k) - stirling_remainder(x), by the divided difference of the series.
Real stirling_step(Real x, Real k) {
  const Real a = 1 / x, b = 1 / (x + k);
  Real sum = 0, slope = 0;
  for (Real coefficient : kStirlingSeries) {
    slope = slope * (b * b) + sum;
    sum = sum * (a * a) + coefficient;
  }
  return -k * a * b * (sum + b * (a + b) * slope);
}

// log(Gamma(x + k) / Gamma(x)) for k < kStirlingFrom. Every term vanishes with k. Unlike
// std::lgamma, it writes no global and so is safe on threads.
Real log_rising(Real x, Real k) {
  Real product = 1, gain = 0;  // The product of the x, and what that of the x + k has more.
  for (; x < kStirlingFrom; product *= x++) gain = gain * (x + k) + product * k;
  const Real log_x =
      x == kStirlingFrom ? std::log(kStirlingFrom) : std::log(x);  // The first folds.
  return (x + k - 0.5) * std::log1p(k / x) - k + k * log_x + stirling_step(x, k) -
         std::log1p(gain / product);
}

// k log(k / mean) + mean - k, given excess = mean - k. Near the mean it is Loader's (2000) series.
Real deviance(Real k, Real mean, Real excess) {
  const Real ratio = excess / (k / 2 + mean / 2) / 2;
  if (!(std::abs(ratio) < 0.2)) return excess - k * log_quotient(mean, k);
  const Real square = ratio * ratio;
  Real sum = 0;
  for (Real power = square, odd = 3; power > kRealEpsilon * square; power *= square, odd += 2)
    sum += power / odd;
  return ratio * (excess - 2 * sum * k);
}

Real log_poisson_term(Real k, Real mean, Real excess) {
  if (k == 0 || mean == kInfinity) return -mean;
  if (k < kStirlingFrom) return k * std::log(mean) - mean - log_factorial(k);
  return -deviance(k, mean, excess) - stirling_remainder(k) - kLogRootTwoPi - std::log(k) / 2;
}

// What rounding takes from a * b (Dekker, 1971). On x87, std::fma is emulated and slow.
Real product_error(Real a, Real b) {
  const auto high_half = [](Real x) {
    const Real spread = x * Real((1LL << (std::numeric_limits<Real>::digits + 1) / 2) + 1);
    return spread - (spread - x);
  };
  const Real a_high = high_half(a), a_low = a - a_high, b_high = high_half(b), b_low = b - b_high;
  const Real error = a_high * b_high - a * b + a_high * b_low + a_low * b_high + a_low * b_low;
  return std::isfinite(error) ? error : 0;
}

// (a + b) x - a, from the smaller of x and y. It is far smaller than its terms near the mean.
Real binomial_excess(Real a, Real b, Real x, Real y) {
  if (y < x) return -binomial_excess(b, a, y, x);
  const Real n = a + b, n_error = std::min(a, b) - (n - std::max(a, b));
  return (n * x - a) + (product_error(n, x) + n_error * x);
}

// The logarithm of 1 + the sum over n >= 1 of shape / (shape + n) * factor(1) ... factor(n) / n!.
template <class Factor>
Real log_small_shape_series(Real shape, Factor factor) {
  Real sum = 0, term = 1;
  for (Real n = 1; std::abs(term *= factor(n) / n) > kRealEpsilon * std::abs(sum); ++n)
    sum += term / (shape + n);
  return std::log1p(shape * sum);
}

struct Fraction {
  Real numerator;
  Real denominator;
};

// first + a1 / (b1 + a2 / (b2 + ...)), by Lentz's method.
template <class Term>
Real continued_fraction(Real first, Term term) {
  const auto nonzero = [](Real x) { return x == 0 ? Real(1e-300) : x; };
  Real value = nonzero(first), forward = value, backward = 0;
  for (long i = 1; may_continue(i); ++i) {
    const Fraction next = term(i);
    backward = 1 / nonzero(next.denominator + next.numerator * backward);
    forward = nonzero(next.denominator + next.numerator / forward);
    value *= forward * backward;
    if (!(std::abs(forward * backward - 1) > 2 * kRealEpsilon)) break;
  }
  return value;
}

// The even part of DLMF 8.17.22, as DiDonato and Morris (1992) arrange it so that nothing cancels
// when x is near 1. It converges quickly below the mean.
Real log_beta_lower(Real a, Real b, Real x, Real y, Real log_term) {
  if (a < kSmallShape) {  // DLMF 8.17.7
    return a * std::log(x) + log_rising(b, a) - log_factorial(a) +
           log_small_shape_series(a, [=](Real n) { return (n - b) * x; });
  }
  const Real gap = 1 - binomial_excess(a, b, x, y);
  const Real fraction = continued_fraction(a / (a + 1) * gap, [=](long m) {
    const Real before = a + (2 * m - 1), even = m * (b - m) * x / before;
    return Fraction{even * (a + (m - 1)) * ((a + b + (m - 1)) * x / before),
                    m + even + (a + m) / (before + 2) * (gap + m * (1 + y))};
  });
  return log_term + log_quotient(a / (a + b) * b, fraction);
}

// The coefficients run from the highest power down.
Real polynomial(std::initializer_list<Real> coefficients, Real x) {
  Real sum = 0;
  for (Real coefficient : coefficients) sum = sum * x + coefficient;
  return sum;
}

// Temme's uniform expansion (1979), at x = shape * (1 + excess). Within these two limits its first
// terms give every digit, where the series would take thousands.
constexpr Real kLargeShape = 1e5, kSmallExcess = 0.05;

LogTail gamma_tail_near_mean(Real shape, Real excess) {
  Real ratio = 0;  // (excess - log(1 + excess)) / excess^2
  for (int k = 16; k >= 2; --k) ratio = Real(1) / k - excess * ratio;
  const Real eta = excess * std::sqrt(2 * ratio), z = std::abs(eta) * std::sqrt(shape);
  const Real first =
      polynomial({Real(-571) / 261273600, Real(1) / 25515, Real(-139) / 777600, Real(1) / 2835,
                  Real(1) / 864, Real(-2) / 135, Real(1) / 12, Real(-1) / 3},
                 eta);
  const Real second = polynomial(
      {Real(1) / 4860, Real(-77) / 77760, Real(1) / 378, Real(-1) / 288, Real(-1) / 540}, eta);
  const Real third = polynomial({Real(-139) / 51840, Real(25) / 6048}, eta);
  const Real correction = (first + (second + third / shape) / shape) / std::sqrt(shape);
  const Real log_normal = normal_tail(z).log;
  const Real hazard = z < 1000 ? std::exp(-z * z / 2 - kLogRootTwoPi - log_normal) : z + 1 / z;
  if (excess > 0) return {Side::upper, log_normal + std::log1p(hazard * correction)};
  return {Side::lower, log_normal + std::log1p(-hazard * correction)};
}

// P(|T| > near) is a beta tail at df / (df + near^2).
LogTail student_both_sides(Real df, Real near) {
  const Real a = df / 2, square = near * near, y = square / (df + square);
  const Real log_term =
      log_rising(a + 1, 0.5) + std::log(4 / kPi * y) / 2 - a * std::log1p(square / df);
  return beta_tail(a, 0.5, df / (df + square), y, log_term);
}

}  // namespace

Real log_factorial(Real k) {
  if (k < kStirlingFrom) return log_rising(1, k);
  return (k + 0.5) * std::log(k) - k + kLogRootTwoPi + stirling_remainder(k);
}

// The saddle-point form of Loader (2000).
Real log_poisson_term(Real k, Real mean) { return log_poisson_term(k, mean, mean - k); }

Real log_binomial_term(Real a, Real b, Real x, Real y) {
  const Real n = a + b, excess = binomial_excess(a, b, x, y);
  return log_poisson_term(a, n * x, excess) + log_poisson_term(b, n * y, -excess) -
         log_poisson_term(n, n);
}

LogTail normal_tail(Real z) {
  const Side side = z > 0 ? Side::upper : Side::lower;
  z = std::abs(z);
  if (z < 30) return {side, std::log(std::erfc(z * std::sqrt(Real(0.5))) / 2)};
  if (z == kInfinity) return {side, -kInfinity};
  const Real mills = continued_fraction(z, [z](long i) { return Fraction{Real(i), z}; });
  return {side, -z * z / 2 - kLogRootTwoPi - std::log(mills)};
}

Real normal_quantile(Tails tails) {
  const Side side = tails.upper < tails.lower ? Side::upper : Side::lower;
  return normal_quantile(LogTail{side, std::log(std::min(tails.lower, tails.upper))});
}

Real normal_quantile(LogTail tail) {
  if (tail.log > std::log(Real(0.5))) tail = {opposite(tail.side), log_complement(tail.log)};
  const Real sign = tail.side == Side::upper ? 1 : -1;
  if (tail.log == -kInfinity) return sign * kInfinity;
  double start = std::exp(double(tail.log));
  kernels().normal_isf(&start, &start, 1, {}, {});
  Real z = tail.log > -700 ? start : std::sqrt(-2 * tail.log);
  // Newton's method on the log tail. Far out, the two logarithms in its slope would cancel.
  for (Real step = kInfinity; std::abs(step) > 1e-9 + 1e-14 * z; z += step) {
    const Real log_tail = normal_tail(z).upper();
    step = (log_tail - tail.log) *
           (z < 1000 ? std::exp(log_tail + z * z / 2 + kLogRootTwoPi) : 1 / (z + 1 / z));
  }
  return sign * z;
}

// DLMF 8.7.1 below the mean and 8.9.2 above it.
LogTail gamma_tail(Real shape, Real x) {
  if (x == kInfinity) return {Side::upper, -kInfinity};
  if (shape >= kLargeShape && std::abs(x - shape) < kSmallExcess * shape)
    return gamma_tail_near_mean(shape, (x - shape) / shape);
  if (shape < kSmallShape && x < shape + 1) {
    return {Side::lower, shape * std::log(x) - log_factorial(shape) +
                             log_small_shape_series(shape, [x](Real) { return -x; })};
  }
  const Real log_term = log_poisson_term(shape, x);
  if (x < shape + 1) {
    Real sum = 1, term = 1;
    for (long i = 1; term > kRealEpsilon * sum && may_continue(i); ++i)
      sum += term *= x / (shape + i);
    return {Side::lower, log_term + std::log(sum)};
  }
  const Real fraction = continued_fraction(
      x + 1 - shape, [=](long i) { return Fraction{i * (shape - i), x + 2 * i + 1 - shape}; });
  return {Side::upper, log_term + log_quotient(shape, fraction)};
}

LogTail gamma_tail_at_log(Real shape, Real log_x) {
  constexpr Real kPurePower = -50;
  if (log_x > kPurePower) return gamma_tail(shape, std::exp(log_x));
  return {Side::lower, shape * log_x - log_factorial(shape)};
}

LogTail beta_tail(Real a, Real b, Real x, Real y, Real log_term) {
  if (x * (b + 1) < y * (a + 1)) return {Side::lower, log_beta_lower(a, b, x, y, log_term)};
  return {Side::upper, log_beta_lower(b, a, y, x, log_term)};
}

LogTail beta_tail(Real a, Real b, Real x, Real y) {
  return beta_tail(a, b, x, y, log_binomial_term(a, b, x, y));
}

StudentValue StudentValue::of(Real x) {
  if (!(std::abs(x) > kPowerFrom)) return {x};
  return {std::copysign(kPowerFrom, x), std::log(std::abs(x) / kPowerFrom)};
}

StudentValue StudentValue::from_asinh(Real position) {
  const Real held = std::clamp(position, -kAsinhOfPowerFrom, kAsinhOfPowerFrom);
  return {std::sinh(held), std::abs(position - held)};
}

LogTail student_tail(Real df, StudentValue x) {
  return {x.near > 0 ? Side::upper : Side::lower,
          student_both_sides(df, x.near).lower() - df * x.log_rest - std::log(Real(2))};
}

Real student_log_odds(Real df, StudentValue x) {
  const Real outside = student_both_sides(df, x.near).lower() - df * x.log_rest;
  return std::log1p(-std::expm1(outside)) - outside;
}

Real student_log_peak(Real df) { return log_rising(df / 2, 0.5) - std::log(kPi * df) / 2; }

Real student_log_fall(Real df, StudentValue x) {
  return (df + 1) * (std::log1p(x.near * x.near / df) / 2 + x.log_rest);
}

}  // namespace bigjump
