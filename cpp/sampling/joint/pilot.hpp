// A pilot run: paths that a proposal is fitted to, and that are then dropped.
#pragma once

#include "sampling/joint/proposal.hpp"

namespace bigjump {

struct Pilot {
  struct Block {
    Paths paths;
    double log_weights[kBlockSize];
    double log_shift_densities[kBlockSize];
  };

  Pilot(const JointModel& model, const Proposal& proposal, std::size_t paths, StreamKey key);

  // Path i of block k is number k * kBlockSize + i. The numbers of a short block have gaps.
  std::size_t numbers() const { return blocks.size() * kBlockSize; }
  bool has(std::size_t n) const { return n % kBlockSize < blocks[n / kBlockSize].paths.size; }
  double total(std::size_t n) const { return blocks[n / kBlockSize].paths.totals[n % kBlockSize]; }
  double log_weight(std::size_t n) const {
    return blocks[n / kBlockSize].log_weights[n % kBlockSize];
  }

  std::vector<Block> blocks;
};

// The cross-entropy step: the normal laws that best fit the latents, with paths weighted by
// exp(logs), tempered. Slots of one kind are shrunk toward each other as far as the data allow.
Shift fitted_shift(const JointModel& model, const Pilot& pilot, std::vector<double> logs,
                   const Shift& old, double least_deviation);

}  // namespace bigjump
