// What one lattice says of a segment, as a list of numbers that is linear in the law of the total.
// So the lists of the factor's nodes are simply added.
#pragma once

#include "convolution/factor/frame.hpp"
#include "convolution/factor/lagrange.hpp"

namespace bigjump::factor {

using Sums = std::vector<double>;

// Of a row at one point: its value, how fast that falls, and its jump at a listed atom.
enum class Reading { level, slope, jump };

using Wanted = std::vector<std::pair<std::size_t, Reading>>;  // Each of one row.

// Where a point lies.
struct Stencil {
  double x;
  bool is_below;  // The origin.
  bool is_at_atom;
  std::size_t atoms;  // How many are at most x.
  std::size_t cell, area_cell;
  StencilWeights level, slope, area;
  std::optional<StencilWeights> outer_area;  // From `cell`, if that lies to one side.
  double growth;                             // Of rounding errors, by the damping,
  double amplified = 1;                      // and by a stencil that lies to one side.
};

// The rows are the tail, the excess if it is wanted, and any shares. Each has its value below the
// origin, then what the listed atoms leave at some points of the lattice, and then the part of the
// listed atoms at each of `values`. In place of shares, each difference of each motion has a tail
// and any excess of its own, in which no atoms are listed.
struct Layout {
  // The lattice is exact, or none is needed, if it has no `width`.
  Goal goal;
  double origin;
  double step;
  double damping;  // For each step.
  double tie;
  long first = 0;
  std::size_t width = 0;
  std::vector<double> values = {};  // The first lies before the segment, and the others are atoms.
  std::size_t rows = 1;
  double rounding = 0;  // Of the damped tail, as a share of its size.

  std::size_t first_share() const { return 1 + goal.needs_excess; }
  bool is_excess(std::size_t row) const {
    return goal.needs_excess && (goal.moves ? row % 2 : row) == 1;
  }
  bool is_moved(std::size_t row) const { return goal.moves && row >= first_share(); }
  // The first of the rows that the total's spectrum fills, at 0, or a later one.
  std::size_t row_of(std::size_t spectrum) const {
    return goal.moves || !spectrum ? spectrum * first_share() : first_share() + spectrum - 1;
  }
  std::size_t moved_row(std::size_t motion, std::size_t difference) const {
    return row_of(1 + kDifferences * motion + difference);
  }
  std::size_t stride() const { return 1 + width + values.size(); }
  std::size_t whole(std::size_t row) const { return row * stride(); }
  std::size_t rest(std::size_t row) const { return whole(row) + 1; }
  std::size_t listed(std::size_t row) const { return rest(row) + width; }
  // The tail far beyond the segment, with its rounding, and the size of a row's damped tail.
  std::size_t far_tail() const { return whole(rows); }
  std::size_t damped_size(std::size_t row = 0) const {
    return far_tail() + 1 + (goal.moves ? row / first_share() : 0);
  }
  std::size_t size() const { return damped_size(rows - 1) + 1; }

  // If `is_strict`, an atom that ties with x counts as above it.
  Stencil stencil(double x, bool is_strict = false) const;
  double read(const Sums& sums, const Stencil& at, std::size_t row, Reading reading) const;
  // What the tolerance is relative to.
  double scale(const Sums& sums, const Stencil& at, std::size_t row, Reading reading) const;
  double noise(const Sums& sums, const Stencil& at, std::size_t row, Reading reading) const;

  // Up to so many points of the segment, at most one to a step, and as many of its atoms.
  std::vector<double> probes(std::size_t most, double steps_apart) const;
  // Whether the goal wants it to its tolerance, and all that it does or does not.
  bool wants(std::size_t row, Reading reading) const;
  Wanted readings(bool wanted) const;

 private:
  double moved_scale(const Sums& sums, const Stencil& at, std::size_t row) const;
  void read_from_one_side(double index, Stencil& at) const;
};

}  // namespace bigjump::factor
