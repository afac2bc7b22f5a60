// The law of the ladder heights of a compound Poisson walk: its density is sf(x) / mean.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// For claims that are not negative, and whose mean is finite and positive.
LawPointer ladder_law(LawPointer claims, double mean);

}  // namespace bigjump
