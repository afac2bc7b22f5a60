// A total that is held between two ends, such as a year's losses to a layer, as a term of another.
#pragma once

#include "convolution/spline/run.hpp"

namespace bigjump::spline {

// Its law is its atoms, and a continuous part between `from` and `to`.
class ClampedTotal {
 public:
  // For the outer `grid`, on which nothing above `cap` matters.
  ClampedTotal(Tree& inner, const Model& clamp, const Grid& grid, double cap);

  bool is_sound() const { return run_ != nullptr; }
  const Points& atoms() const { return atoms_; }
  double from() const { return from_; }
  double to() const { return to_; }
  double continuous_mass() const { return rest_at_from_ - rest_at_to_; }
  void continuous_tail(const double* x, double* out, std::size_t size) const;

  // Without the cap.
  Figure mean() const { return mean_; }
  double noise() const { return run_->tail_noise(to_); }

 private:
  std::unique_ptr<Run> run_;
  Points atoms_;
  double from_;
  double to_;
  double rest_at_from_ = 0;
  double rest_at_to_ = 0;
  Figure mean_;
};

}  // namespace bigjump::spline
