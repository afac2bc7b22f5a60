// Drawing from any model by walking its tree. Nothing here is tuned, or comes from convolution.
#pragma once

#include <optional>

#include "model/model.hpp"
#include "sampling/alias_table.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// As a sampler, it is crude simulation.
class TreeWalker final : public Sampler {
 public:
  explicit TreeWalker(ModelPointer model);

  // At most kBatchSize totals.
  std::vector<double> draw(std::size_t paths, Stream& stream, Control& control) const;

  std::vector<StratumInfo> strata() const override { return {{-kInfinity, cost_}}; }
  void sample(std::size_t stratum, std::size_t paths, const Query& query, Stream& stream,
              Control& control, Moments* out) const override;

 private:
  struct Node {
    const Model* model;
    std::vector<Node> children;
    std::optional<AliasTable> choices;  // Of a mixture.
  };
  class Walk;

  Node node_of(const Model& model, double mean_draws);

  ModelPointer model_;
  double cost_ = 5;
  Node root_;
};

// Independent draws, the same for a key on any number of threads.
void draw_totals(const ModelPointer& model, StreamKey key, Control& control, double* out,
                 std::size_t size);

}  // namespace bigjump
