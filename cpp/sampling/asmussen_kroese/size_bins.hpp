// A group's sizes cut into narrow bins. Tilting is constant on each, so any law can be tilted.
#pragma once

#include "sampling/asmussen_kroese/linear_model.hpp"

namespace bigjump {

// The bins from `first` up to, but not including, `last`.
struct BinRange {
  std::size_t first;
  std::size_t last;

  std::size_t size() const { return last - first; }
};

class SizeBins {
 public:
  // `step` is the width of a bin in log-odds.
  SizeBins(const Group& group, const std::vector<double>& levels, double step);

  // Shell j holds the sizes above level j - 1 and not above level j. The last has no upper end.
  BinRange shell(std::size_t j) const { return {cuts_[j], cuts_[j + 1]}; }

  // In the stratum of shell j > 0, that shell's terms are large and those below it are small.
  // In the stratum of shell 0 all are small.
  BinRange range(std::size_t j, int state) const;

  // Tail probabilities, from 1 down to 0.
  const std::vector<double>& edges() const { return edges_; }
  // What a term in each bin adds to the total, on average; 0 in the last shell.
  const std::vector<double>& labels() const { return labels_; }

  // Writes each bin's share of the mass P(bin) exp(tilt * label), and returns the log of the total.
  double tilted(BinRange range, double tilt, std::vector<double>& shares) const;

 private:
  std::vector<double> edges_;
  std::vector<double> labels_;
  std::vector<double> log_masses_;
  std::vector<std::size_t> cuts_;
};

}  // namespace bigjump
