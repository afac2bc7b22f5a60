// What exponential tilting does to the sum of the rest within one band.
#pragma once

#include "sampling/asmussen_kroese/size_bins.hpp"

namespace bigjump {

struct Tilted {
  double tilt = 0;
  double log_mass = 0;  // Not finite if the stratum is empty or the tilt is too steep for a count.
  double mean = 0;
  double deviation = 0;

  // Chernoff's bound on the mass of the sums from `mean` up.
  double log_rarity() const { return log_mass - tilt * mean; }
};

// Kullback-Leibler divergence of one tilted law from another.
inline double divergence(const Tilted& of, const Tilted& from) {
  return (of.tilt - from.tilt) * of.mean - of.log_mass + from.log_mass;
}

class TiltFamily {
 public:
  TiltFamily(const LinearModel& model, const std::vector<SizeBins>& bins, std::size_t band,
             const std::vector<double>& log_group_weights);

  Tilted at(double tilt);

  // The mean number of terms, at the tilt last asked for.
  double mean_terms();

  // Of the bins in the band and below it: the greatest value, and the greatest absolute value.
  double greatest_value() const { return greatest_value_; }
  double greatest_magnitude() const { return greatest_magnitude_; }

 private:
  struct TermMoments {
    double log_mass = -kInfinity;
    double mean = 0;
    double deviation = 0;
  };

  TermMoments term_moments(const SizeBins& bins, int state, double tilt);
  // The log of the stratum's mass with the tilt moved by `step`, to second order, and each
  // term's mass multiplied by exp(`log_factor`).
  double log_mass(double step, double log_factor = 0);

  const LinearModel& model_;
  const std::vector<SizeBins>& bins_;
  std::size_t band_;
  double greatest_value_ = -kInfinity;
  double greatest_magnitude_ = 0;
  std::vector<std::array<TermMoments, 2>> moments_;
  std::vector<Masses> of_terms_;
  std::vector<Masses> of_nodes_;
  BinnedTilt term_;  // Scratch.
};

}  // namespace bigjump
