// Drawing from any model by walking its tree, from its own law or through proposals.
#pragma once

#include <optional>

#include "model/model.hpp"
#include "numerics/parallel.hpp"
#include "sampling/alias_table.hpp"
#include "sampling/cross_entropy/product_cells.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// A place in the tree where a random number is used: a term, a count or a mixture's choice.
struct Site {
  std::vector<double> edges;       // Of bins of tail probability, from 1 down to 0.
  std::vector<double> masses;      // Of those bins. A mixture's bins are its parts.
  std::vector<double> log_ratios;  // Of each bin's mass to its chance under the proposal.
  std::vector<double> rarities;    // About the chance that a path has a draw as extreme as the bin.
  std::optional<AliasTable> proposal;
  std::optional<std::size_t> parent;  // The count or choice that decides how often this is drawn.
  double mean_draws = 1;              // In one path.
  bool is_choice = false;

  void propose(const std::vector<double>& chances);
};

// For each site, the total weight of the paths that drew from each bin.
using Tallies = std::vector<std::vector<double>>;

// The paths of one batch.
struct Draws {
  double totals[kBatchSize];
  double log_ratios[kBatchSize];  // Of likelihood.
  // Of the sites with rarities, the one that made the path's rarest draw, and that rarity.
  std::size_t rarest_site[kBatchSize];
  double rarity[kBatchSize];
};

class TreeWalker {
 public:
  // With `joint_products`, a product of two terms is one site, which then needs a proposal.
  explicit TreeWalker(ModelPointer model, bool joint_products = false);

  const ModelPointer& model() const { return model_; }

  const std::vector<Site>& sites() const { return sites_; }
  std::vector<Site>& sites() { return sites_; }

  void draw(std::size_t paths, Stream& stream, Control& control, Draws& out) const;

  // Repeats a draw from a copy of its stream, and tallies it with a weight for each path.
  void tally(std::size_t paths, Stream& stream, Control& control, const double* weights,
             Tallies& tallies) const;

 private:
  struct Node {
    const Model* model;
    std::vector<std::size_t> children;
    std::optional<std::size_t> site;
    std::shared_ptr<const ProductCells> joint;
  };
  class Walk;

  std::size_t add(const Model& model, double mean_draws, std::optional<std::size_t> parent);

  ModelPointer model_;
  bool joint_products_;
  std::vector<Node> nodes_;  // The root is the last.
  std::vector<Site> sites_;
};

// Independent draws, the same for a key on any number of threads.
void draw_totals(const ModelPointer& model, StreamKey key, Control& control, double* out,
                 std::size_t size);

}  // namespace bigjump
