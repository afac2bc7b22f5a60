// Products of small matrices: what turns a line's tail at a few scores into its tail on a lattice.
#pragma once

#include "numerics/simd_pack.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file.

template <std::size_t N>
BIGJUMP_INLINE void add_rows(const double* matrix, std::size_t rows, std::size_t columns,
                             const double* values, double* out) {
  Doubles<N> sum = load<N>(matrix) * values[0];
  for (std::size_t k = 1; k < columns; ++k) sum = fma(load<N>(matrix + k * rows), values[k], sum);
  store(sum + load<N>(out), out);
}

void add_columns(const double* matrix, std::size_t rows, std::size_t columns, const double* values,
                 double* out) {
  std::size_t i = 0;
  for (; i + 2 * kLanes <= rows; i += 2 * kLanes)
    add_rows<2 * kRow>(matrix + i, rows, columns, values, out + i);
  if (i < rows) add_rows<kRow>(matrix + i, rows, columns, values, out + i);
}

void spread_rows(const double* table, const double* positions, const double* rows, std::size_t size,
                 double* out) {
  constexpr std::size_t kPack = kRowLength / kWidth;
  for (std::size_t i = 0; i < size; ++i) {
    const auto cell = std::int64_t(positions[i]);
    const double t = positions[i] - double(cell);
    Doubles<kPack> series = load<kPack>(table + (kSpreadOrder - 1) * kRowLength);
    for (std::size_t d = kSpreadOrder - 1; d-- > 0;)
      series = fma(series, t, load<kPack>(table + d * kRowLength));
    double weights[kRowLength];
    store(series, weights);
    const Doubles<kPack> row = load<kPack>(rows + i * kRowLength);
    for (std::size_t k = 0; k < kSpreadOrder; ++k) {
      double* const to = out + (cell + k) * kRowLength;
      store(fma(row, weights[k], load<kPack>(to)), to);
    }
  }
}

}  // namespace
}  // namespace bigjump
