// One line of a total, as an integral over its levels needs it.
#pragma once

#include "laws/margin.hpp"
#include "model/dependent_total.hpp"

namespace bigjump {

inline Real held_odds(Tails level) {
  return std::clamp(log_odds(level), -kLongestOdds, kLongestOdds);
}

class Summand {
 public:
  explicit Summand(const DependentLine& line);
  explicit Summand(Margin margin, std::shared_ptr<const LeafMeans> leaves = nullptr,
                   std::vector<double> kinks = {});

  Summand within(Interval window) const;
  // Minus the line, as one leaf.
  Summand reflected() const;

  const Margin& margin() const { return margin_; }
  // Its atoms, the ends of its support and of any gaps, its kinks if they are few, and where the
  // means of its leaves jump.
  const std::vector<double>& corners() const { return corners_; }
  double low() const { return margin_.low() > -kFarthest ? margin_.low() : -kInfinity; }
  double high() const { return margin_.high() < kFarthest ? margin_.high() : kInfinity; }
  std::size_t leaf_count() const { return leaves_ ? leaves_->size() : 1; }

  // The places of its atoms of at least this mass, in order. If there are `most` or more, only of
  // those that stand well above the rest.
  std::vector<double> heavy_atoms(Real least, std::size_t most) const;
  // Of what its listed atoms leave.
  Real density(Real x) const;
  // slope * weight * x. The atom at kFarthest stands for all that lies beyond, and counts with its
  // mean. That may overflow by itself, but not times the slope of a rule over the levels.
  Real weighted(Real x, Real weight, Real slope = 1) const {
    return weighted_part(x, x, weight, slope);
  }
  // out[k] = slope * weight * E[leaf k | line = x], by the same rule.
  void leaf_means(Real x, Real weight, Real* out, Real slope = 1) const;
  // The size of its values and those of its leaves, between two places.
  Real size_within(Real from, Real to) const;

 private:
  Real weighted_part(Real x, Real part, Real weight, Real slope) const;
  Real stretch_beyond(Side side) const;

  Margin margin_;
  std::shared_ptr<const LeafMeans> leaves_;
  std::vector<double> corners_;
  Real stretches_[2];  // The means of the atoms at -kFarthest and kFarthest, over those places.
};

}  // namespace bigjump
