// The law of a discrete total: some atoms carried exactly, and tables for the rest.
#pragma once

#include "convolution/lattice/pairs.hpp"

namespace bigjump::lattice {

// Position k stands for the value (offset + k stride) / divisor.
struct Frame {
  double offset = 0;
  double stride = 1;
  double divisor = 1;
  bool whole = false;  // Whether every atom is at a whole position.
  // The size of the terms that may cancel in a value. Rounding is relative to this, or the value.
  double magnitude = 0;
};

// A smooth function of the position, as exp(log_scale - tilt (position - start)) times values
// that are given at start, start + step, ...
struct TiltedTable {
  double tilt;
  double log_scale;
  double start;
  double step;
  std::vector<double> values;

  // Past either end the values stay as they are. Rounding may make one negative: it counts as 0.
  double log_at(double position) const;
};

// From position `from` up to `to`, the table holds P(S > x) if its tilt is positive and else
// P(S <= x). On a lattice it is read halfway between the atoms.
struct TailTable {
  double from;
  double to;
  std::shared_ptr<const TiltedTable> table;
  bool partial;  // Whether the tail of the parts that are known exactly must be added.
};

// The tables are in order and leave no gap. Without any, the pairs are the whole law.
LawPointer discrete_law(Frame frame, double low, double high, std::vector<PairSumsPointer> pairs,
                        std::vector<TailTable> tables);

// The least x at which the lower tail has risen, or the upper has fallen, to exp(level).
double first_reaching(const Law& law, Side side, double level);

// `atoms` of a discrete_law are the true ones up to this many, and are merged in cells beyond.
constexpr std::size_t kMostTrueAtoms = std::size_t{1} << 19;

}  // namespace bigjump::lattice
