// Conditional Monte Carlo for dependent lines, on quasi-random points.
//
// The total rises with one normal T. Given all the others it passes x beyond one root t, with the
// chance P(T > t). That is a smooth function of the other normals, which suits Sobol points, and of
// the model's parameters. So is the tuning, which takes a fixed number of steps.
#pragma once

#include "sampling/conditional/shifts.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

class ConditionalSampler {
 public:
  // Path n is point n / kReplicates of the scramble n % kReplicates.
  static constexpr std::size_t kReplicates = 32;

  // What the last pilot found. The probability is NaN if there is no direction for T.
  struct Pilot {
    double probability = NAN;
    double relative_variance = kInfinity;  // Of one path.
    double totals_read = 0;                // For each path.
  };

  ConditionalSampler(NormalLines lines, double threshold, StreamKey key);

  const Pilot& pilot() const { return pilot_; }

  // For each scramble in [first, last) and each threshold, the sum over its paths in [from, to). An
  // integrated query leaves out what each line has beyond its cap, and so has a bounded payoff.
  void sums(std::size_t first, std::size_t last, std::uint64_t from, std::uint64_t to,
            const Query& query, Control& control, double* out) const;

 private:
  bool refit(double threshold, bool is_last, StreamKey key);
  void add_payoffs(ShiftedPaths& paths, const Query& query, double* out) const;

  NormalLines lines_;
  Sobol sobol_;
  StreamKey key_;
  Shifts shifts_;
  Pilot pilot_;
};

}  // namespace bigjump
