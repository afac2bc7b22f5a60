// Bailey's (1990) four-step FFT, compiled once for each instruction set. pocketfft transforms the
// columns and then the rows, one in each lane of a register. Only the table leaves this file.
#include "numerics/fourier_kernels.hpp"

// All that pocketfft includes, which must be seen outside the namespace below.
#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <memory>
#include <new>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "numerics/simd_pack.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file, and so are pocketfft's templates.

#define POCKETFFT_NO_MULTITHREADING
#include BIGJUMP_POCKETFFT

using Points = pocketfft::detail::cmplx<Register>;
using LinePlan = pocketfft::detail::cfftp<double>;

// pocketfft allocates one of these for each line, which would take longer than a short line's FFT.
template <>
class pocketfft::detail::arr<Points> {
 public:
  explicit arr(std::size_t size) : data_(size > kOnStack ? new Points[size] : stack_) {}
  arr(const arr&) = delete;
  ~arr() {
    if (data_ != stack_) delete[] data_;
  }
  Points* data() { return data_; }
  Points& operator[](std::size_t i) { return data_[i]; }

 private:
  static constexpr std::size_t kOnStack = 256;
  Points stack_[kOnStack];
  Points* data_;
};
using Scratch = pocketfft::detail::arr<Points>;

// The inverse runs this too, with the real and imaginary parts exchanged.
void transform_line(const void* plan, Points* line) {
  static_cast<const LinePlan*>(plan)->exec(line, 1.0, true);
}

BIGJUMP_INLINE Register read(const double* from) { return Register::load_unaligned(from); }
BIGJUMP_INLINE Points repeated(double re, double im) { return {Register(re), Register(im)}; }

// w^((4 row + 1) column), for each row.
void find_shifts(const FourierPlan& plan, std::size_t column, Points* shifts) {
  const std::size_t fine_size = 4 * plan.columns, fine_bits = lowest_bit(fine_size);
  for (std::size_t row = 0; row < plan.rows; ++row) {
    const std::size_t power = (4 * row + 1) * column;
    const double* a = plan.coarse_roots + 2 * (power >> fine_bits);
    const double* b = plan.fine_roots + 2 * (power & (fine_size - 1));
    shifts[row] = repeated(a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]);
  }
}

// Twists, transforms and twiddles each column, or undoes that. Exchanging a number's parts
// conjugates it but for a constant, so the inverse multiplies by the same roots.
template <bool kForward, bool kShifted>
void transform_columns(const FourierPlan& plan, const FourierScales& scales, double* data) {
  const std::size_t rows = plan.rows, columns = plan.columns;
  double *const re = data, *const im = data + rows * columns;
  const double second_half = -scales.second_half;
  // So many columns are gathered at a time, which uses each cache line whole. The pitch keeps
  // their lines from competing for one set of the cache.
  constexpr std::size_t kStrip = kShifted ? kTabledColumns : kLanes, kLines = kStrip / kWidth;
  const std::size_t pitch = rows + 1;
  Scratch scratch((kLines + kShifted) * pitch);
  Points *const lines = scratch.data(), *const shifts = lines + kLines * pitch;

  for (std::size_t first = 0; first < columns; first += kStrip) {
    if (kShifted) find_shifts(plan, first, shifts);
    const double* const twiddles = plan.twiddles + (kShifted ? 0 : 2 * first * rows);
    const auto column_scales = load<kLines>(scales.columns + first);
    const auto twist = [&](std::size_t row) BIGJUMP_INLINE_LAMBDA {
      const double scale = scales.rows[row];
      return repeated(scale * plan.twists[2 * row], scale * plan.twists[2 * row + 1]);
    };
    const auto twiddle = [&](std::size_t row, std::size_t i) BIGJUMP_INLINE_LAMBDA {
      const double* from = twiddles + 2 * kWidth * (i * rows + row);
      const Points root = Points(read(from), read(from + kWidth)) * column_scales.parts[i];
      return kShifted ? root * shifts[row] : root;
    };

    for (std::size_t row = 0; row < rows; ++row) {
      const Points factor = twist(row);
      BIGJUMP_UNROLL(4)
      for (std::size_t i = 0; i < kLines; ++i) {
        const std::size_t j = row * columns + first + i * kWidth;
        lines[i * pitch + row] = kForward
                                     ? Points(read(re + j), read(im + j) * second_half) * factor
                                     : Points(read(im + j), read(re + j)) * twiddle(row, i);
      }
    }
    for (std::size_t i = 0; i < kLines; ++i) transform_line(plan.column_plan, lines + i * pitch);
    for (std::size_t row = 0; row < rows; ++row) {
      const Points factor = twist(row);
      BIGJUMP_UNROLL(4)
      for (std::size_t i = 0; i < kLines; ++i) {
        const std::size_t j = row * columns + first + i * kWidth;
        const Points z = lines[i * pitch + row] * (kForward ? twiddle(row, i) : factor);
        (kForward ? z.r : z.i).store_unaligned(re + j);
        (kForward ? z.i : z.r * second_half).store_unaligned(im + j);
      }
    }
  }
}

