// Finding the tilts at which payoff times mass peaks.
#pragma once

#include "sampling/asmussen_kroese/shell_payoff.hpp"
#include "sampling/asmussen_kroese/tilt_family.hpp"

namespace bigjump {

constexpr double kSecant = 0.4;  // The payoff's slope is read this many deviations either side.

// A tilt, and the payoff around the mean that it gives.
struct Rung : Tilted {
  double log_payoff = -kInfinity;  // A little above the mean.
  // The slope of the log payoff, less the tilt. It falls through zero at a peak, and there the
  // likelihood ratio cancels the payoff's dependence on the rest.
  double pull = 0;

  // The log of the most that a path near the mean is worth: its payoff times its weight.
  double log_height = -kInfinity;
};

struct Ascent {
  std::vector<Rung> ladder;  // From no tilt upward. Empty if the shell has no mass.
  std::vector<Rung> peaks;   // In order of tilt; at least one if there is a ladder.
};

Ascent find_peaks(const Problem& problem, const ShellPayoff& payoff, TiltFamily& family,
                  bool may_tilt);

}  // namespace bigjump
