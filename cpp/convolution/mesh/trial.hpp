// A panel on trial: its values, how well they fit, and how much that matters.
#pragma once

#include "convolution/mesh/layout.hpp"

namespace bigjump {

struct Trial {
  explicit Trial(const Plot& where)
      : plot(where), series(series_between(where.near, where.far, where.near > 0)) {}

  // Takes the log density at the nodes, whose places were rounded by `blur` of their anchor.
  void take(const NodeArray& log_densities, double blur);

  bool is_empty() const { return log_mass == -kInfinity; }
  // The smaller of the two tails at the node nearest to a distance.
  double log_tail_near(double distance) const;
  // How far a relative error in this panel carries into the smaller tail: at most 1.
  double weight() const;
  // The same plot with an even density.
  void flatten();

  Plot plot;
  PanelSeries series;
  bool evaluated = false;
  NodeArray distances;
  NodeArray values;
  NodeArray log_masses;  // That quadrature gives the nodes.
  NodeArray shares;      // The same, relative to their sum.
  double log_mass = -kInfinity;
  double highest = -kInfinity;  // Of the values.
  double lowest = kInfinity;
  double error = kInfinity;  // Of the fit.
  double noise = 0;          // What rounding alone adds to that.

  // The masses on the anchor's side of the panel and on the other, each with the level below
  // which that tail no longer matters.
  double log_inside = 0;
  double log_outside = 0;
};

}  // namespace bigjump
