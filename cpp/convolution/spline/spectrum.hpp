// The Laplace transform of a law on a lattice, and the operations of a model on it.
#pragma once

#include "convolution/spline/b_spline.hpp"
#include "laws/count.hpp"

namespace bigjump::spline {

// The transform of a tail, or of a change in one: for a law, that is 1 - E[exp(-s X / step)].
class TailTransform {
 public:
  TailTransform(const Grid& grid, LatticeTail tail);

  // log(1 + factor * itself)
  TailTransform log1p_of(double factor) &&;

 private:
  friend class Spectrum;
  explicit TailTransform(std::vector<double> values) : values_(std::move(values)) {}

  std::vector<double> values_;
};

// E[exp(-s X / step)] = exp(log_scale) (1 + v), at s = damping + i theta for each of the
// transform's frequencies. The scale keeps a large count in range, and v keeps the digits of a rare
// loss.
class Spectrum {
 public:
  // If no later shift will magnify its errors, a law that lies far up the lattice needs no digits
  // of its own, and `keeps_digits` may be false.
  Spectrum(const Grid& grid, LatticeTail tail, bool keeps_digits = true);
  // Of the constant 0.
  explicit Spectrum(const Grid& grid) : grid_(grid), values_(grid.size) {}

  // False if the law lies too far up the lattice to have kept any digits.
  bool is_sound() const { return is_sound_; }

  void shift(double steps);
  void add(const Spectrum& other);
  void compound(const Count& count);
  // `other` takes this share of the probability.
  void mix(const Spectrum& other, double share);
  // The same for the sum of two independent parts.
  void mix_sum(const Spectrum& a, const Spectrum& b, double share);

  struct Inverse {
    SplineCurve tail;
    double magnitude;  // The root mean square of the damped tail, which sets its rounding errors.
    double far_tail;   // Its height toward the end of the lattice.

    double rounding() const {
      constexpr double kSafety = 8;
      return kSafety * kEpsilon * magnitude;
    }
  };
  // The filtered tail of the law, less that of the `atoms`, whose index 0 is at `origin`.
  Inverse inverted(const Points& atoms, double origin) &&;

  TailTransform tail_transform() &&;
  // The filtered mean of the function, moved up by this law and by so many steps.
  Inverse convolved(TailTransform function, double steps) const;

 private:
  // From the transform of a tail, less that of some atoms that are on their lattice.
  static Inverse inverse_of(const Grid& grid, std::vector<double> values,
                            std::vector<double> apart);

  // Sets the scale of a mixture, and returns the weights of the two laws' values in it.
  std::pair<double, double> rescale(double other_log_scale, double share);
  double* real() { return values_.data(); }
  double* imaginary() { return values_.data() + grid_.size / 2; }

  Grid grid_;
  std::vector<double> values_;
  double log_scale_ = 0;
  bool is_sound_ = true;
};

}  // namespace bigjump::spline
