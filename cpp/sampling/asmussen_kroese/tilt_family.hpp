// What exponential tilting does to the sum of the rest within one shell.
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
  TiltFamily(const LinearModel& model, const std::vector<SizeBins>& bins, std::size_t shell,
             const std::vector<double>& log_marks);

  Tilted at(double tilt);

  // The mean number of terms, at the tilt last asked for.
  double mean_terms();

  // The greatest label, and the greatest in absolute value.
  double top_label() const { return top_label_; }
  double widest_label() const { return widest_label_; }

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
  std::size_t shell_;
  double top_label_ = -kInfinity;
  double widest_label_ = 0;
  std::vector<std::array<TermMoments, 2>> moments_;
  std::vector<Masses> of_terms_;
  std::vector<Masses> of_nodes_;
  BinnedTilt term_;  // Scratch.
};

}  // namespace bigjump
