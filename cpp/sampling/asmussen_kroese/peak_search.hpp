// Finding the saddlepoints of a size band: the tilts that centre the sum t of the rest where
// payoff(t) times its density peaks. The density is approximated by Chernoff's bound, exp(log_mass
// - tilt t).
#pragma once

#include "sampling/asmussen_kroese/band_payoff.hpp"
#include "sampling/asmussen_kroese/tilt_family.hpp"

namespace bigjump {

constexpr double kSecant = 0.4;  // The payoff's slope is read this many deviations either side.

// A point of the search: a tilt, and the payoff around the mean that it gives.
struct TiltPoint : Tilted {
  double log_payoff = -kInfinity;  // A little above the mean.
  // Of log(payoff times density) in t, which is the slope of the log payoff less the tilt. It falls
  // through zero at a peak, where the likelihood ratio cancels the payoff's dependence on t to
  // first order.
  double gradient = 0;

  // The log of the most that a path near the mean is worth: its payoff times its weight.
  double log_height = -kInfinity;
};

struct TiltSearch {
  std::vector<TiltPoint> grid;   // From no tilt upward. Empty if the band has no mass.
  std::vector<TiltPoint> peaks;  // In order of tilt; at least one if there is a grid.
};

TiltSearch find_peaks(const Problem& problem, const BandPayoff& payoff, TiltFamily& family,
                      bool may_tilt);

}  // namespace bigjump
