// Stratified sampling: allocating paths to the strata of a sampler, and adding up their means.
#pragma once

#include <memory>

#include "sampling/sampler.hpp"
#include "sampling/subtotals.hpp"

namespace bigjump {

struct Summary {
  double log_value = -kInfinity;
  double relative_error = kInfinity;  // The standard error over the value.
  // The share of the variance that is owed to one path. Near 1, the error is itself a guess.
  double largest_share = 0;
  double paths = 0;
};

// One round of sampling. With the sampler and the key, it determines every path.
struct Round {
  std::uint64_t number;
  std::vector<std::uint64_t> paths;  // By stratum.
  Query query;
};

// Work is cut into tasks that depend on the paths asked for and never on the threads. Each has a
// stream of its own, and their results are merged in a fixed way, so the bits are always the same.
class StratifiedRun {
 public:
  StratifiedRun(std::shared_ptr<const Sampler> sampler, StreamKey key);

  std::size_t strata() const { return strata_.size(); }

  // Forgets the results so far and takes up a new query. What is known of each stratum's spread
  // stays. Paths are shared out to suit the threshold with index `focus`.
  void restart(Query query, std::size_t focus);

  // The next round, with at least two paths for each stratum.
  Round plan(std::uint64_t paths);

  // A few paths in each stratum, from random numbers that no other round has.
  Round trial() const {
    return {~std::uint64_t(0), std::vector<std::uint64_t>(strata(), kLanes), query_};
  }

  // How many tasks the round has. Each takes about a millisecond, or more if its paths are long.
  std::uint64_t tasks(const Round& round) const;

  // Runs the tasks in [first, last). Any run that was made alike gives the same subtotals.
  Subtotals draw(const Round& round, std::uint64_t first, std::uint64_t last,
                 Control& control) const;

  // Takes in the subtotals of a whole round.
  void absorb(const Subtotals& subtotals);

  void run(const Round& round, Control& control) { absorb(draw(round, 0, tasks(round), control)); }

  // The same number in each stratum that could matter.
  void explore(std::uint64_t paths_each, Control& control);

  Summary summary(std::size_t threshold) const;

  // The relative variance of one path, were they shared out ideally; infinite before any hit.
  double relative_variance() const;

  // How many paths it takes for the error to be believed. A path that is yet unseen may differ from
  // the others by its stratum's roughness, which must then be small beside the error.
  double paths_to_trust() const;

 private:
  std::vector<double> log_deviations() const;
  std::vector<bool> could_matter() const;
  std::vector<std::uint64_t> share_out(std::uint64_t paths) const;
  std::uint64_t paths_per_task(std::size_t stratum) const;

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
