#include "convolution/spline/spectrum.hpp"

#include <array>
#include <map>
#include <tuple>

#include "numerics/fourier.hpp"
#include "numerics/parallel.hpp"

namespace bigjump::spline {
namespace {

constexpr std::size_t kSlots = 128;  // Frequencies that are worked on at a time.
constexpr std::size_t kMostKeptSize = std::size_t{1} << 15, kMostKeptGrids = 64;
// The flat filter is exp(-y) times the first terms of exp(y), at y = (kFilterWidth theta)^2 / 2
// (Hoffman, Nayar, Sharafeddin and Kouri, 1991). Past kLastAngle it is below rounding.
constexpr double kFilterWidth = 4, kLastAngle = 2.55;
constexpr int kFilterTerms = 6;

struct Split {
  double re[kSlots];
  double im[kSlots];
};

// For a block of frequencies.
struct Factors {
  double angles[kSlots];
  Split to_law;   // From the transform of a lattice tail to 1 less that of its law.
  Split to_tail;  // From there to the coefficients of the filtered tail.
};

// Written out, since std::complex checks each product for NaN and so is never vectorised.
struct Pair {
  double re;
  double im;
};
Pair operator*(Pair a, Pair b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
Pair operator*(Pair a, double b) { return {a.re * b, a.im * b}; }
Pair inverse(Pair a) { return Pair{a.re, -a.im} * (1 / (a.re * a.re + a.im * a.im)); }
Pair at(const Split& split, std::size_t i) { return {split.re[i], split.im[i]}; }
void put(Pair value, double* re, double* im, std::size_t i) { re[i] = value.re, im[i] = value.im; }

// The transform of the spline at the lattice's points, as a polynomial in w = z - 2 + 1 / z.
std::array<double, kOrder / 2> sharing_symbol() {
  std::array<double, kOrder / 2> symbol{}, before{2}, current{2, 1};  // z^k + z^-k
  for (std::size_t k = 1; k < kOrder / 2; ++k) {
    std::array<double, kOrder / 2> next{};
    for (std::size_t d = 0; d < kOrder / 2; ++d) {
      symbol[d] += sharing_weight(k) * current[d];
      next[d] = 2 * current[d] + (d ? current[d - 1] : 0) - before[d];
    }
    before = std::exchange(current, next);
  }
  symbol[0] = 1;
  return symbol;
}

void work_out(const Grid& grid, std::size_t first, bool with_tail, Factors& out) {
  const double damping = grid.damping_per_step();
  Fourier::of(grid.size).angles(first, kSlots, out.angles);
  Split drop;  // z - 1, at z = exp(-s).
  std::fill(drop.re, drop.re + kSlots, damping);
  std::copy(out.angles, out.angles + kSlots, drop.im);
  kernels().complex_expm1(drop.re, drop.im, kSlots, -1);
  if (grid.filter == Filter::none) {
    for (std::size_t i = 0; i < kSlots; ++i) {
      put(at(drop, i) * -1, out.to_law.re, out.to_law.im, i);
      put(inverse(at(drop, i) * -1), out.to_tail.re, out.to_tail.im, i);
    }
    return;
  }

  const auto symbol = sharing_symbol();
  const double growth = std::exp(2 * damping);  // 1 / |z|^2
  Split unshared;
  for (std::size_t i = 0; i < kSlots; ++i) {
    const Pair w = at(drop, i) * at(drop, i) * Pair{1 + drop.re[i], -drop.im[i]} * growth;
    Pair sum{symbol.back(), 0};
    for (std::size_t d = symbol.size() - 1; d-- > 0;) {
      sum = sum * w;
      sum.re += symbol[d];
    }
    put(inverse(sum), unshared.re, unshared.im, i);
    put(at(unshared, i) * at(drop, i) * -1, out.to_law.re, out.to_law.im, i);
  }
  if (grid.filter == Filter::hann) {
    // The filter is (z + 2 + 1 / z) / 4. Its weights add up to 1 only if z is damped too.
    for (std::size_t i = 0; with_tail && i < kSlots; ++i) {
      const Pair z{1 + drop.re[i], drop.im[i]}, sum{2 + drop.re[i], drop.im[i]};
      put(at(unshared, i) * sum * sum * inverse(at(drop, i) * z) * -0.25, out.to_tail.re,
          out.to_tail.im, i);
    }
    return;
  }

  double y[kSlots], gaussian[kSlots];
  for (std::size_t i = 0; i < kSlots; ++i) {
    const double kept = std::abs(out.angles[i]) < kLastAngle;
    put(at(out.to_law, i) * kept, out.to_law.re, out.to_law.im, i);
    y[i] = kFilterWidth * kFilterWidth / 2 * out.angles[i] * out.angles[i];
  }
  if (!with_tail) return;
  kernels().exp(y, gaussian, kSlots, {-1, 0}, {});
  for (std::size_t i = 0; i < kSlots; ++i) {
    double series = 1;
    for (int k = kFilterTerms - 1; k > 0; --k) series = 1 + series * y[i] * (1.0 / k);
    const Pair s{damping, out.angles[i]}, z{1 + drop.re[i], drop.im[i]};
    put(at(out.to_law, i) * inverse(z * s * s) * (series * gaussian[i]), out.to_tail.re,
        out.to_tail.im, i);
  }
}

// Calls work(first, factors) on each block. The factors of short lattices are kept.
template <class Work>
void for_each_block(const Grid& grid, bool with_tail, const Work& work) {
  const std::size_t blocks = grid.size / 2 / kSlots;
  if (grid.size > kMostKeptSize) {
    Control::check_current();
    Factors factors;
    for (std::size_t k = 0; k < blocks; ++k) {
      work_out(grid, k * kSlots, with_tail, factors);
      work(k * kSlots, factors);
    }
    return;
  }
  thread_local std::map<std::tuple<const Fourier*, double, Filter>, std::vector<Factors>> kept;
  if (kept.size() > kMostKeptGrids) kept.clear();
  std::vector<Factors>& factors = kept[{&Fourier::of(grid.size), grid.window.damping, grid.filter}];
  if (factors.empty()) {
    factors.resize(blocks);
    for (std::size_t k = 0; k < blocks; ++k) work_out(grid, k * kSlots, true, factors[k]);
  }
  for (std::size_t k = 0; k < blocks; ++k) work(k * kSlots, factors[k]);
}

std::vector<double> transformed(const Grid& grid, LatticeTail tail) {
  std::vector<double> values = tail.take();
  Fourier::of(grid.size).forward(values.data(), grid.damping_per_step());
  return values;
}

}  // namespace

TailTransform::TailTransform(const Grid& grid, LatticeTail tail)
    : values_(transformed(grid, std::move(tail))) {
  double *re = values_.data(), *im = re + grid.size / 2;
  for_each_block(grid, false, [&](std::size_t first, const Factors& factors) {
    for (std::size_t i = 0; i < kSlots; ++i) {
      put(Pair{re[first + i], im[first + i]} * at(factors.to_law, i), re, im, first + i);
    }
  });
}

TailTransform TailTransform::log1p_of(double factor) && {
  const std::size_t half = values_.size() / 2;
  for (double& value : values_) value *= factor;
  kernels().complex_log1p(values_.data(), values_.data() + half, half, 1);
  return std::move(*this);
}

Spectrum::Spectrum(const Grid& grid, LatticeTail tail, bool keeps_digits)
    : grid_(grid), values_(transformed(grid, std::move(tail))) {
  double *re = real(), *im = imaginary();
  const double least_angle = 2 * double(kPi) / double(grid.size);
  Pair lowest{};
  for_each_block(grid, false, [&](std::size_t first, const Factors& factors) {
    for (std::size_t i = 0; i < kSlots; ++i) {
      put(Pair{-re[first + i], -im[first + i]} * at(factors.to_law, i), re, im, first + i);
    }
    for (std::size_t i = 0; i < kSlots; ++i) {
      if (std::abs(factors.angles[i]) < least_angle) lowest = {re[first + i], im[first + i]};
    }
  });
  const double growth = lowest.re * (2 + lowest.re) + lowest.im * lowest.im;
  log_scale_ =
      growth > -0.5 ? std::log1p(growth) / 2 : std::log(std::hypot(1 + lowest.re, lowest.im));
  if (!keeps_digits) log_scale_ = std::max(log_scale_, -kPrecise.damping / 2);
  is_sound_ = std::abs(log_scale_) < kPrecise.damping;
  const double offset = std::expm1(log_scale_), factor = std::exp(-log_scale_);
  for (std::size_t k = 0; k < grid.size / 2; ++k) {
    put(Pair{re[k] - offset, im[k]} * factor, re, im, k);
  }
}

void Spectrum::shift(double steps) {
  if (steps == 0) return;
  log_scale_ -= grid_.damping_per_step() * steps;
  double *re = real(), *im = imaginary();
  const Fourier& fourier = Fourier::of(grid_.size);
  for (std::size_t first = 0; first < grid_.size / 2; first += kSlots) {
    Split turn{};
    fourier.angles(first, kSlots, turn.im);
    kernels().complex_expm1(turn.re, turn.im, kSlots, -steps);
    for (std::size_t i = 0, k = first; i < kSlots; ++i, ++k) {
      const Pair both = Pair{re[k], im[k]} * at(turn, i);
      put({re[k] + turn.re[i] + both.re, im[k] + turn.im[i] + both.im}, re, im, k);
    }
  }
}

void Spectrum::add(const Spectrum& other) {
  log_scale_ += other.log_scale_;
  is_sound_ &= other.is_sound_;
  double *re = real(), *im = imaginary();
  const double *other_re = other.values_.data(), *other_im = other_re + grid_.size / 2;
  for (std::size_t k = 0; k < grid_.size / 2; ++k) {
    const Pair both = Pair{re[k], im[k]} * Pair{other_re[k], other_im[k]};
    put({re[k] + other_re[k] + both.re, im[k] + other_im[k] + both.im}, re, im, k);
  }
}

void Spectrum::compound(const Count& count) {
  is_sound_ &= log_scale_ < count.log_pgf_radius();
  if (!is_sound_) return;
  count.compose_block(log_scale_, real(), imaginary(), grid_.size / 2);
  log_scale_ = count.cumulants(log_scale_, Accuracy::precise).value;
}

std::pair<double, double> Spectrum::rescale(double other_log_scale, double share) {
  const double top = std::max(log_scale_, other_log_scale);
  const double own = (1 - share) * std::exp(log_scale_ - top);
  const double others = share * std::exp(other_log_scale - top);
  // Rounding may leave the first no share, and the second no scale.
  if (own + others == 0) return log_scale_ = other_log_scale, std::pair(0.0, 1.0);
  const double change = (1 - share) * std::expm1(log_scale_) + share * std::expm1(other_log_scale);
  log_scale_ = std::abs(change) < 0.5 ? std::log1p(change) : top + std::log(own + others);
  return {own / (own + others), others / (own + others)};
}

void Spectrum::mix(const Spectrum& other, double share) {
  is_sound_ &= other.is_sound_;
  const auto [first, second] = rescale(other.log_scale_, share);
  for (std::size_t k = 0; k < grid_.size; ++k) {
    values_[k] = first * values_[k] + second * other.values_[k];
  }
}

void Spectrum::mix_sum(const Spectrum& a, const Spectrum& b, double share) {
  is_sound_ &= a.is_sound_ && b.is_sound_;
  const auto [first, second] = rescale(a.log_scale_ + b.log_scale_, share);
  kernels().mix_product(a.values_.data(), b.values_.data(), values_.data(), grid_.size / 2, first,
                        second);
}

Spectrum::Inverse Spectrum::inverted(const Points& atoms, double origin) && {
  std::vector<double> apart;
  if (!atoms.empty() && (atoms.front().value != origin || atoms.back().value != origin)) {
    LatticeTail tail(grid_, origin);
    tail.add_atoms(atoms);
    apart = transformed(grid_, std::move(tail));
  }
  const Grid grid = grid_;
  return inverse_of(grid, std::move(*this).tail_transform().values_, std::move(apart));
}

TailTransform Spectrum::tail_transform() && {
  const double offset = -std::expm1(log_scale_), scale = -std::exp(log_scale_);
  double *re = real(), *im = imaginary();
  for (std::size_t k = 0; k < grid_.size / 2; ++k)
    put({offset + scale * re[k], scale * im[k]}, re, im, k);
  return TailTransform(std::move(values_));
}

Spectrum::Inverse Spectrum::convolved(TailTransform function, double steps) const {
  if (steps != 0) {
    Spectrum moved = *this;
    moved.shift(steps);
    return moved.convolved(std::move(function), 0);
  }
  const std::size_t half = grid_.size / 2;
  const double scale = std::exp(log_scale_), *own = values_.data();
  double *re = function.values_.data(), *im = re + half;
  for (std::size_t k = 0; k < half; ++k)
    put(Pair{re[k], im[k]} * Pair{1 + own[k], own[half + k]} * scale, re, im, k);
  return inverse_of(grid_, std::move(function.values_), {});
}

Spectrum::Inverse Spectrum::inverse_of(const Grid& grid, std::vector<double> values,
                                       std::vector<double> apart) {
  const std::size_t half = grid.size / 2;
  double *re = values.data(), *im = re + half, squares[kSlots] = {};
  for_each_block(grid, true, [&](std::size_t first, const Factors& factors) {
    for (std::size_t i = 0, k = first; i < kSlots; ++i, ++k) {
      put(Pair{re[k], im[k]} * at(factors.to_tail, i), re, im, k);
      squares[i] += re[k] * re[k] + im[k] * im[k];
    }
    if (apart.empty()) return;
    for (std::size_t i = 0, k = first; i < kSlots; ++i, ++k) {
      const Pair own =
          Pair{apart[k], apart[half + k]} * at(factors.to_law, i) * at(factors.to_tail, i);
      put({re[k] - own.re, im[k] - own.im}, re, im, k);
    }
  });
  apart = {};
  double sum = 0;
  for (double square : squares) sum += square;
  Fourier::of(grid.size).inverse(values.data(), grid.damping_per_step());
  double far_tail = 0;
  for (std::size_t j = 0; j < kOrder; ++j)
    far_tail = std::max(far_tail, std::abs(values[grid.size * 3 / 4 - j]));
  return {SplineCurve(grid, std::move(values)), std::sqrt(2 * sum) / double(grid.size), far_tail};
}

}  // namespace bigjump::spline
