// Laying out the strata of the big-jump estimator.
#pragma once

#include "sampling/asmussen_kroese/band_planner.hpp"

namespace bigjump {

// With more groups than this, the largest term's group is drawn instead of stratified.
constexpr std::size_t kMostStratifiedGroups = 6;

// Stratified on the second largest term and tilted; about `most_strata` strata at most. A `fine`
// plan has narrower bands and bins. It takes ten times as long to make, and has less variance.
std::vector<Stratum> tilted_strata(const Problem& problem, std::size_t most_strata, bool fine,
                                   Control& control);

// Those of the plain estimator: one for each group if they may be so many, or else just one.
std::vector<Stratum> plain_strata(const Problem& problem, std::size_t most_strata);

// A rough upper estimate of the answer, as a logarithm.
double log_bound(const std::vector<Stratum>& strata);

}  // namespace bigjump
