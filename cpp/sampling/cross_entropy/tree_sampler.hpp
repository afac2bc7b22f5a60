// Estimators for any model: crude simulation, and importance sampling by the cross-entropy method.
#pragma once

#include "sampling/cross_entropy/tree_walker.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// A product of one proposal for each site can cover only one mode of the event. So paths are
// stratified by the site that makes their rarest draw, and each stratum is fitted on its own.
class TreeSampler final : public Sampler {
 public:
  // Crude, until `fit` is called.
  explicit TreeSampler(ModelPointer model) : walkers_{TreeWalker(std::move(model))} {}

  // Fits a histogram proposal at every site by the cross-entropy method (Rubinstein, 1997), for
  // `threshold` in place of those of the query.
  void fit(const Query& query, double threshold, std::size_t most_strata, StreamKey key,
           Control& control);

  std::vector<StratumInfo> strata() const override;
  void sample(std::size_t stratum, std::size_t paths, const Query& query, Stream& stream,
              Control& control, Moments* out) const override;

 private:
  struct RoundResult {
    bool settled = false;  // It reached the threshold, and the weights needed no tempering.
    bool at_threshold = false;
    double log_total = -kInfinity;  // Of the weighted payoffs, at the level that was reached.
  };

  // Paths of other strata get a total of -inf.
  void draw(std::size_t stratum, std::size_t paths, Stream& stream, Control& control,
            Draws& out) const;
  RoundResult fit_round(std::size_t stratum, const Query& query, double threshold, StreamKey key,
                        Control& control);

  std::vector<TreeWalker> walkers_;  // Stratum s has sites s, s + walkers_.size(), ...
};

}  // namespace bigjump
