// The SIMD kernels, compiled once for each instruction set. Only the table leaves this file.
#include "numerics/kernels.hpp"

#include "numerics/simd_math.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kWidth = Doubles::size;
static_assert(kLanes % kWidth == 0);

BIGJUMP_INLINE Doubles load(const double* from) { return Doubles::load_unaligned(from); }
BIGJUMP_INLINE Doubles exp(Doubles x) { return exp_minus(x, 0); }
BIGJUMP_INLINE Doubles expm1(Doubles x) { return exp_minus(x, 1); }

template <Doubles (*function)(Doubles)>
void map(const double* in, double* out, std::size_t size, Linear inner, Linear outer) {
  const auto apply = [=](const double* from, double* to) __attribute__((always_inline)) {
    const Doubles argument = fma(load(from), inner.scale, inner.shift);
    fma(function(argument), outer.scale, outer.shift).store_unaligned(to);
  };
  std::size_t i = 0;
  for (; i + kWidth <= size; i += kWidth) apply(in + i, out + i);
  if (i == size) return;
  double padded[kWidth];
  for (std::size_t l = 0; l < kWidth; ++l) padded[l] = in[i + l < size ? i + l : i];
  apply(padded, padded);
  for (std::size_t l = 0; i + l < size; ++l) out[i + l] = padded[l];
}

BIGJUMP_INLINE Words rotate_left(Words x, int by) { return (x << by) | (x >> (64 - by)); }

void uniform(GeneratorState& state, double* out, std::size_t rows) {
  for (std::size_t lane = 0; lane < kLanes; lane += kWidth) {
    Words s[4];
    for (int k = 0; k < 4; ++k) s[k] = Words::load_unaligned(state.words[k] + lane);
    for (std::size_t row = 0; row < rows; ++row) {
      const Words word = rotate_left(s[0] + s[3], 23) + s[0];
      const Words carried = s[1] << 17;
      s[2] ^= s[0];
      s[3] ^= s[1];
      s[1] ^= s[2];
      s[0] ^= s[3];
      s[2] ^= carried;
      s[3] = rotate_left(s[3], 45);
      // From [1, 2) to the odd multiples of 2^-53.
      (from_bits((word >> 12) | kOneBits) - (1 - 0x1p-53))
          .store_unaligned(out + row * kLanes + lane);
    }
    for (int k = 0; k < 4; ++k) s[k].store_unaligned(state.words[k] + lane);
  }
}

void box_muller(double* values, std::size_t rows) {
  const std::size_t half = rows / 2 * kLanes;
  for (std::size_t i = 0; i < half; i += kWidth) {
    (log_of_normal(load(values + i)) * -2.0).store_unaligned(values + i);
  }
  for (std::size_t i = 0; i < half; i += kWidth) {
    // With h half of a uniform angle, the pair is radius * (1 - 2 sin^2 h, 2 sin h cos h).
    const Doubles sine = sin_pi(load(values + half + i) - 0.5);
    const Doubles square = sine * sine;
    const Doubles radius = xsimd::sqrt(load(values + i));
    const Doubles cosine = xsimd::sqrt(xsimd::abs(1.0 - square));
    (radius * fma(square, -2.0, 1.0)).store_unaligned(values + i);
    ((radius + radius) * (sine * cosine)).store_unaligned(values + half + i);
  }
}

template <bool kHasKeys, bool kHasCompanions>
void accumulate_rows(const double* values, const double* keys, const double* companions,
                     std::size_t rows, const double* wanted, RowTotals& totals) {
  constexpr std::size_t kParts = kLanes / kWidth;
  Doubles sum[kParts], least[kParts], companion[kParts], limit[kParts];
  for (std::size_t part = 0; part < kParts; ++part) {
    sum[part] = load(totals.sum + part * kWidth);
    least[part] = load(totals.least_key + part * kWidth);
    companion[part] = load(totals.companion_sum + part * kWidth);
    limit[part] = load(wanted + part * kWidth);
  }
  double fewest = wanted[0];
  for (std::size_t l = 1; l < kLanes; ++l) fewest = wanted[l] < fewest ? wanted[l] : fewest;
  const auto add_row = [&](std::size_t row, auto keep) __attribute__((always_inline)) {
    for (std::size_t part = 0; part < kParts; ++part) {
      const std::size_t at = row * kLanes + part * kWidth;
      const Doubles value = load(values + at);
      sum[part] += keep(part, value, 0.0);
      least[part] =
          xsimd::min(least[part], keep(part, kHasKeys ? load(keys + at) : -value, HUGE_VAL));
      if (kHasCompanions) companion[part] += keep(part, load(companions + at), 0.0);
    }
  };
  const std::size_t full = fewest >= rows ? rows : fewest > 0 ? std::size_t(fewest) : 0;
  for (std::size_t row = 0; row < full; ++row) {
    add_row(row, [](std::size_t, Doubles x, double) { return x; });
  }
  for (std::size_t row = full; row < rows; ++row) {
    add_row(row, [&](std::size_t part, Doubles x, double otherwise) {
      return xsimd::select(Doubles(double(row)) < limit[part], x, Doubles(otherwise));
    });
  }
  for (std::size_t part = 0; part < kParts; ++part) {
    sum[part].store_unaligned(totals.sum + part * kWidth);
    least[part].store_unaligned(totals.least_key + part * kWidth);
    companion[part].store_unaligned(totals.companion_sum + part * kWidth);
  }
}

void accumulate(const double* values, const double* keys, const double* companions,
                std::size_t rows, const double* wanted, RowTotals& totals) {
  const auto kernel = companions ? accumulate_rows<true, true>
                      : keys     ? accumulate_rows<true, false>
                                 : accumulate_rows<false, false>;
  kernel(values, keys, companions, rows, wanted, totals);
}

}  // namespace

extern const Kernels BIGJUMP_KERNEL_TABLE = {
    map<exp>, map<expm1>, map<log>, map<log1p>, map<normal_isf>, uniform, box_muller, accumulate,
};

}  // namespace bigjump
