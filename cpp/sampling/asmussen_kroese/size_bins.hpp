// A group's sizes cut into narrow bins for tilting, and the bins gathered into size bands.
#pragma once

#include "sampling/asmussen_kroese/linear_model.hpp"
#include "sampling/binned_tilt.hpp"

namespace bigjump {

class SizeBins {
 public:
  // `step` is the width of a bin in log-odds.
  // With `fine_ends` the bins narrow toward the end of each band at which a term adds most.
  SizeBins(const Group& group, const std::vector<double>& levels, double step, bool fine_ends);

  // Band j holds the sizes above level j - 1 and not above level j. The last has no upper end.
  BinRange band(std::size_t j) const { return {cuts_[j], cuts_[j + 1]}; }

  // In the stratum of band j > 0, that band's terms are large and those below it are small.
  // In the stratum of band 0 all are small.
  BinRange range(std::size_t j, int state) const;

  // A bin's value is what a term in it adds to the total, on average; 0 in the last band.
  const Bins& bins() const { return bins_; }

  // The greatest step from one bin's size to the next, in band j and those below it; 0 for the last
  // band.
  double widest_step(std::size_t j) const { return widest_steps_[j]; }

 private:
  Bins bins_;
  std::vector<std::size_t> cuts_;
  std::vector<double> widest_steps_;
};

}  // namespace bigjump
