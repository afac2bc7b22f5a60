// Seal's formula for claims on one lattice.
//
// Each claim is shared among its four neighbours on the lattice, which keeps its mean and its
// variance. The sum over the last upcrossing is then a correlation, and one transform gives it at
// every capital.
#pragma once

#include <optional>

#include "convolution/ruin/claim_counts.hpp"
#include "convolution/spline/term_tail.hpp"

namespace bigjump {

// What a horizon holds: this many claims on average, and a positive income.
struct Horizon {
  double claims;
  double income;
};

// A figure at the capitals 0, step, 2 step, ...
struct RuinCurve {
  // A cubic through the nearest four capitals reads the curve between them.
  struct Reading {
    double value;
    double interpolation_error;
    double change;  // Over the step.
    double noise;   // Of rounding, and of what wraps around the transform.
  };
  static constexpr std::size_t kStencil = 6;  // The capitals that a reading looks at.

  double step;
  std::vector<double> values;
  std::vector<double> noises;
  double kink;  // The jump in the slope at an atom of the claims, over its mass.

  Reading at(double capital, const spline::Points& atoms) const;
};

class SealLattice {
 public:
  // It serves the capitals up to `most`, and is tilted for that one. Its last point holds all
  // larger claims too, which ruin just as surely. An `offset` shifts its curve by less than a step.
  SealLattice(spline::TermTail& claim, const ClaimCounts& counts, Horizon horizon, double step,
              double most, double offset = 0);

  std::size_t size() const { return masses_.size(); }
  std::size_t powers() const { return rule_.counts.size(); }

  // The probability of ruin. Given the mean claim, it is E[deficit; ruin] instead, less the mean
  // deficit at the horizon.
  RuinCurve curve(std::optional<double> mean_claim) const;

 private:
  void keep_masses(std::vector<double> masses);
  // Whether no frequency of the tilted masses outgrows their total, over the horizon's claims.
  bool is_stable() const;
  // Writes the masses times exp(tilt * place), and returns their sum.
  double tilt_masses(double tilt, double* out) const;
  double best_tilt() const;
  // For a last upcrossing at each place from 1 to the reach: the chance of lasting from it. Given
  // the drift, it is E[deficit; ruin] from there instead.
  std::vector<double> from_zero(std::optional<double> drift) const;

  // Amounts are in steps from here on.
  double claims_;
  double income_;
  double step_;
  double offset_;
  std::size_t reach_;  // The last place that the reserve can pass, counted from the capital's.
  std::size_t capitals_;
  std::vector<double> masses_;
  std::vector<double> log_masses_;  // Of their sizes, since some are negative.
  std::vector<double> sharpening_;  // The second differences that were taken from the masses.
  std::size_t least_claim_;
  double tilt_;
  CountRule rule_;
};

}  // namespace bigjump
