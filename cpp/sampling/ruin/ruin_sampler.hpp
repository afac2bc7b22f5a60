// Paths of a reserve, whose claims and waits are tilted so that it runs down (Siegmund, 1976).
#pragma once

#include "laws/quantiles.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// Bin k holds the tail probabilities from edges[k] down to the next, and proposal p draws it with
// chances[p][k].
struct TiltedBins {
  QuantilesPointer quantiles;
  std::vector<double> edges;
  std::vector<std::vector<double>> chances;
};

constexpr std::size_t kMostProposals = 4;

struct TiltedReserve {
  TiltedBins claims;
  TiltedBins waits;
  double premium;
  double horizon;     // If it is infinite, the tilted reserve must drift down.
  double first_tail;  // The chance that no claim comes by then.
  double steps;       // About how many a path has.
};

// Its threshold is the capital, and it takes one at a time. Each proposal is a stratum, and a path
// is weighted by the sum of all their densities.
std::shared_ptr<const Sampler> ruin_sampler(const TiltedReserve& reserve);

}  // namespace bigjump
