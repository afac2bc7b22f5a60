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

constexpr Real kPi = Real(3.14159265358979323846264338327950288L);
constexpr Real kLogRootTwoPi = Real(0.91893853320467274178032973640561764L);

enum class Side { lower, upper };

inline Side opposite(Side side) { return side == Side::upper ? Side::lower : Side::upper; }

// The logarithm of P(X <= x) or of P(X > x), whichever gives both without cancellation.
struct LogTail {
  Side side;
  Real log;

  Real of(Side wanted) const { return wanted == side ? log : log_complement(log); }
  Real upper() const { return of(Side::upper); }
  Real lower() const { return of(Side::lower); }
  LogTail swapped() const { return {opposite(side), log}; }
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

// log(exp(-mean) mean^k / k!) for real k >= 0, without cancellation when both are large.
Real log_poisson_term(Real k, Real mean);

// log((a + b)! / (a! b!) x^a y^b) for real a, b >= 0 and x + y = 1.
Real log_binomial_term(Real a, Real b, Real x, Real y);

LogTail normal_tail(Real z);
Real normal_quantile(Tails tails);

LogTail student_tail(Real df, Real x);
Real student_log_pdf(Real df, Real x);

// Of the gamma law with unit scale, at x > 0.
LogTail gamma_tail(Real shape, Real x);

// Of the beta law at x, with y = 1 - x given apart so that both keep their digits.
LogTail beta_tail(Real a, Real b, Real x, Real y);
// The same, for a caller that already has log_binomial_term(a, b, x, y).
LogTail beta_tail(Real a, Real b, Real x, Real y, Real log_term);

}  // namespace bigjump
