// Kernels on complex numbers, whose real and imaginary parts lie in separate arrays.
#pragma once

#include "numerics/simd_math.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file.

constexpr double kHalfTurn = 0x1.921fb54442d18p1;

// Applies `function(x, y)` in place. `size` is a multiple of kLanes.
template <class Function>
BIGJUMP_INLINE void map_complex(double* re, double* im, std::size_t size, Function function) {
  for (std::size_t i = 0; i < size; i += kLanes) {
    auto x = load<kRow>(re + i), y = load<kRow>(im + i);
    function(x, y);
    store(x, re + i);
    store(y, im + i);
  }
}

// The angle less the nearest multiple of pi (Cody and Waite, 1980). It is exact up to 2^23 pi.
template <class V>
BIGJUMP_INLINE V less_half_turns(V angle) {
  // The first two pieces have 30 bits each.
  constexpr double kPieces[] = {0x1.921fb54p+1, 0x1.10b46118p-29, 0x1.313198a2e037p-60};
  const V turns = fma(angle, 1 / kHalfTurn, kRounder) - kRounder;
  const V rest = fma(turns, -kPieces[2], fma(turns, -kPieces[1], fma(turns, -kPieces[0], angle)));
  return select(abs(rest) > 2.0, 0.0, rest);  // An angle so large has no digits left.
}

// The angle of x + i y, and 0 at the origin.
template <class V>
BIGJUMP_INLINE V argument(V x, V y) {
  constexpr double kTangentOfEighth = 0.41421356237309503;  // tan(pi / 8)
  const V low = min(abs(x), abs(y)), high = max(abs(x), abs(y));
  const auto turned = low > high * kTangentOfEighth;
  const V t = select(turned, low - high, low) / select(turned, low + high, max(high, DBL_MIN));
  const V square = t * t;
  V angle = fma(polynomial(coefficients::kArctangent, square), square * t, t);
  angle = select(turned, angle + kHalfTurn / 4, angle);
  angle = select(abs(y) > abs(x), kHalfTurn / 2 - angle, angle);
  return copysign(select(0.0 > x, kHalfTurn - angle, angle), y);
}

void complex_expm1(double* re, double* im, std::size_t size, double scale) {
  static constexpr double kRange = 700;
  map_complex(re, im, size, [scale](auto& x, auto& y) BIGJUMP_INLINE_LAMBDA {
    x = x * scale;
    const auto growth =
        exp_in_range<true>(select(-kRange > x, -kRange, select(x > kRange, kRange, x)));
    // In half the angle nothing cancels, and the signs of its sine and cosine do not matter.
    const auto half = less_half_turns(y * (scale / 2)), square = half * half;
    const auto sine = fma(polynomial(coefficients::kSine, square), square * half, half);
    const auto cosine = fma(polynomial(coefficients::kCosine, square), square, 1.0);
    const auto chord = fma(growth, 2.0, 2.0) * sine;
    x = growth - chord * sine;
    y = chord * cosine;
  });
}

void complex_log1p(double* re, double* im, std::size_t size, double scale) {
  map_complex(re, im, size, [scale](auto& x, auto& y) BIGJUMP_INLINE_LAMBDA {
    x = x * scale;
    y = y * scale;
    const auto shifted = x + 1.0, growth = fma(x, x + 2.0, y * y);
    const auto small = -0.5 > growth;
    const auto norm = select(small, fma(shifted, shifted, y * y), growth + 1.0);
    const auto lost = select(small, 0.0, (growth - (norm - 1.0)) / norm);
    x = (log(norm) + lost) * 0.5;
    y = argument(shifted, y);
  });
}

// The sum of coefficients[k] (1 + u)^k. 1 + u is never formed, since that would round a small u.
template <class V>
BIGJUMP_INLINE void sum_of_powers(const double* coefficients, std::size_t terms, const V& x,
                                  const V& y, V& a, V& b) {
  a = b = x * 0.0;
  for (std::size_t k = terms; k-- > 0;) {
    const auto next = fms(a, x, fms(b, y, a + coefficients[k]));
    b = fma(a, y, fma(b, x, b));
    a = next;
  }
}

void complex_series(const double* coefficients, std::size_t terms, double* re, double* im,
                    std::size_t size) {
  map_complex(re, im, size, [=](auto& x, auto& y) BIGJUMP_INLINE_LAMBDA {
    auto a = x, b = y;
    sum_of_powers(coefficients, terms, x, y, a, b);
    const auto product = fms(a, x, b * y);
    y = fma(a, y, b * x);
    x = product;
  });
}

// Four registers abreast, since each term waits for the last. `size` is a multiple of 4 kLanes.
void complex_polynomial(const double* coefficients, std::size_t terms, double* re, double* im,
                        std::size_t size) {
  for (std::size_t i = 0; i < size; i += 4 * kWidth) {
    Doubles<4> a, b;
    sum_of_powers(coefficients, terms, load<4>(re + i), load<4>(im + i), a, b);
    store(a, re + i);
    store(b, im + i);
  }
}

void multiply_add(const double* a, const double* b, const double* c, double scale, double* out,
                  std::size_t size) {
  for (std::size_t i = 0, j = size; i < size; i += kWidth, j += kWidth) {
    const auto a_re = load<1>(a + i), a_im = load<1>(a + j);
    const auto b_re = load<1>(b + i), b_im = load<1>(b + j);
    const auto re = fms(a_re, b_re, fms(a_im, b_im, load<1>(c + i) * scale));
    const auto im = fma(a_re, b_im, fma(a_im, b_re, load<1>(c + j) * scale));
    store(re, out + i);
    store(im, out + j);
  }
}

void mix_product(const double* a, const double* b, double* u, std::size_t size, double first,
                 double second) {
  for (std::size_t i = 0, j = size; i < size; i += kWidth, j += kWidth) {
    const auto a_re = Register::load_unaligned(a + i), a_im = Register::load_unaligned(a + j);
    const auto b_re = Register::load_unaligned(b + i), b_im = Register::load_unaligned(b + j);
    const auto re = a_re + b_re + (a_re * b_re - a_im * b_im);
    const auto im = a_im + b_im + (a_re * b_im + a_im * b_re);
    (Register::load_unaligned(u + i) * first + re * second).store_unaligned(u + i);
    (Register::load_unaligned(u + j) * first + im * second).store_unaligned(u + j);
  }
}

}  // namespace
}  // namespace bigjump
