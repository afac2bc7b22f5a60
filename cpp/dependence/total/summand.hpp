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
  // weight * x. The atom at kFarthest stands for all that lies beyond, and counts with its mean.
  Real weighted(Real x, Real weight) const { return weighted_part(x, x, weight); }
  // out[k] = weight * E[leaf k | line = x], by the same rule.
  void leaf_means(Real x, Real weight, Real* out) const;
  // The size of its values and those of its leaves, between two places.
  Real size_within(Real from, Real to) const;

 private:
  Real weighted_part(Real x, Real part, Real weight) const;
  Real mean_beyond(Side side) const;

  Margin margin_;
  std::shared_ptr<const LeafMeans> leaves_;
  std::vector<double> corners_;
  Real far_means_[2];  // Of the atoms at -kFarthest and kFarthest.
};

}  // namespace bigjump
