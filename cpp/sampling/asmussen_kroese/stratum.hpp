// One stratum of the big-jump estimator.
#pragma once

#include "sampling/asmussen_kroese/size_bins.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// The range of a common factor W = sign * isf(u) that multiplies the whole sum.
struct FactorRange {
  LawPointer law;  // Null if there is no factor.
  double sign = 1;
  double top = 1;
  double bottom = 0;
  double probability = 1;
};

// The largest term of a path is the marked one, and the others are called the rest. A stratum is a
// size band for the largest of the rest, a range for their binned sum, the groups that the largest
// term may be of, and a range of the common factor. The strata partition the outcomes.
struct Stratum {
  // Null for the plain estimator, which draws the rest from their own laws.
  std::shared_ptr<const std::vector<SizeBins>> bins;
  // The size band that holds the largest of the rest.
  std::size_t band = 0;
  double tilt = 0;
  // Only paths whose binned sum, the sum of the values of their terms' bins, is in [from, to)
  // count.
  double from = -kInfinity;
  double to = kInfinity;
  // The proposal's weight on each group as that of the largest term; -inf if it is left to another
  // stratum.
  std::vector<double> log_group_weights;
  // How far each of those may be from the ideal, relatively. Empty if nothing is known.
  std::vector<double> group_weight_errors;
  // For the plain estimator: a term of group g with tail probability u has the rank u / scale[g].
  std::vector<double> rank_scales;
  FactorRange factor;
  // Paths with no terms have no largest, so one stratum adds their exact share.
  bool adds_empty_paths = false;
  StratumInfo info;

  int state() const { return band == 0 ? Masses::all_small : Masses::some_large; }
};

}  // namespace bigjump
