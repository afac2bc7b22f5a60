// The damped Fourier transform of a real sequence, at the odd frequencies pi (2 m + 1) / size.
//
// A product of such transforms is a negacyclic convolution: what wraps around comes back negated,
// and damped by exp(-damping * size). No frequency is its own conjugate, so none is a special case.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace bigjump {

struct FourierKernels;

class Fourier {
 public:
  static constexpr std::size_t kLeastSize = 256;
  static constexpr std::size_t kMostSize = std::size_t{1} << 22;

  // A kept plan, for the instruction set in use. `size` is a power of two within the limits above.
  static const Fourier& of(std::size_t size);

  // In place. `data` holds `size` reals x_j. Afterwards slot k < size / 2 holds the sum of
  // x_j exp(-(damping + i theta_k) j): the real part in data[k], the other in data[size / 2 + k].
  void forward(double* data, double damping) const;
  // The exact inverse, with the undamping and the 1 / size.
  void inverse(double* data, double damping) const;

  // The theta_k in (-pi, pi) of `count` slots from `first`, which are both multiples of 128. They
  // are one of each conjugate pair, in an order that depends on the instruction set.
  void angles(std::size_t first, std::size_t count, double* out) const;

 private:
  using LinePlan = std::unique_ptr<const void, void (*)(const void*)>;

  explicit Fourier(std::size_t size);
  void transform(double* data, double damping, bool forward) const;

  const FourierKernels* kernels_;
  std::size_t rows_;
  std::size_t columns_;
  std::size_t span_;
  LinePlan column_plan_;
  LinePlan row_plan_;
  std::vector<double> indices_;  // 0, 1, 2, ...
  std::vector<double> twists_;
  std::vector<double> twiddles_;
  std::vector<double> coarse_roots_;
  std::vector<double> fine_roots_;
};

}  // namespace bigjump
