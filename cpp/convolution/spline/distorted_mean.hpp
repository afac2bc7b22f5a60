// The integral of a distorted tail, one octave of the loss at a time.
#pragma once

#include "convolution/spline/runs.hpp"
#include "laws/integrals/tail_view.hpp"

namespace bigjump::spline {

Figure distorted_mean(Runs& runs, const Distortion& g, const Layer& layer, Tolerance tolerance);

}  // namespace bigjump::spline
