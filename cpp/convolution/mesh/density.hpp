// A probability density, held as its logarithm on panels.
#pragma once

#include <memory>
#include <vector>

#include "convolution/mesh/singularities.hpp"

namespace bigjump {

// A part of a panel that one Gauss rule integrates, with its values ready.
struct Cell : Span {
  std::size_t panel;
  double from;  // In the panel's t.
  double to;
  double log_mass;
  NodeValues values;
};

// An end of a table. It is closed if the support ends at its anchor, and open if the table stops
// where a tail becomes negligible.
struct End : Point {
  bool closed;
};

// Past an open end the tail goes on as a power of the distance.
struct PowerTail {
  double log_mass = -kInfinity;
  double index = 1;
};

// Masses here are as the panels give them, and add up to exp(log_mass), which is close to 1.
struct Density {
  std::vector<Panel> panels;  // From left to right, with gaps where the density is negligible.
  std::vector<Cell> cells;
  double log_mass = 0;
  std::vector<Kink> kinks;
  std::vector<Bump> bumps;
  std::vector<Point> suggested_edges;  // A first mesh for a density of similar shape.
  double tolerance = 0;                // To which the panels were fitted.

  // Computes the cells and the mass from the panels.
  void integrate();

  End low() const;
  End high() const;
  // The heaviest bump.
  const Bump& centre() const;
  // The tail past the lower end for a `side` of -1, or past the upper end for 1.
  PowerTail beyond(double side) const;

  // The panel that holds anchor - shift + offset, or else the next to its right.
  std::size_t locate(double anchor, double shift, double offset) const;
  // out[i] is the log density at anchor - shift + offsets[i]. Quickest if they are in order.
  void evaluate(double anchor, double shift, const double* offsets, double* out,
                std::size_t size) const;
};

using DensityPointer = std::shared_ptr<const Density>;

}  // namespace bigjump
