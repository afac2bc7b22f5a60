// One frame's answer for a segment, from lattices that are refined until they agree.
#pragma once

#include "convolution/factor/layout.hpp"

namespace bigjump::factor {

struct Run {
  Layout layout;
  Sums sums;
};

struct Solution {
  // The same law on two lattices. Their greatest gap near a point counts as error there.
  struct Comparison {
    Run fine;
    Run coarse;
  };

  // For several rows at once, which share the search for the point.
  std::vector<Approximate> read(double x, const std::vector<std::pair<std::size_t, Reading>>& what,
                                bool is_strict = false) const;

  Run run;
  std::optional<Run> coarse = {};
  std::optional<Comparison> ripple = {};  // One node, also on a lattice that is far finer.
  double safety = 1;  // On the gaps. Two smoothings of one atom differ by a sixth of its mass.
  double factor_error = 0;               // Relative.
  double wrapped = 0;                    // At most, of the tail.
  double wrapped_share = 0;              // And as a share of it.
  double missing = 0;                    // Of the probability.
  double hidden_span = 0;                // Of atoms that the lattice smooths over.
  std::vector<Approximate> beyond = {};  // What each row lacks, past the lines' ends.
};

// The clamps are as a frame takes them.
Solution solve(const Book& book, const Goal& goal, const Clamps& clamps, const Clamps* inner);

}  // namespace bigjump::factor
