// Elementary functions on one SIMD register. Only kernels.cpp includes this.
//
// xsimd's own are not used: its log is wrong on subnormals and its exp overflows early.
#pragma once

#include <cfloat>
#include <cmath>
#include <cstdint>
#include <xsimd/xsimd.hpp>

#include "numerics/coefficients.hpp"

#define BIGJUMP_INLINE inline __attribute__((always_inline))

namespace bigjump {
namespace {  // Private to each instruction set's object file.

using Doubles = xsimd::batch<double>;
using Words = xsimd::batch<std::uint64_t>;

constexpr double kLog2High = 0x1.62e42fee00000p-1;  // Times a whole exponent, this is exact.
constexpr double kLog2Low = 0x1.a39ef35793c76p-33;
constexpr double kInverseLog2 = 0x1.71547652b82fep0;
constexpr int kMantissaBits = 52;
constexpr std::uint64_t kOneBits = 0x3ff0000000000000;

BIGJUMP_INLINE Words bits(Doubles x) { return xsimd::bitwise_cast<std::uint64_t>(x); }
BIGJUMP_INLINE Doubles from_bits(Words x) { return xsimd::bitwise_cast<double>(x); }
BIGJUMP_INLINE Doubles fma(Doubles a, Doubles b, Doubles c) { return xsimd::fma(a, b, c); }

// Horner's rule on the even and the odd terms apart, which halves the chain of dependent steps.
template <std::size_t N>
BIGJUMP_INLINE Doubles polynomial(const double (&c)[N], Doubles x) {
  const Doubles square = x * x;
  Doubles chains[2] = {Doubles(c[N - 1]), Doubles(c[N - 2])};
#pragma GCC unroll 32
  for (std::size_t i = 2; i < N; ++i) chains[i % 2] = fma(chains[i % 2], square, c[N - 1 - i]);
  return fma(chains[N % 2], x, chains[(N - 1) % 2]);
}

// exp(x) - subtract, for |x| <= 708. Subtracting before the last rounding makes this expm1 too.
BIGJUMP_INLINE Doubles exp_in_range(Doubles x, double subtract) {
  constexpr double kRounder = 0x1.8p52 + 1023;  // Leaves the biased exponent in the low bits.
  const Doubles rounded = fma(x, kInverseLog2, kRounder);
  const Doubles exponent = rounded - kRounder;
  const Doubles r = fma(exponent, -kLog2Low, fma(exponent, -kLog2High, x));
  const Doubles power = from_bits(bits(rounded) << kMantissaBits);
  return fma(fma(polynomial(coefficients::kExp, r), r * r, r), power, power - subtract);
}

BIGJUMP_INLINE Doubles exp_minus(Doubles x, double subtract) {
  const auto extreme = xsimd::abs(x) > Doubles(708.0);
  if (__builtin_expect(xsimd::none(extreme), 1)) return exp_in_range(x, subtract);
  const Doubles root = exp_in_range(xsimd::clip(x * 0.5, Doubles(-400.0), Doubles(400.0)), 0);
  return xsimd::select(extreme, root * root - subtract, exp_in_range(x, subtract));
}

// log(x) + twos * log(2), for a positive normal x.
BIGJUMP_INLINE Doubles log_of_normal(Doubles x, double twos = 0) {
  constexpr std::uint64_t kRootHalfBits = 0x3fe6a09e667f3bcd;
  constexpr std::uint64_t kMantissaMask = (std::uint64_t{1} << kMantissaBits) - 1;
  const Words shifted = bits(x) + (kOneBits - kRootHalfBits);
  const Doubles exponent =
      from_bits((shifted >> kMantissaBits) | bits(Doubles(0x1p52))) - (0x1p52 + 1023 - twos);
  const Doubles f = from_bits((shifted & kMantissaMask) + kRootHalfBits) - 1.0;
  const Doubles s = f / (f + 2.0);
  const Doubles square = s * s;
  // log(1 + f) = 2 atanh(s), and 2 s = f - s f.
  const Doubles near_one = fma(s, fma(polynomial(coefficients::kLog, square), square, -f), f);
  return fma(exponent, kLog2High + kLog2Low, near_one);
}

BIGJUMP_INLINE Doubles log(Doubles x) {
  const auto normal = (x >= Doubles(DBL_MIN)) & (x <= Doubles(DBL_MAX));
  if (__builtin_expect(xsimd::all(normal), 1)) return log_of_normal(x);
  Doubles special = xsimd::select(x > Doubles(DBL_MAX), x, log_of_normal(x * 0x1p54, -54));
  special = xsimd::select(x > Doubles(0.0), special, Doubles(NAN));
  special = xsimd::select(x == Doubles(0.0), Doubles(-HUGE_VAL), special);
  return xsimd::select(normal, log_of_normal(x), special);
}

BIGJUMP_INLINE Doubles log1p(Doubles x) {
  const Doubles sum = x + 1.0;
  const Doubles lost = (x - (sum - 1.0)) / sum;
  return log(sum) + xsimd::select(xsimd::isnan(lost), Doubles(0.0), lost);
}

// The z with P(Z > z) = u, for 0 < u < 1, in the variable of Giles (2011).
BIGJUMP_INLINE Doubles normal_isf(Doubles u) {
  using namespace coefficients;
  const Doubles w = -log(u * fma(u, -4.0, 4.0));
  const Doubles side = fma(u, -2.0, 1.0);
  const Doubles central = side * polynomial(kNormalCentral, w - kCentralMiddle);
  const auto far = w > Doubles(kCentralEnd);
  if (__builtin_expect(xsimd::none(far), 1)) return central;
  const Doubles tail = xsimd::sqrt(w) * polynomial(kNormalTail, log_of_normal(w) - kTailMiddle);
  return xsimd::select(far, xsimd::copysign(tail, side), central);
}

// sin(pi t), for |t| <= 1/2.
BIGJUMP_INLINE Doubles sin_pi(Doubles t) { return t * polynomial(coefficients::kSine, t * t); }

}  // namespace
}  // namespace bigjump
