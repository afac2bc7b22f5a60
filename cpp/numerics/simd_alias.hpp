// Looking up a row of draws in an alias table. Only the kernels include this.
//
// Each lane loads its whole column, and a transposition sorts the fields into registers. That is
// quicker than a gather for each field.
#pragma once

#include <cfloat>

#include "numerics/simd_pack.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kFields = sizeof(AliasColumn) / sizeof(double);
static_assert(kFields % kWidth == 0);

BIGJUMP_INLINE void look_up(const AliasColumn* columns, const std::int32_t* chosen, double* u,
                            double* labels) {
  Register fields[kFields];
  BIGJUMP_UNROLL(8)
  for (std::size_t k = 0; k < kFields; ++k) {
    const double* column = reinterpret_cast<const double*>(columns + chosen[k % kWidth]);
    fields[k] = Register::load_aligned(column + k / kWidth * kWidth);
  }
  BIGJUMP_UNROLL(8)
  for (std::size_t k = 0; k < kFields; k += kWidth) transpose(fields + k);
  const Register fraction = Register::load_unaligned(u);
  const auto is_alias = fraction >= fields[kFields / 2];
  Register own[kFields / 2];
  BIGJUMP_UNROLL(8)
  for (std::size_t k = 0; k < kFields / 2; ++k)
    own[k] = xsimd::select(is_alias, fields[kFields / 2 + k], fields[k]);
  const auto& [start, bottom, slope, label] = own;
  const Register tail = bottom + slope * (fraction - start), least(DBL_MIN);
  const Register positive = xsimd::select(tail > least, tail, least);
  xsimd::min(positive, Register(1 - DBL_EPSILON / 2)).store_unaligned(u);
  label.store_unaligned(labels);
}

void alias_draws(const AliasColumn* columns, std::size_t count, double* u, double* labels,
                 std::size_t size) {
  constexpr std::size_t kChunk = 256;
  // Just short of the number of columns, so that rounding never steps past the last one.
  const double scale = double(count) * (1 - DBL_EPSILON);
  for (; size > 0; u += kChunk, labels += kChunk, size -= kChunk) {
    const std::size_t end = size < kChunk ? size : kChunk, whole = end / kWidth * kWidth;
    std::int32_t chosen[kChunk];
    for (std::size_t i = 0; i < end; ++i) {
      const double place = u[i] * scale;
      chosen[i] = std::int32_t(place);
      u[i] = place - chosen[i];
    }
    for (std::size_t i = 0; i < whole; i += kWidth) look_up(columns, chosen + i, u + i, labels + i);
    if (whole < end) {
      double last[kWidth] = {}, last_labels[kWidth];
      for (std::size_t i = whole; i < end; ++i) last[i - whole] = u[i];
      for (std::size_t i = end; i < whole + kWidth; ++i) chosen[i] = 0;
      look_up(columns, chosen + whole, last, last_labels);
      for (std::size_t i = whole; i < end; ++i) {
        u[i] = last[i - whole];
        labels[i] = last_labels[i - whole];
      }
    }
    if (end == size) break;
  }
}

}  // namespace
}  // namespace bigjump
