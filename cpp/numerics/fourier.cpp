#include "numerics/fourier.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <stdexcept>
#include <string>

#include "numerics/fourier_kernels.hpp"
#include "numerics/kernels.hpp"
#include "numerics/lazy.hpp"
#include "numerics/portable.hpp"
#include "numerics/special.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kMostFullyTabled = std::size_t{1} << 14;

constexpr std::size_t binary_log(std::size_t power) { return lowest_bit(power); }

// By the logarithms of a register's width and of the size. They are never freed, since a thread may
// be using one while the process exits.
const auto* const kept_fouriers =
    new Lazy<Fourier>[binary_log(kLanes) + 1][binary_log(Fourier::kMostSize) + 1];

std::size_t rows_of_matrix(std::size_t size) {
  return std::size_t{1} << (binary_log(size) - 1) / 2;
}

}  // namespace

const Fourier& Fourier::of(std::size_t size) {
  if (size < kLeastSize || size > kMostSize || (size & (size - 1))) {
    throw std::invalid_argument("size must be a power of two from 2^8 to 2^22, got " +
                                std::to_string(size));
  }
  return kept_fouriers[binary_log(kernels().fourier->width)][binary_log(size)].get(
      [size] { return Fourier(size); });
}

Fourier::Fourier(std::size_t size)
    : kernels_(kernels().fourier),
      rows_(rows_of_matrix(size)),
      columns_(size / 2 / rows_),
      span_(size <= kMostFullyTabled ? columns_ : kTabledColumns),
      column_plan_(kernels_->new_line_plan(rows_), kernels_->delete_line_plan),
      row_plan_(kernels_->new_line_plan(columns_), kernels_->delete_line_plan) {
  using Root = std::complex<Real>;
  const auto append = [](std::vector<double>& table, Root root) {
    table.insert(table.end(), {double(root.real()), double(root.imag())});
  };
  const auto roots = [&](std::size_t count, std::size_t step, std::vector<double>& rounded) {
    std::vector<Root> exact;
    for (std::size_t k = 0; k < count; ++k) {
      exact.push_back(std::polar(Real(1), -kPi * (k * step) / size));
      append(rounded, exact.back());
    }
    return exact;
  };
  const std::vector<Root> fine = roots(4 * columns_, 1, fine_roots_);
  const std::vector<Root> coarse = roots(rows_, fine.size(), coarse_roots_);
  roots(rows_, columns_, twists_);

  const std::size_t width = kernels_->width;
  twiddles_.resize(2 * rows_ * span_);
  for (std::size_t column = 0; column < span_; ++column) {
    const std::size_t lane = column % width;
    for (std::size_t row = 0; row < rows_; ++row) {
      const std::size_t power = (4 * row + 1) * column;
      const Root root = coarse[power / fine.size()] * fine[power % fine.size()];
      double* const to = &twiddles_[2 * ((column - lane) * rows_ + row * width) + lane];
      to[0] = double(root.real());
      to[width] = double(root.imag());
    }
  }
  for (std::size_t k = 0; k < std::max(rows_, columns_); ++k) indices_.push_back(double(k));
}

void Fourier::forward(double* data, double damping) const { transform(data, damping, true); }
void Fourier::inverse(double* data, double damping) const { transform(data, damping, false); }

void Fourier::transform(double* data, double damping, bool forward) const {
  const double half = double(rows_ * columns_), rate = forward ? -damping : damping;
  const std::unique_ptr<double[]> factors(new double[rows_ + columns_]);
  double *const by_row = factors.get(), *const by_column = by_row + rows_;
  kernels().exp(indices_.data(), by_row, rows_, {rate * double(columns_), 0}, {});
  kernels().exp(indices_.data(), by_column, columns_, {rate, 0}, {forward ? 1 : 1 / half, 0});
  const FourierPlan plan{rows_,
                         columns_,
                         column_plan_.get(),
                         row_plan_.get(),
                         twists_.data(),
                         twiddles_.data(),
                         span_ == columns_,
                         coarse_roots_.data(),
                         fine_roots_.data()};
  (forward ? kernels_->forward : kernels_->inverse)(
      plan, {by_row, by_column, std::exp(rate * half)}, data);
}

void Fourier::angles(std::size_t first, std::size_t count, double* out) const {
  const int width = int(kernels_->width), rows = int(rows_), columns = int(columns_);
  const int size = 2 * rows * columns;
  const double unit = double(kPi) / size;
  const int lane_bits = int(binary_log(width)), column_bits = int(binary_log(columns));
  const int row_bits = int(binary_log(rows));
  for (int i = 0; i < int(count); ++i) {
    const int slot = int(first) + i, group = slot >> lane_bits;
    const int row = (group >> column_bits << lane_bits) + (slot & (width - 1));
    const int odd = 4 * (row + ((group & (columns - 1)) << row_bits)) + 1;
    out[i] = unit * (odd - 2 * (odd & size));
  }
}

}  // namespace bigjump
