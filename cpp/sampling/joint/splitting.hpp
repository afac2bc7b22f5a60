// Multilevel splitting (Au and Beck, 2001; Cerou and Guyader, 2007), which assumes nothing of how
// the event comes about. Particles are moved up through rising levels of the total, until they are
// a sample of the event. One to which a proposal gives a large weight then stands for a part of the
// event that the proposal seldom draws.
#pragma once

#include "sampling/joint/particles.hpp"

namespace bigjump {

// None if the event proves rarer than exp(log_least). A `stretch` above 1 makes great normals more
// common, so that small steps can cross a gap. The particles then have unequal masses.
Particles split_to_event(const JointModel& model, const Proposal& proposal, double threshold,
                         double log_least, double stretch, StreamKey key);

}  // namespace bigjump
