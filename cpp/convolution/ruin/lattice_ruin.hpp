// Ruin for claims with several atoms, on ever finer lattices.
#pragma once

#include <variant>

#include "convolution/ruin/ladder_lattice.hpp"
#include "convolution/ruin/seal_lattice.hpp"
#include "numerics/adaptive.hpp"

namespace bigjump {

// Within a horizon, or for ever.
using RuinSetting = std::variant<Horizon, RecordLows>;

// It fits the claims' tail as it goes, so each call has one of its own.
class LatticeRuin {
 public:
  LatticeRuin(const LawPointer& claim, RuinSetting setting);

  std::vector<Approximate> ruin(const std::vector<double>& capitals);
  // E[deficit; ruin], given the mean deficit at the horizon for each capital. `moment` is the mean
  // claim, or its mean square for ever.
  std::vector<Approximate> deficit(const std::vector<double>& capitals,
                                   const std::vector<double>& at_end, double moment);

  struct Capital {
    double value;
    Approximate ruin;
  };
  // The least one whose probability of ruin is at most this.
  Capital capital(double probability);

 private:
  class Refinement;

  std::vector<Approximate> figures(const std::vector<double>& capitals,
                                   const std::vector<double>& known, std::optional<double> moment);
  const Horizon* horizon() const { return std::get_if<Horizon>(&setting_); }
  const RecordLows* lows() const { return std::get_if<RecordLows>(&setting_); }
  // How far past the capitals a lattice is laid out.
  double margin() const { return horizon() ? horizon()->income : tail_.median(); }
  // From here on the probability of ruin underflows.
  double safe_capital();
  // A little above the capital of this probability, by coarse lattices.
  double capital_bound(double probability);

  LawPointer claim_;
  RuinSetting setting_;
  spline::TermTail tail_;
  ClaimCounts counts_;
};

}  // namespace bigjump
