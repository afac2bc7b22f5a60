// The integral of a distorted tail, one octave of the loss at a time.
#pragma once

#include "convolution/spline/runs.hpp"
#include "laws/integrals/tail_view.hpp"

namespace bigjump::spline {

// g of each tail, held within [0, 1].
std::vector<double> distorted_tails(const Distortion& g, std::vector<double> tails);

Figure distorted_mean(Runs& runs, const Distortion& g, const Layer& layer, Tolerance tolerance);

}  // namespace bigjump::spline
