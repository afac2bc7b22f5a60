// The search for one figure: the window is moved until it fits, and the step is halved until the
// figure settles.
#pragma once

#include "convolution/spline/runs.hpp"

namespace bigjump::spline {

// Of a run near one point. They are absolute.
struct Errors {
  double tail = 0;
  double limited = 0;  // Of E[min(S, x)].
  double excess = 0;   // Of E[(S - x)+].
};

struct Reading {
  Figure figure;
  double size;  // That the tolerance is relative to.

  bool meets(double tolerance) const { return figure.error <= tolerance * std::abs(size); }
};

struct Question {
  // The last of the `Errors` that it depends on.
  enum class Needs { tail, limited, excess };

  Needs needs;
  std::optional<double> probability;  // If the point is a quantile,
  double x;                           // of which this is then a guess.
  std::function<Reading(const Run&, double x, const Errors&)> read;
};

Figure refined(Runs& runs, const Question& question, Tolerance tolerance);

}  // namespace bigjump::spline
