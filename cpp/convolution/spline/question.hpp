// How a figure is read off a run, and what the run's errors do to it.
#pragma once

#include "convolution/spline/run.hpp"

namespace bigjump::spline {

// Of a run near one point. They are absolute.
struct Errors {
  double tail = 0;
  double limited = 0;  // Of E[min(S, x)].
  double excess = 0;   // Of E[(S - x)+].

  Errors with(double more_tail, double more_area) const {
    return {tail + more_tail, limited + more_area, excess + more_area};
  }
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

  bool is_area() const { return needs != Needs::tail; }

  Figure mean(const Run& run, Tree& tree) const {
    return needs == Needs::excess ? run.mean(tree) : Figure{};
  }

  // The errors that a finer lattice would not show.
  Errors noise(const Run& run, Tree& tree, double point) const {
    const double area = is_area() ? run.area_noise(point) : 0;
    return {run.tail_noise(point), area, area + mean(run, tree).error};
  }
};

}  // namespace bigjump::spline
