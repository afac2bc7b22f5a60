// A measure as a law that can be read.
#pragma once

#include "convolution/measure.hpp"

namespace bigjump {

// The law of a measure of mass 1, whose support is known to run from `low` to `high`.
LawPointer curve_of(const Measure& measure, double low, double high);

}  // namespace bigjump
