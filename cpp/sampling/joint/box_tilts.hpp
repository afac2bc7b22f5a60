// Paths from the tilts of a partition's boxes. Each box is drawn in proportion to its bound, so no
// path in the event weighs more than the sum of the bounds.
#pragma once

#include "numerics/guided_choice.hpp"
#include "numerics/lazy.hpp"
#include "sampling/joint/boxes.hpp"
#include "sampling/joint/complement.hpp"

namespace bigjump {

class BoxTilts final : public Complement {
 public:
  // Their bound is positive.
  explicit BoxTilts(Boxes boxes);

  double log_bound() const { return log_bound_; }
  std::unique_ptr<Draws> draws() const override;
  double steepness() const override { return steepest_theta_; }
  void add_log_ratios(const double* latents, std::size_t stride, std::size_t size,
                      double* out) const override;

 private:
  class OwnDraws;

  struct Tables {
    Band band;
    Chernoff::Chances ends;  // Running totals.
    std::vector<NormalStretch> commons;
  };

  const Tables& tables(std::size_t box) const;

  Boxes boxes_;
  double log_bound_;
  double steepest_theta_ = 0;
  GuidedChoice choice_;
  std::vector<Lazy<Tables>> tables_;  // Most boxes are never drawn.
};

}  // namespace bigjump
