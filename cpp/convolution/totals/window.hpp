// One stretch of the table of a dependent total, fitted to one segment.
#pragma once

#include "convolution/totals/frame.hpp"
#include "numerics/chebyshev.hpp"

namespace bigjump::totals {

// Each half of the table runs outward from a centre, so a position is x or -x. "Odds" are the
// logarithm of the tail on the half's own side over the other tail. They fall outward, and an error
// in them is the relative error of the smaller tail.
struct Place {
  double position;
  double odds;
  double error = 0;
};

// Where one panel starts below the end of the one before, there is an atom.
struct Panel {
  Place inner;
  Place outer;
  PiecewiseChebyshev::Series odds;  // At the nodes.
  double error;
};

struct Window {
  std::vector<Panel> panels;
  Place next;  // Just beyond the last panel, and so past any atom there.
  bool is_last = false;
};

// What the windows of one half share.
struct Half {
  const DependentTotal& total;
  const Frame& frame;
  Side side;
  double tolerance;  // Of the segments, short of the far tail.
};

// It goes on from `joint`, where the last panel ended. `expected` are the odds just past that
// place, and `slope` is how fast they were falling, if there was a panel.
Window fit_window(const Half& half, Place joint, double expected, std::optional<double> slope);

// The derivatives of a panel's polynomial at its nodes.
PiecewiseChebyshev::Series slopes_of(const PiecewiseChebyshev::Series& values, double from,
                                     double to);

}  // namespace bigjump::totals
