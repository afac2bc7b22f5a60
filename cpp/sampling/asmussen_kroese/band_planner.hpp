// Choosing the tilts of one band.
#pragma once

#include "sampling/asmussen_kroese/band_payoff.hpp"
#include "sampling/asmussen_kroese/stratum.hpp"

namespace bigjump {

struct PlannedStratum {
  Stratum stratum;
  // Times the squared width of a bin in log-odds, about twelve times the variance that the width
  // adds to a path's log weight.
  double sensitivity;
};

// The event can come about in more than one way: by one big jump with an ordinary rest, or by a
// rest that is itself large. Each way is a peak of payoff times mass along the sum of the rest,
// and gets a stratum whose tilt centres the rest on it. The largest term is of the groups from
// `first_group` up to `last_group`.
std::vector<PlannedStratum> plan_band(const Problem& problem,
                                      const std::shared_ptr<const std::vector<SizeBins>>& bins,
                                      std::size_t band, bool may_tilt, std::size_t first_group,
                                      std::size_t last_group);

}  // namespace bigjump
