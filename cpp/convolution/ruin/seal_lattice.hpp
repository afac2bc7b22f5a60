// Seal's formula for claims on one lattice.
//
// The sum over the last upcrossing is then a correlation, and one transform gives it at every
// capital.
#pragma once

#include <optional>

#include "convolution/ruin/claim_counts.hpp"
#include "convolution/ruin/ruin_lattice.hpp"

namespace bigjump {

// What a horizon holds: this many claims on average, and a positive income.
struct Horizon {
  double claims;
  double income;
};

class SealLattice {
 public:
  // It serves the capitals up to `most`, and is tilted for that one. Its last point holds all
  // larger claims too, which ruin just as surely. If it is `anchored`, its curve is shifted to end
  // at `most`, and cannot be read between its points.
  SealLattice(spline::TermTail& claim, const ClaimCounts& counts, Horizon horizon, double step,
              double most, bool anchored = false);

  std::size_t size() const { return masses_.values().size(); }
  std::size_t powers() const { return rule_.counts.size(); }

  // The probability of ruin. Given the mean claim, it is E[deficit; ruin] instead, less the mean
  // deficit at the horizon.
  RuinCurve curve(std::optional<double> mean_claim) const;

 private:
  void keep_masses(std::vector<double> masses);
  // Whether no frequency of the tilted masses outgrows their total, over the horizon's claims.
  bool is_stable() const;
  double best_tilt() const;
  // For a last upcrossing at each place from 1 to the reach: the chance of lasting from it. Given
  // the drift, it is E[deficit; ruin] from there instead.
  std::vector<double> from_zero(std::optional<double> drift) const;

  // Amounts are in steps from here on.
  double claims_;
  double income_;
  double step_;
  double offset_;
  std::size_t reach_;       // The last place that the reserve can pass, counted from the capital's.
  std::size_t last_place_;  // Of the largest capital.
  std::size_t capitals_;
  Tiltable masses_;
  std::vector<double> sharpening_;  // The second differences that were taken from the masses.
  std::size_t least_claim_;
  double tilt_;
  CountRule rule_;
};

}  // namespace bigjump
