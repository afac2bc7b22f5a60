// Spending paths on the strata of a sampler, and adding up what they say.
#pragma once

#include <memory>

#include "sampling/sampler.hpp"

namespace bigjump {

struct Summary {
  double log_value = -kInfinity;
  double relative_error = kInfinity;  // The standard error over the value.
  // The share of the variance that is owed to one path. Near 1, the error is itself a guess.
  double largest_share = 0;
  double paths = 0;
};

// Work is cut into tasks that depend on the paths asked for and never on the threads. Each has a
// stream of its own, and their results are merged in order, so the bits are always the same.
class StratifiedRun {
 public:
  StratifiedRun(std::shared_ptr<const Sampler> sampler, StreamKey key);

  std::size_t strata() const { return strata_.size(); }

  // Forgets the results so far and takes up a new query. What is known of each stratum's spread
  // stays. Paths are shared out to suit the threshold with index `focus`.
  void restart(Query query, std::size_t focus);

  // At least two paths for each stratum.
  void advance(std::uint64_t paths, Control& control);

  // The same number in each stratum that could matter.
  void explore(std::uint64_t paths_each, Control& control);

  Summary summary(std::size_t threshold) const;

  // The relative variance of one path, were they shared out ideally; infinite before any hit.
  double relative_variance() const;

 private:
  std::vector<double> log_deviations() const;
  std::vector<bool> could_matter() const;
  std::vector<std::uint64_t> share_out(std::uint64_t paths) const;
  void run(const std::vector<std::uint64_t>& paths, Control& control);

  std::shared_ptr<const Sampler> sampler_;
  std::vector<StratumInfo> strata_;
  StreamKey key_;
  std::uint64_t rounds_ = 0;
  Query query_;
  std::size_t focus_ = 0;
  std::vector<Moments> results_;  // By stratum, then by threshold.
  std::vector<Moments> history_;  // Of the focus, by stratum, through restarts.
};

}  // namespace bigjump
