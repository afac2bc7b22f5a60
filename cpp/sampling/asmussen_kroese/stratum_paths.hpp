// Drawing the paths of one stratum of the big-jump estimator.
#pragma once

#include "sampling/asmussen_kroese/largest_term.hpp"
#include "sampling/asmussen_kroese/stratum.hpp"

namespace bigjump {

struct StratumJob {
  const LinearModel& model;
  const std::vector<LargestTerm>& largest_terms;
  const Stratum& stratum;
  double log_empty;
};

// The tables are built here and dropped on return, so memory does not grow with the strata.
void sample_stratum(const StratumJob& job, std::size_t paths, const Query& query, Stream& stream,
                    Control& control, Moments* out);

// The log payoff of a total of 0, given the threshold and the span above it.
inline double log_empty_payoff(double threshold, double span, bool integrated) {
  if (threshold >= 0) return -kInfinity;
  return integrated ? std::log(std::min(-threshold, span)) : 0;
}

}  // namespace bigjump
