// What `Fourier` asks of an instruction set. Like kernels.hpp, this header must define no function.
#pragma once

#include <cstddef>

namespace bigjump {

constexpr std::size_t kTabledColumns = 32;

// The size / 2 numbers x_j - i x_{j + size / 2} are a matrix, with j = row * columns + column.
// Below, w = exp(-i pi / size), and a table of complex numbers has each real part first.
struct FourierPlan {
  std::size_t rows;
  std::size_t columns;
  const void* column_plan;
  const void* row_plan;
  const double* twists;  // w^(row * columns)
  // w^((4 row + 1) column), for all columns or the first kTabledColumns. For each register of
  // columns and then each row, it has a register of real parts and one of imaginary parts.
  const double* twiddles;
  bool fully_tabled;
  // For the other columns: w^(4 columns * k) and w^k, for k < rows and k < 4 columns.
  const double* coarse_roots;
  const double* fine_roots;
};

// Real factors of the data, by row and by column, and one more for the second half.
struct FourierScales {
  const double* rows;
  const double* columns;
  double second_half;
};

struct FourierKernels {
  std::size_t width;  // Of a register.
  const void* (*new_line_plan)(std::size_t length);
  void (*delete_line_plan)(const void* plan);
  // The frequency pi (4 (row + rows * column) + 1) / size lands in slot
  // (row - row % width) * columns + column * width + row % width.
  void (*forward)(const FourierPlan& plan, const FourierScales& scales, double* data);
  void (*inverse)(const FourierPlan& plan, const FourierScales& scales, double* data);
};

}  // namespace bigjump
