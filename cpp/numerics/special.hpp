// Special functions, and the type in which the scalar methods work.
#pragma once

#include <cfloat>

#include "numerics/logspace.hpp"

namespace bigjump {

// A tail of 1e-300 has a logarithm near -690, and rounding that to a double costs 1e-13 of the
// tail. So Real is extended where the processor has such a type. Nothing may count on its range or
// on its digits: elsewhere it is a double, since a 128-bit type would be emulated, and slow.
#if LDBL_MANT_DIG == 64 && !defined(BIGJUMP_NARROW)
#define BIGJUMP_EXTENDED
using Real = long double;
#else
using Real = double;
#endif

constexpr Real kRealEpsilon = std::numeric_limits<Real>::epsilon();
constexpr Real kLeastReal = std::numeric_limits<Real>::min();  // With all its digits.
constexpr Real kPi = Real(3.14159265358979323846264338327950288L);
constexpr Real kLogRootTwoPi = Real(0.91893853320467274178032973640561764L);

enum class Side { lower, upper };

inline Side opposite(Side side) { return side == Side::upper ? Side::lower : Side::upper; }

// The logarithm of P(X <= x) or of P(X > x), whichever gives both without cancellation.
struct LogTail {
  Side side;
  Real log;
  // The probability itself, or 0 if the law does not hold it. As a double, exp(log(0.1)) is not
  // 0.1.
  double held = 0;

  Real probability(Side wanted) const {
    if (held > 0) return wanted == side ? held : 1 - Real(held);
    return wanted == side ? std::exp(log) : 0 - std::expm1(log);
  }
  Real of(Side wanted) const { return wanted == side ? log : log_complement(log); }
  Real upper() const { return of(Side::upper); }
  Real lower() const { return of(Side::lower); }
  LogTail swapped() const { return {opposite(side), log, held}; }
};

// A probability and its complement. The smaller of the two is the exact one.
struct Tails {
  Real lower;
  Real upper;

  static Tails from_lower(Real p) { return {p, 1 - p}; }
  static Tails from_upper(Real u) { return {1 - u, u}; }
  Tails swapped() const { return {upper, lower}; }
  Real log_upper() const { return upper < lower ? std::log(upper) : std::log1p(-lower); }
  Real log_lower() const { return swapped().log_upper(); }
};

// log(k!) for real k >= 0, with all its digits near k = 0.
Real log_factorial(Real k);

// log(exp(-mean) mean^k / k!) for real k >= 0, without cancellation when both are large.
Real log_poisson_term(Real k, Real mean);

// log((a + b)! / (a! b!) x^a y^b) for real a, b >= 0 and x + y = 1.
Real log_binomial_term(Real a, Real b, Real x, Real y);

LogTail normal_tail(Real z);
Real normal_quantile(Tails tails);
Real normal_quantile(LogTail tail);

// The value near * exp(log_rest) of a Student variable, which may be past any double. It has a rest
// only where the density is a pure power, and the square of `near` never overflows.
struct StudentValue {
  Real near;
  Real log_rest = 0;

  static StudentValue of(Real x);
  static StudentValue from_asinh(Real position);
  // In units of exp(log_unit).
  Real in_units(Real log_unit) const {
    return log_rest == log_unit ? near : scaled_exp(near, log_rest - log_unit);
  }
};

LogTail student_tail(Real df, StudentValue x);
inline LogTail student_tail(Real df, Real x) { return student_tail(df, StudentValue::of(x)); }
// log(cdf / sf) for x >= 0, with all its digits near 0.
Real student_log_odds(Real df, StudentValue x);
Real student_log_peak(Real df);
// log(pdf(0) / pdf(x))
Real student_log_fall(Real df, StudentValue x);

// Of the gamma law with unit scale, at x > 0.
LogTail gamma_tail(Real shape, Real x);
// The same, for an x that may underflow.
LogTail gamma_tail_at_log(Real shape, Real log_x);

// Of the beta law at x, with y = 1 - x given apart so that both keep their digits.
LogTail beta_tail(Real a, Real b, Real x, Real y);
// The same, for a caller that already has log_binomial_term(a, b, x, y).
LogTail beta_tail(Real a, Real b, Real x, Real y, Real log_term);

}  // namespace bigjump
