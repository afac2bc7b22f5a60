#include "numerics/special.hpp"

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr Real kPrecision = std::numeric_limits<Real>::epsilon();
constexpr Real kStirlingFrom = 20;
constexpr long kMostTerms = 10'000'000;  // Series need a few times the root of their parameter.

// Whether a series may take its i-th term. A long one lets itself be interrupted.
bool may_continue(long i) {
  if (i % 256 == 0) Control::check_current();
  return i < kMostTerms;
}

// log(k!) - log(sqrt(2 pi k) (k / e)^k), for k >= kStirlingFrom.
Real stirling_remainder(Real k) {
  constexpr Real kSeries[] = {Real(1) / 156,  Real(-691) / 360360, Real(1) / 1188, Real(-1) / 1680,
                              Real(1) / 1260, Real(-1) / 360,      Real(1) / 12};
  Real sum = 0;
  for (Real coefficient : kSeries) sum = sum / (k * k) + coefficient;
  return sum / k;
}

// For k < kStirlingFrom. Unlike std::lgamma, it writes no global and so is safe on threads.
Real small_log_factorial(Real k) {
  Real product = 1;
  while (k < kStirlingFrom) product *= ++k;
  return (k + 0.5) * std::log(k) - k + kLogRootTwoPi + stirling_remainder(k) - std::log(product);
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
    if (!(std::abs(forward * backward - 1) > 2 * kPrecision)) break;
  }
  return value;
}

// The even part of DLMF 8.17.22, as DiDonato and Morris (1992) arrange it so that nothing cancels
// when x is near 1. It converges quickly below the mean.
Real log_beta_lower(Real a, Real b, Real x, Real y, Real log_term) {
  const Real gap = a * y - b * x + 1;
  const Real fraction = continued_fraction(a * gap / (a + 1), [=](long m) {
    const Real before = a + (2 * m - 1), even = m * (b - m) * x / before;
    return Fraction{even * (a + (m - 1)) * (a + b + (m - 1)) * x / before,
                    m + even + (a + m) * (gap + m * (1 + y)) / (before + 2)};
  });
  return log_term + std::log(a * b / ((a + b) * fraction));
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

}  // namespace

// The saddle-point form of Loader (2000).
Real log_poisson_term(Real k, Real mean) {
  if (k == 0 || mean == kInfinity) return -mean;
  if (k < kStirlingFrom) return k * std::log(mean) - mean - small_log_factorial(k);
  const Real log_ratio = mean > k / 2 ? std::log1p((mean - k) / k) : std::log(mean / k);
  return k * log_ratio - (mean - k) - stirling_remainder(k) - kLogRootTwoPi - std::log(k) / 2;
}

Real log_binomial_term(Real a, Real b, Real x, Real y) {
  const Real n = a + b;
  return log_poisson_term(a, n * x) + log_poisson_term(b, n * y) - log_poisson_term(n, n);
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
  const Real smaller = std::min(tails.lower, tails.upper);
  double start = std::max(double(smaller), std::numeric_limits<double>::min());
  kernels().normal_isf(&start, &start, 1, {}, {});
  Real z = start;
  for (Real step = 1; std::abs(step) > 1e-9; z += step) {  // Newton's method on the log tail.
    const Real log_tail = normal_tail(z).upper();
    step = (log_tail - std::log(smaller)) * std::exp(log_tail + z * z / 2 + kLogRootTwoPi);
  }
  return tails.upper < tails.lower ? z : -z;
}

// DLMF 8.7.1 below the mean and 8.9.2 above it.
LogTail gamma_tail(Real shape, Real x) {
  if (x == kInfinity) return {Side::upper, -kInfinity};
  if (shape >= kLargeShape && std::abs(x - shape) < kSmallExcess * shape)
    return gamma_tail_near_mean(shape, (x - shape) / shape);
  const Real log_term = log_poisson_term(shape, x);
  if (x < shape + 1) {
    Real sum = 1, term = 1;
    for (long i = 1; term > kPrecision * sum && may_continue(i); ++i)
      sum += term *= x / (shape + i);
    return {Side::lower, log_term + std::log(sum)};
  }
  const Real fraction = continued_fraction(
      x + 1 - shape, [=](long i) { return Fraction{i * (shape - i), x + 2 * i + 1 - shape}; });
  return {Side::upper, log_term + std::log(shape / fraction)};
}

LogTail beta_tail(Real a, Real b, Real x, Real y, Real log_term) {
  if (x * (b + 1) < y * (a + 1)) return {Side::lower, log_beta_lower(a, b, x, y, log_term)};
  return {Side::upper, log_beta_lower(b, a, y, x, log_term)};
}

LogTail beta_tail(Real a, Real b, Real x, Real y) {
  return beta_tail(a, b, x, y, log_binomial_term(a, b, x, y));
}

// Half a beta tail at df / (df + x^2).
LogTail student_tail(Real df, Real x) {
  const Real total = df + x * x;
  const Real log_both_sides = beta_tail(df / 2, 0.5, df / total, x * x / total).lower();
  return {x > 0 ? Side::upper : Side::lower, log_both_sides - std::log(Real(2))};
}

// The density is x^a y^(1/2) / (|t| B(a, 1/2)) in the beta variables; read B off t = 1.
Real student_log_pdf(Real df, Real x) {
  const Real a = df / 2;
  const Real log_peak = log_binomial_term(a, 0.5, df / (df + 1), 1 / (df + 1)) +
                        std::log(a / (df + 1)) + (a + 0.5) * std::log1p(1 / df);
  return log_peak - (df + 1) / 2 * std::log1p(x * x / df);
}

}  // namespace bigjump
