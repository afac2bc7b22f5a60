// Paths of a reserve under the proposals of a plan, each followed to its ruin or to the horizon.
#pragma once

#include "laws/quantiles.hpp"
#include "sampling/ruin/ruin_plan.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// Its threshold is the capital, and it takes one at a time. Each proposal is a stratum, and a path
// is weighted by the sum of all their densities: the balance heuristic of multiple importance
// sampling.
Tuned ruin_sampler(const RuinPlan& plan, QuantilesPointer claims, QuantilesPointer waits);

}  // namespace bigjump
