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
    double safety;
  };

  // For several rows at once, which share the search for the point.
  std::vector<Approximate> read(double x, const Wanted& what, bool is_strict = false) const;
  // The parts of their errors that a finer lattice would cut, as shares of the scales.
  std::vector<double> gaps(double x, const Wanted& what) const;

  Run run;
  std::vector<Comparison> comparisons = {};

  double factor_error = 0;                     // Relative.
  std::array<double, 3> unwanted_errors = {};  // The same for each reading, where it is not wanted.
  double wrapped = 0;                          // At most, of the tail.
  double wrapped_share = 0;                    // And as a share of it.
  double missing = 0;                          // Of the probability.
  double hidden_span = 0;                      // Of atoms that the lattice smooths over.
  std::vector<Approximate> beyond = {};        // What each row lacks, past the lines' ends.
};

// The clamps are as a frame takes them.
Solution solve(const Book& book, const Goal& goal, const Clamps& clamps, const Clamps* inner);

}  // namespace bigjump::factor
