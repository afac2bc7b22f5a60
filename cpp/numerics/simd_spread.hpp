// Spreading weighted points over a lattice by a piecewise polynomial.
#pragma once

#include "numerics/simd_pack.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file.

// The order is no multiple of the widest register.
using Narrow = std::conditional_t<(kWidth <= 4), Register, xsimd::make_sized_batch_t<double, 4>>;
constexpr std::size_t kNarrowParts = kSpreadOrder / Narrow::size;

// The points that share a cell, as the sums of weight * t^d.
struct CellMoments {
  std::int64_t cell;
  double moments[kSpreadOrder];
};

template <class Batch>
BIGJUMP_INLINE Batch first_powers(double t) {
  if constexpr (Batch::size == 4)
    return {1.0, t, t * t, t * t * t};
  else
    return {1.0, t};
}

// Takes in the points from i on that share its cell, and returns the next.
BIGJUMP_INLINE std::size_t gather_cell(const double* positions, const double* weights,
                                       std::size_t i, std::size_t size, CellMoments& out) {
  out.cell = std::int64_t(positions[i]);
  const double start = double(out.cell), end = start + 1;
  Narrow moments[kNarrowParts];
  for (Narrow& moment : moments) moment = 0;
  do {
    const double t = positions[i] - start, square = t * t;
    Narrow powers = first_powers<Narrow>(t) * weights[i];
    for (Narrow& moment : moments) {
      moment += powers;
      powers *= Narrow::size == 4 ? square * square : square;
    }
  } while (++i < size && positions[i] >= start && positions[i] < end);
  for (std::size_t k = 0; k < kNarrowParts; ++k) {
    moments[k].store_unaligned(out.moments + k * Narrow::size);
  }
  return i;
}

BIGJUMP_INLINE void spread_cell(const double* table, const CellMoments& from, double* out) {
  BIGJUMP_UNROLL(8)
  for (std::size_t k = 0; k < kSpreadOrder; k += Narrow::size) {
    Narrow sum = 0;
    BIGJUMP_UNROLL(16)
    for (std::size_t d = kSpreadOrder; d-- > 0;) {
      sum = xsimd::fma(Narrow::load_unaligned(table + d * kSpreadOrder + k),
                       Narrow(from.moments[d]), sum);
    }
    (sum + Narrow::load_unaligned(out + from.cell + k)).store_unaligned(out + from.cell + k);
  }
}

void spread(const double* table, const double* positions, const double* weights, std::size_t size,
            double* out) {
  constexpr std::size_t kCells = 128, kChains = 8;
  CellMoments cells[kCells];
  for (std::size_t i = 0; i < size;) {
    std::size_t count = 0;
    while (count < kCells && i < size) i = gather_cell(positions, weights, i, size, cells[count++]);
    // A load that overlaps a recent store must wait for it, so neighbours are taken far apart.
    const std::size_t stride = (count + kChains - 1) / kChains;
    for (std::size_t first = 0; first < stride; ++first) {
      for (std::size_t k = first; k < count; k += stride) spread_cell(table, cells[k], out);
    }
  }
}

}  // namespace
}  // namespace bigjump
