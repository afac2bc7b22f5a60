// The kernels that draw random numbers. Only kernels.cpp includes this.
#pragma once

#include "numerics/simd_math.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file.

constexpr double kAlmostOne = 1 - 0x1p-53;

constexpr std::size_t kTwoRows = 2 * kRow;
using Rows = Doubles<kTwoRows>;

// xoshiro256+ (Blackman and Vigna, 2021), of which only the top 52 bits are used. It holds the
// state in registers while it lives.
class Generator {
 public:
  BIGJUMP_INLINE explicit Generator(GeneratorState& state) : state_(state) {
    for (std::size_t i = 0; i < kRow; ++i) {
      for (int k = 0; k < 4; ++k)
        words_[i][k] = WordRegister::load_unaligned(state.words[k] + i * kWidth);
    }
  }

  BIGJUMP_INLINE ~Generator() {
    for (std::size_t i = 0; i < kRow; ++i) {
      for (int k = 0; k < 4; ++k) words_[i][k].store_unaligned(state_.words[k] + i * kWidth);
    }
  }

  // Uniform on [1, 2). Less kAlmostOne, they are the odd multiples of 2^-53.
  template <std::size_t kRows>
  BIGJUMP_INLINE Doubles<kRows * kRow> next() {
    Doubles<kRows * kRow> rows;
    BIGJUMP_UNROLL(8)
    for (std::size_t i = 0; i < kRows * kRow; ++i) {
      WordRegister* s = words_[i % kRow];
      const WordRegister word = s[0] + s[3], carried = s[1] << 17;
      s[2] ^= s[0];
      s[3] ^= s[1];
      s[1] ^= s[2];
      s[0] ^= s[3];
      s[2] ^= carried;
      s[3] = (s[3] << 45) | (s[3] >> 19);
      rows.parts[i] = from_bits((word >> 12) | kOneBits);
    }
    return rows;
  }

 private:
  GeneratorState& state_;
  WordRegister words_[kRow][4];
};

void uniform(GeneratorState& state, double* out, std::size_t rows) {
  Generator generator(state);
  for (std::size_t i = 0; i < rows * kLanes; i += kLanes)
    store(generator.next<1>() - kAlmostOne, out + i);
}

// Standard exponentials over log(2). The generator's steps wait on one another, and the logarithms
// fill the gaps.
void binary_exponentials(GeneratorState& state, double* out, std::size_t rows) {
  Generator generator(state);
  for (std::size_t i = 0; i < rows * kLanes; i += kLanes)
    store(rough_halvings(generator.next<1>() - kAlmostOne), out + i);
}

// One short pass over the block. Several of them beat one long loop, whose steps do not overlap.
template <class Function>
BIGJUMP_INLINE void transform(double* values, std::size_t rows, Function function) {
  for (std::size_t i = 0; i < rows * kLanes; i += 2 * kLanes)
    store(function(load<kTwoRows>(values + i)), values + i);
}

// The method of Box and Muller. The angle covers half a circle, and the last bit of its uniform
// chooses which half.
void normals(GeneratorState& state, double deviation, double* out, std::size_t rows) {
  const std::size_t half = rows / 2 * kLanes;
  const auto flip = [](Register x, Register u) { return from_bits(bits(x) ^ (bits(u) << 63)); };
  const double factor = std::sqrt(2 / kInverseLog2) * deviation;
  const Scaled sine(coefficients::kRoughSine, factor);
  const Scaled cosine(coefficients::kRoughCosine, factor);
  binary_exponentials(state, out, rows / 2);
  Generator generator(state);
  for (std::size_t i = 0; i < half; i += kLanes) {
    const auto radius = sqrt(load<kRow>(out + i));
    const auto turn = generator.next<1>(), angle = turn - 1.5, square = angle * angle;
    store(radius * angle * horner(sine.terms, square), out + i);
    store(each(flip, radius, turn) * horner(cosine.terms, square), out + half + i);
  }
}

// The square root keeps the divider busy, so this takes its logarithm without dividing.
void half_powers(double* values, std::size_t rows, int halves, Linear outer) {
  transform(values, rows, [=](Rows u) BIGJUMP_INLINE_LAMBDA {
    const Rows x = abs(rough_log_without_division(u));
    Rows power = halves % 2 ? sqrt(x) : x;
    for (int left = (halves - 1) / 2; left > 0; --left) power = power * x;
    return fma(power, outer.scale, outer.shift);
  });
}

void variates(GeneratorState& state, Variate variate, Linear inner, Linear outer, double* out,
              std::size_t rows) {
  const double shift = inner.shift * kInverseLog2;
  switch (variate) {
    case Variate::half_power_of_exponential:
      uniform(state, out, rows);
      return half_powers(out, rows, int(2 * inner.scale), outer);
    case Variate::normal:
      return normals(state, 1, out, rows);
    case Variate::exp_of_normal: {
      const Scaled power(coefficients::kRoughPowerOfTwo, std::exp(inner.shift));
      normals(state, inner.scale * kInverseLog2, out, rows);
      return transform(out, rows, [&](Rows z) { return rough_exp2(z, power.terms); });
    }
    case Variate::expm1_of_exponential:
      binary_exponentials(state, out, rows);
      return transform(out, rows, [=](Rows x) {
        return fma(rough_exp2_less_one(fma(x, inner.scale, shift)), outer.scale, outer.shift);
      });
    case Variate::exp_of_log_exponential: {
      constexpr double kLog2OfLog2 = -0.5287663729448977;
      const double start = shift + inner.scale * kLog2OfLog2;
      binary_exponentials(state, out, rows);
      transform(out, rows, [](Rows x) { return rough_halvings(x); });
      return transform(out, rows, [=](Rows x) {
        const Rows power = rough_exp2(fma(x, -inner.scale, start), coefficients::kRoughPowerOfTwo);
        return fma(power, outer.scale, outer.shift);
      });
    }
  }
}

}  // namespace
}  // namespace bigjump
