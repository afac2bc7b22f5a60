// Estimators for any model: crude simulation, and importance sampling with learned proposals.
#pragma once

#include "sampling/sampler.hpp"
#include "sampling/tree_walker.hpp"

namespace bigjump {

class TreeSampler final : public Sampler {
 public:
  // Crude, until `learn` is called.
  explicit TreeSampler(ModelPointer model)
      : walker_(std::move(model)), terms_(walker_.model().terms) {}

  // Fits a histogram proposal at every site by the cross-entropy method (Rubinstein, 1997), for
  // `threshold` in place of those of the query.
  void learn(const Query& query, double threshold, StreamKey key, Control& control);

  std::vector<StratumInfo> strata() const override;
  void sample(std::size_t stratum, std::size_t paths, const Query& query, Stream& stream,
              Control& control, Moments* out) const override;

 private:
  TreeWalker walker_;
  double terms_;
};

}  // namespace bigjump
