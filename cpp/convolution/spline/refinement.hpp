// The search for one figure: the window is moved until it fits, and the step is halved until the
// figure settles.
#pragma once

#include "convolution/spline/question.hpp"
#include "convolution/spline/runs.hpp"

namespace bigjump::spline {

Figure refined(Runs& runs, const Question& question, Tolerance tolerance);

}  // namespace bigjump::spline
