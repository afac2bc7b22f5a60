// The rule of laws/ties.hpp, for what only a total's model can tell: what cancels in its atoms, and
// whether its ends are atoms. The engines see to the rounding of their own sums.
#pragma once

#include "laws/ties.hpp"
#include "model/model.hpp"

namespace bigjump::ties {

AtomRange atom_range(const Model& model);

class OfTotal {
 public:
  explicit OfTotal(const Model& model);

  // How far the terms that cancel may move an atom.
  double reach() const { return reach_; }
  // False if `settled` changes no point.
  bool moves_points() const { return reach_ > 0 || !ends_.empty(); }
  // A point past the atoms that x ties with, but for those within `sum_width` of it.
  double settled(double x) const;

 private:
  struct End {
    double from;  // The least point that ties with it.
    double value;
  };

  double reach_;
  std::vector<End> ends_;
};

}  // namespace bigjump::ties
