// The steps of the cross-entropy method (Rubinstein, 1997), for histogram proposals on tail
// probabilities. Each proposal is a defensive mixture: with a small chance it makes a defensive
// draw, which may be of any rarity.
#pragma once

#include "sampling/cross_entropy/tree_walker.hpp"

namespace bigjump {

// The sites that are to make the rarest draw: every `stride`-th from `first`.
struct LeadingSites {
  std::size_t first;
  std::size_t stride;
};

// Each site starts from its own law. The leading sites, and those that decide whether they are
// drawn, get a chance of a defensive draw.
void start_proposals(std::vector<Site>& sites, LeadingSites leading);

// Moves each proposal to the weighted paths' own histogram. Some chance of a defensive draw stays,
// and bounds the weights on a part of the event that the pilots did not find.
void refit_proposals(std::vector<Site>& sites, LeadingSites leading, const Tallies& tallies,
                     double total_weight);

}  // namespace bigjump
