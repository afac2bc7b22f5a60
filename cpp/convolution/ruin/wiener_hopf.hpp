// The ladder heights of a random walk that drifts down, for any law of its steps.
//
// The tail of the rising heights is that of a step, summed over the renewal measure of the falling
// ones, and the other way round (Feller, 1971, XII.3). Each is found from the other in turn.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// The renewal measures have a constant density between the nodes, which start at 0. Errors fall
// with the square of the nodes' spacing. Past the last node, the density of the falling heights'
// measure goes on as a power of the depth: as a constant, if `has_limit`.
//
// `rise` is the law of a step, and `fall` that of its negative. Returns, at each of `points`, the
// chance that the walk ever passes 0 and then first lands above that point: 1 at all of them,
// if the search fails.
std::vector<double> rising_tail(const Law& rise, const Law& fall, const std::vector<double>& nodes,
                                bool has_limit, const std::vector<double>& points);

}  // namespace bigjump