// Transforms the rows, a register's width of them at a time, and leaves those interleaved.
void forward_rows(const FourierPlan& plan, double* re, double* im) {
  const std::size_t columns = plan.columns, size = plan.rows * columns;
  Scratch scratch(columns);
  Points* const line = scratch.data();
  const auto gather = [&](const double* from, Register Points::* part) {
    for (std::size_t column = 0; column < columns; column += kWidth) {
      Register square[kWidth];
      for (std::size_t i = 0; i < kWidth; ++i) square[i] = read(from + i * columns + column);
      transpose(square);
      for (std::size_t i = 0; i < kWidth; ++i) line[column + i].*part = square[i];
    }
  };
  for (std::size_t first = 0; first < size; first += kWidth * columns) {
    gather(re + first, &Points::r);
    gather(im + first, &Points::i);
    transform_line(plan.row_plan, line);
    for (std::size_t column = 0; column < columns; ++column) {
      line[column].r.store_unaligned(re + first + column * kWidth);
      line[column].i.store_unaligned(im + first + column * kWidth);
    }
  }
}

void inverse_rows(const FourierPlan& plan, double* re, double* im) {
  const std::size_t columns = plan.columns, size = plan.rows * columns;
  Scratch scratch(columns);
  Points* const line = scratch.data();
  const auto scatter = [&](Register Points::* part, double* to) {
    for (std::size_t column = 0; column < columns; column += kWidth) {
      Register square[kWidth];
      for (std::size_t i = 0; i < kWidth; ++i) square[i] = line[column + i].*part;
      transpose(square);
      for (std::size_t i = 0; i < kWidth; ++i) square[i].store_unaligned(to + i * columns + column);
    }
  };
  for (std::size_t first = 0; first < size; first += kWidth * columns) {
    for (std::size_t column = 0; column < columns; ++column) {
      line[column] = {read(im + first + column * kWidth), read(re + first + column * kWidth)};
    }
    transform_line(plan.row_plan, line);
    scatter(&Points::i, re + first);
    scatter(&Points::r, im + first);
  }
}

template <bool kForward>
void transform(const FourierPlan& plan, const FourierScales& scales, double* data) {
  double* const im = data + plan.rows * plan.columns;
  if (!kForward) inverse_rows(plan, data, im);
  if (!plan.fully_tabled) {
    transform_columns<kForward, true>(plan, scales, data);
  } else {
    transform_columns<kForward, false>(plan, scales, data);
  }
  if (kForward) forward_rows(plan, data, im);
}

const void* new_line_plan(std::size_t length) { return new LinePlan(length); }
void delete_line_plan(const void* plan) { delete static_cast<const LinePlan*>(plan); }

}  // namespace

extern const FourierKernels BIGJUMP_FOURIER_TABLE = {
    kWidth, new_line_plan, delete_line_plan, transform<true>, transform<false>,
};

}  // namespace bigjump
