// Spreading weighted points over a lattice by a piecewise polynomial.
#pragma once

#include <cstring>

#include "numerics/kernels.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file.

// Points that share a cell are gathered into their moments, and the table is applied once to those.
void spread(const double* table, const double* positions, const double* weights, std::size_t size,
            double* out) {
  // The order is no multiple of the widest register, so every instruction set works in fours.
  using Four = double __attribute__((vector_size(4 * sizeof(double))));
  constexpr std::size_t kFours = kSpreadOrder / 4;
  for (std::size_t i = 0; i < size;) {
    const auto cell = std::int64_t(positions[i]);
    const double start = double(cell), end = start + 1;
    Four moments[kFours] = {};
    do {
      const double t = positions[i] - start, square = t * t, fourth = square * square;
      Four powers = Four{1, t, square, square * t} * weights[i];
      for (Four& moment : moments) {
        moment += powers;
        powers *= fourth;
      }
    } while (++i < size && positions[i] >= start && positions[i] < end);

#pragma GCC unroll 4
    for (std::size_t k = 0; k < kSpreadOrder; k += 4) {
      Four sums[2] = {}, values;
#pragma GCC unroll 16
      for (std::size_t d = kSpreadOrder; d-- > 0;) {
        std::memcpy(&values, table + d * kSpreadOrder + k, sizeof values);
        sums[d % 2] += values * moments[d / 4][d % 4];
      }
      std::memcpy(&values, out + cell + k, sizeof values);
      values += sums[0] + sums[1];
      std::memcpy(out + cell + k, &values, sizeof values);
    }
  }
}

}  // namespace
}  // namespace bigjump
