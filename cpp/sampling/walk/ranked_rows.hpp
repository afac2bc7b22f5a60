// Ranking a walk's sampled directions by how far they carry it toward a half-space.
#pragma once

#include "sampling/walk/step_tilt.hpp"

namespace bigjump {

// A half-space, normal . point > distance, through a likely place to reach the event.
struct HalfSpace {
  std::vector<double> normal;
  double distance;
};

// The rows, ranked along the normal of one half-space. The normal is scaled so that the best row
// has a cosine of 1. If all rows lead away, the walk starts inside and must stay there, and the
// worst row has -1.
struct RankedRows {
  std::vector<double> normal;
  double distance = 0;
  std::vector<double> cosines;       // Of each row.
  std::vector<std::uint32_t> order;  // The rows by falling cosine, so that a tail names one.
  Bins bins{{1, 0}, {0}};

  std::size_t row_at(double tail) const {
    return order[std::min(std::size_t(tail * order.size()), order.size() - 1)];
  }
};

RankedRows rank_rows(const Walk& walk, const HalfSpace& half_space);

}  // namespace bigjump
