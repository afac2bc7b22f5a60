// A total of dependent lines as one term of a larger model, for crude simulation.
#pragma once

#include "sampling/joint/joint_sampler.hpp"

namespace bigjump {

// It has draws, and no tails or quantiles. No value lies outside [low, high].
LawPointer drawn_total(const Regimes& regimes, double low, double high);

}  // namespace bigjump
