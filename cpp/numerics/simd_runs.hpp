// Passes over a block whose plain loops would branch unpredictably. Only the kernels include this.
#pragma once

#include "numerics/simd_pack.hpp"

namespace bigjump {
namespace {

BIGJUMP_INLINE double total(const Doubles<kRow>& row) {
  Register sum = row.parts[0];
  for (std::size_t i = 1; i < kRow; ++i) sum += row.parts[i];
  return xsimd::reduce_add(sum);
}

// Every run takes at least `rows` rows, masked at its end, so that most take the same number.
template <bool kSquares>
void sums_of_runs(const double* values, const std::uint32_t* lengths, std::size_t count,
                  std::size_t rows, double* sums, double* squares) {
  constexpr double kPlaces[kLanes] = {0, 1, 2, 3, 4, 5, 6, 7};
  const auto places = load<kRow>(kPlaces);
  for (std::size_t k = 0; k < count; values += lengths[k++]) {
    const std::size_t end = lengths[k] > rows * kLanes ? lengths[k] : rows * kLanes;
    auto sum = places * 0.0, square = sum, left = double(lengths[k]) - places;
    for (std::size_t i = 0; i < end; i += kLanes, left = left - double(kLanes)) {
      const auto row = select(left > 0.0, load<kRow>(values + i), 0.0);
      sum = sum + row;
      if constexpr (kSquares) square = fma(row, row, square);
    }
    sums[k] = total(sum);
    if constexpr (kSquares) squares[k] = total(square);
  }
}

void run_sums(const double* values, const std::uint32_t* lengths, std::size_t count, double* sums,
              double* squares) {
  std::uint32_t size = 0;
  for (std::size_t k = 0; k < count; ++k) size += lengths[k];
  const std::size_t usual = count ? 3 * size / (2 * kLanes * count) + 1 : 1;
  const std::size_t rows = usual * kLanes < kRunPadding ? usual : kRunPadding / kLanes;
  (squares ? sums_of_runs<true> : sums_of_runs<false>)(values, lengths, count, rows, sums, squares);
}

std::size_t places_above(const double* values, double sign, double least, std::uint16_t* places,
                         std::size_t size) {
  constexpr std::size_t kBits = 64;
  std::size_t count = 0, start = 0;
  for (; start + kBits <= size; start += kBits) {
    std::uint64_t bits = 0;
    BIGJUMP_UNROLL(32)
    for (std::size_t i = 0; i < kBits; i += kWidth)
      bits |= (sign * Register::load_unaligned(values + start + i) > least).mask() << i;
    for (; bits; bits &= bits - 1) places[count++] = std::uint16_t(start + lowest_bit(bits));
  }
  for (; start < size; ++start) {
    places[count] = std::uint16_t(start);
    count += sign * values[start] > least;
  }
  return count;
}

}  // namespace
}  // namespace bigjump
