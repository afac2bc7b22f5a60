// Ruin within a horizon for claims with several atoms, on ever finer lattices.
#pragma once

#include "convolution/ruin/seal_lattice.hpp"
#include "numerics/adaptive.hpp"

namespace bigjump {

// It fits the claims' tail as it goes, so each call has one of its own.
class LatticeRuin {
 public:
  LatticeRuin(const LawPointer& claim, Horizon horizon);

  std::vector<Approximate> ruin(const std::vector<double>& capitals);
  // E[deficit; ruin], given the mean deficit at the horizon for each capital.
  std::vector<Approximate> deficit(const std::vector<double>& capitals,
                                   const std::vector<double>& at_end, double mean_claim);

  struct Capital {
    double value;
    Approximate ruin;
  };
  // The least one whose probability of ruin is at most this.
  Capital capital(double probability);

 private:
  class Refinement;

  std::vector<Approximate> figures(const std::vector<double>& capitals,
                                   const std::vector<double>& known,
                                   std::optional<double> mean_claim);
  // A little above the capital of this probability, by coarse lattices.
  double capital_bound(double probability);

  LawPointer claim_;
  Horizon horizon_;
  spline::TermTail tail_;
  ClaimCounts counts_;
};

}  // namespace bigjump
