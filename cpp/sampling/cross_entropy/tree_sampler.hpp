// Estimators for any model: crude simulation, and importance sampling with learned proposals.
#pragma once

#include "sampling/cross_entropy/tree_walker.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// One set of proposals describes one way to the event. So paths are stratified by the site that
// makes their rarest draw, and each stratum learns its own way.
class TreeSampler final : public Sampler {
 public:
  // Crude, until `learn` is called.
  explicit TreeSampler(ModelPointer model) : walkers_{TreeWalker(std::move(model))} {}

  // Fits a histogram proposal at every site by the cross-entropy method (Rubinstein, 1997), for
  // `threshold` in place of those of the query.
  void learn(const Query& query, double threshold, std::size_t most_strata, StreamKey key,
             Control& control);

  std::vector<StratumInfo> strata() const override;
  void sample(std::size_t stratum, std::size_t paths, const Query& query, Stream& stream,
              Control& control, Moments* out) const override;

 private:
  struct Lesson {
    bool settled = false;  // The weights were even enough to use as they are, at the threshold.
    bool at_threshold = false;
    double log_total = -kInfinity;  // Of the weighted payoffs, at the level that was reached.
  };

  // Paths of other strata get a total of -inf.
  void draw(std::size_t stratum, std::size_t paths, Stream& stream, Control& control,
            Draws& out) const;
  Lesson learn_round(std::size_t stratum, const Query& query, double threshold, StreamKey key,
                     Control& control);

  std::vector<TreeWalker> walkers_;  // Stratum s has sites s, s + walkers_.size(), ...
};

}  // namespace bigjump
