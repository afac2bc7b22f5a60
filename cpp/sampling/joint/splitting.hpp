// Multilevel splitting (Au and Beck, 2001; Cerou and Guyader, 2007), which assumes nothing of how
// the event comes about. Particles are moved up through rising levels of the total, until they are
// a sample of the event. One to which a proposal gives a large weight then stands for a part of the
// event that the proposal seldom draws.
#pragma once

#include "sampling/joint/particles.hpp"

namespace bigjump {

// None if the event proves rarer than exp(log_least).
Particles split_to_event(const JointModel& model, const Proposal& proposal, double threshold,
                         double log_least, StreamKey key);

}  // namespace bigjump
