// Importance sampling for dependent lines. A rare regime can hold most of a far tail, and reaches
// it in other ways than the rest, so each has its own proposal and its own share of the paths.
#pragma once

#include "sampling/joint/guarded_proposal.hpp"

namespace bigjump {

// A part of an answer, and the chance that a path is from it or from a part listed before it.
struct Way {
  double mass;
  double chance;
};

class JointSampler final : public Sampler {
 public:
  // It draws from the model itself.
  explicit JointSampler(const Regimes& regimes);

  // Fits a proposal for each regime, and leaves at least a share `plain` of the paths to the
  // model itself. A positive share is for allocation, and gives each line some paths of its own
  // too. Returns a rough estimate. The other arguments are those of `fit_proposal`.
  double tune(const Query& query, std::uint64_t budget, double plain, StreamKey key);

  // Whether some regime's weights have no close bound.
  bool needs_check() const;
  // What a check by splitting finds of the probability of passing a threshold near the one tuned
  // for, or if `integrated` of the mean excess. The heaviest paths come first.
  std::vector<Way> ways(double threshold, StreamKey key, bool integrated = false) const;

  std::size_t lines() const { return any_model().lines(); }

  std::vector<StratumInfo> strata() const override;
  void sample(std::size_t, std::size_t paths, const Query& query, Stream& stream, Control& control,
              Moments* out) const override;

  // `size` rows: a path's weight, its total, and then its lines if they are wanted.
  void outcomes(StreamKey key, std::size_t size, bool with_lines, double* out) const;

  // For each group of paths in [first, last) and each bin of totals up to an edge, or above the
  // last: the sum of the weights, and then of the weighted lines.
  void tabulate(StreamKey key, std::size_t first, std::size_t last, std::size_t paths_each,
                const std::vector<double>& edges, double* out) const;

 private:
  struct Part {
    double probability;
    double chance;  // That a path is drawn from it.
    JointPointer model;
    GuardedProposal proposal;
  };

  const JointModel& any_model() const { return *parts_.front().model; }
  std::vector<std::size_t> shared_out(Stream& stream, std::size_t paths) const;
  template <class Use>
  void in_blocks(Stream& stream, std::size_t paths, const Use& use) const;

  std::vector<Part> parts_;
};

}  // namespace bigjump
