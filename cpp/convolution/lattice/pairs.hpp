// The exact tails of a sum of two lists of atoms, without forming the sum.
#pragma once

#include "laws/law.hpp"

namespace bigjump::lattice {

// Atoms with their tails. The masses may add up to less than 1.
struct AtomTable {
  explicit AtomTable(Atoms sorted);

  // The log of the mass of the first `passed` atoms, or of the others.
  double log_tail(std::size_t passed, Side side) const {
    return side == Side::upper ? log_above[passed] : log_below[passed];
  }

  Atoms atoms;
  std::vector<double> log_below;
  std::vector<double> log_above;
};

class PairSums {
 public:
  PairSums(Atoms first, Atoms second);

  double size() const { return double(few_.atoms.size()) * double(many_.atoms.size()); }
  double log_tail(double x, Side side) const;
  // The least sum that is at least x, or infinity.
  double next_atom(double x) const;
  // The sums from `from` to `to`, unsorted. Beyond `most` of them, they are merged in that many
  // cells, each at its mean.
  Atoms between(double from, double to, std::size_t most) const;

 private:
  AtomTable few_;
  AtomTable many_;
};

using PairSumsPointer = std::shared_ptr<const PairSums>;

// Sorts the atoms, and joins those that are equal.
Atoms sorted_atoms(const Atoms& atoms);

// Sorted atoms, merged in `cells` equal cells, each at its mean.
Atoms merged_atoms(const Atoms& atoms, std::size_t cells);

}  // namespace bigjump::lattice
