// Elementary functions on packs of SIMD registers. Only the kernels include this.
//
// xsimd's own are not used: its log is wrong on subnormals and its exp overflows early.
// A lane's result never depends on its neighbours, whichever branch they send the pack down.
#pragma once

#include <cfloat>
#include <cmath>

#include "numerics/coefficients.hpp"
#include "numerics/simd_pack.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file.

constexpr double kLog2High = 0x1.62e42fee00000p-1;  // Times a whole exponent, this is exact.
constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
constexpr double kInverseLog2 = 0x1.71547652b82fep0;
constexpr int kMantissaBits = 52;
constexpr std::uint64_t kOneBits = 0x3ff0000000000000;

BIGJUMP_INLINE WordRegister bits(Register x) { return xsimd::bitwise_cast<std::uint64_t>(x); }
BIGJUMP_INLINE Register from_bits(WordRegister x) { return xsimd::bitwise_cast<double>(x); }

// Horner's rule on the even and the odd terms apart, which halves the chain of dependent steps.
template <std::size_t kTerms, class V>
BIGJUMP_INLINE V polynomial(const double (&c)[kTerms], V x) {
  const V square = x * x;
  V first = fma(square, c[kTerms - 1], c[kTerms - 3]),
    second = fma(square, c[kTerms - 2], c[kTerms - 4]);
  BIGJUMP_UNROLL(32)
  for (std::size_t i = 4; i < kTerms; i += 2) {
    first = fma(first, square, c[kTerms - 1 - i]);
    if (i + 1 < kTerms) second = fma(second, square, c[kTerms - 2 - i]);
  }
  return kTerms % 2 ? fma(second, x, first) : fma(first, x, second);
}

// Adding this rounds to a whole number n, and leaves n's biased exponent in the low bits.
constexpr double kRounder = 0x1.8p52 + 1023;

template <class V>
BIGJUMP_INLINE V power_of_two(V rounded) {
  return each([](Register y) { return from_bits(bits(y) << kMantissaBits); }, rounded);
}

// For |x| <= 708. Taking the 1 off before the last rounding makes this expm1 too.
template <bool kLessOne, class V>
BIGJUMP_INLINE V exp_in_range(V x) {
  const V rounded = fma(x, kInverseLog2, kRounder);
  const V exponent = rounded - kRounder;
  const V r = fma(exponent, -kLog2Low, fma(exponent, -kLog2High, x));
  const V series = fma(polynomial(coefficients::kExp, r), r * r, r);
  const V power = power_of_two(rounded);
  return fma(series, power, kLessOne ? power - 1.0 : power);
}

template <bool kLessOne, class V>
BIGJUMP_INLINE V exp(V x) {
  constexpr double kRange = 708;
  if (BIGJUMP_LIKELY(all(kRange >= abs(x)))) return exp_in_range<kLessOne>(x);
  const V root = exp_in_range<false>(min(max(x * 0.5, -400.0), 400.0));
  return select(abs(x) > kRange, root * root - double(kLessOne), exp_in_range<kLessOne>(x));
}

// A positive normal number as 2^exponent * (1 + f), with 1 + f within a factor sqrt(2) of 1.
template <class V>
struct Binade {
  V exponent;
  V f;

  BIGJUMP_INLINE explicit Binade(V x, double more_twos = 0) {
    constexpr std::uint64_t kRootHalfBits = 0x3fe6a09e667f3bcd;
    constexpr std::uint64_t kMantissaMask = (std::uint64_t{1} << kMantissaBits) - 1;
    const auto shifted = each([](Register y) { return bits(y) + (kOneBits - kRootHalfBits); }, x);
    const auto mantissa = [](WordRegister y) {
      return from_bits((y & kMantissaMask) + kRootHalfBits);
    };
    const auto biased = [](WordRegister y) {
      return from_bits((y >> kMantissaBits) | bits(Register(0x1p52)));
    };
    f = each(mantissa, shifted) - 1.0;
    exponent = each(biased, shifted) - (0x1p52 + 1023 - more_twos);
  }
};

// log(x) + twos * log(2), for a positive normal x.
template <class V>
BIGJUMP_INLINE V log_of_normal(V x, double twos = 0) {
  const Binade<V> split(x, twos);
  const V s = split.f / (split.f + 2.0);
  const V square = s * s;
  // log(1 + f) = 2 atanh(s), and 2 s = f - s f.
  const V near_one = fma(s, fms(polynomial(coefficients::kLog, square), square, split.f), split.f);
  return fma(split.exponent, kLog2High + kLog2Low, near_one);
}

