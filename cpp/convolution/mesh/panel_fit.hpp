// The fit on one candidate panel: its values, its error, and how much that error matters.
#pragma once

#include "convolution/mesh/layout.hpp"

namespace bigjump {

struct PanelFit {
  explicit PanelFit(const CandidatePanel& where)
      : candidate(where), series(series_between(where.near, where.far, where.near > 0)) {}

  // Interpolates the log density at the nodes. `anchor_rounding` is as in `MeshHints`.
  void set_values(const NodeArray& log_densities, double anchor_rounding);

  bool is_empty() const { return log_mass == -kInfinity; }
  // The smaller of the two tails at the node nearest to a distance.
  double log_tail_near(double distance) const;
  // The relative error of the smaller tail for each unit of relative error in this panel: at most
  // 1.
  double sensitivity() const;
  // Replaces the fit by a constant density of the same mass.
  void flatten();

  CandidatePanel candidate;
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

  // The log masses on the anchor's side of the panel and on the other. Each includes exp(-depth),
  // below which that tail needs no relative accuracy.
  double log_inside = 0;
  double log_outside = 0;
};

}  // namespace bigjump
