// The steps of the cross-entropy method, for histogram proposals on tail probabilities.
#pragma once

#include "sampling/tree_walker.hpp"

namespace bigjump {

// Each site starts from its own law, with a small chance of a jump of any rarity.
void start_proposals(std::vector<Site>& sites);

// Turns log weights into weights that add up to their effective sample size. If a few paths would
// carry them all, they are first raised to a power below 1, which is returned.
double temper(std::vector<double>& weights);

// Moves each proposal to the weighted paths' own histogram. The chance of a jump of any rarity
// stays, and bounds the damage from a way to the event that was not found.
void refit_proposals(std::vector<Site>& sites, const Tallies& tallies, double total_weight);

}  // namespace bigjump