template <class V>
BIGJUMP_INLINE V log(V x) {
  const auto normal = (x >= DBL_MIN) & (DBL_MAX >= x);
  if (BIGJUMP_LIKELY(all(normal))) return log_of_normal(x);
  V special = select(x > DBL_MAX, x, log_of_normal(x * 0x1p54, -54));
  special = select(x == 0.0, -HUGE_VAL, select(x > 0.0, special, double(NAN)));
  return select(normal, log_of_normal(x), special);
}

template <class V>
BIGJUMP_INLINE V log1p(V x) {
  const V sum = x + 1.0;
  const V lost = (x - (sum - 1.0)) / sum;  // NaN where the sum is 0 or infinite.
  return log(sum) + select(1.0 >= lost, lost, 0.0);
}

// The z with P(Z > z) = u, for 0 < u < 1, in the variable of Giles (2011).
template <class V>
BIGJUMP_INLINE V normal_isf(V u) {
  using namespace coefficients;
  const V w = 0.0 - log(u * fma(u, -4.0, 4.0));
  const V side = fma(u, -2.0, 1.0);
  const V central = side * polynomial(kNormalCentral, w - kCentralMiddle);
  if (BIGJUMP_LIKELY(all(kCentralEnd >= w))) return central;
  const V tail = sqrt(w) * polynomial(kNormalTail, log_of_normal(w) - kTailMiddle);
  return select(w > kCentralEnd, copysign(tail, side), central);
}

// P(Z > |z|) exp(z^2 / 2)
template <class V>
BIGJUMP_INLINE V mills(V z) {
  const V inverse = 1.0 / (abs(z) + 4.0);
  return polynomial(coefficients::kMills, fma(inverse, -8.0, 1.0)) * inverse;
}

template <class V>
BIGJUMP_INLINE V normal_sf(V z) {
  const V smaller = mills(z) * exp<false>(z * -0.5 * z);
  return select(z >= 0.0, smaller, 1.0 - smaller);
}

// log P(Z > z)
template <class V>
BIGJUMP_INLINE V normal_logsf(V z) {
  const V smaller = fma(z * -0.5, z, log(mills(z)));
  if (all(z >= 0.0)) return smaller;
  return select(z >= 0.0, smaller, log1p(0.0 - exp<false>(smaller)));
}

// The rough functions below make random variates. They check no range and are good to 1e-10,
// which it would take 1e20 draws to detect.

template <std::size_t kTerms, class V>
BIGJUMP_INLINE V horner(const double (&c)[kTerms], V x) {
  V sum = fma(x, c[kTerms - 1], c[kTerms - 2]);
  BIGJUMP_UNROLL(16)
  for (std::size_t i = 3; i <= kTerms; ++i) sum = fma(sum, x, c[kTerms - i]);
  return sum;
}

// -log2(x)
template <class V>
BIGJUMP_INLINE V rough_halvings(V x) {
  const Binade<V> split(x);
  const V s = split.f / (split.f + 2.0);
  return fms(s, horner(coefficients::kRoughHalvings, s * s), split.exponent);
}

template <class V>
BIGJUMP_INLINE V rough_log_without_division(V x) {
  const Binade<V> split(x);
  return fma(split.f, polynomial(coefficients::kRoughLogSeries, split.f),
             split.exponent * (kLog2High + kLog2Low));
}

// A polynomial times a constant, which then costs nothing for each value.
template <std::size_t kTerms>
struct Scaled {
  double terms[kTerms];

  BIGJUMP_INLINE Scaled(const double (&c)[kTerms], double factor) {
    for (std::size_t i = 0; i < kTerms; ++i) terms[i] = c[i] * factor;
  }
};

// c 2^x, from c times kRoughPowerOfTwo. The result must be a normal number, for the whole part of x
// is added straight to its exponent.
template <std::size_t kTerms, class V>
BIGJUMP_INLINE V rough_exp2(V x, const double (&series)[kTerms]) {
  constexpr double kUnbiasedRounder = 0x1.8p52;
  const V rounded = x + kUnbiasedRounder;
  const auto raise = [](Register y, Register whole) {
    return from_bits(bits(y) + (bits(whole) << kMantissaBits));
  };
  return each(raise, horner(series, x - (rounded - kUnbiasedRounder)), rounded);
}

template <class V>
BIGJUMP_INLINE V rough_exp2_less_one(V x) {
  const V rounded = x + kRounder;
  const V r = x - (rounded - kRounder);
  const V power = power_of_two(rounded);
  return fma(horner(coefficients::kRoughExp2, r), r * power, power - 1.0);
}

// sin(pi t), for |t| <= 1/2.
template <class V>
BIGJUMP_INLINE V rough_sin_pi(V t) {
  return t * horner(coefficients::kRoughSine, t * t);
}

}  // namespace
}  // namespace bigjump
