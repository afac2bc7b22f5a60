// Importance sampling for a walk whose directions are the rows of a table.
#pragma once

#include "sampling/walk/ranked_rows.hpp"

namespace bigjump {

// The steps are tilted toward one of the half-spaces, chosen afresh for each path.
Tuned sampled_walk(WalkPointer walk, double threshold, const std::vector<HalfSpace>& half_spaces);

}  // namespace bigjump
