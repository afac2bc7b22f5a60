// A big loss that falls short of the threshold needs the other lines to be large too. For each
// line, an auxiliary variable sums up the others and is independent of that line, so that a
// component can force both and its density is a product.
#pragma once

#include "laws/copulas/vector_sampler.hpp"
#include "sampling/joint/paths.hpp"

namespace bigjump {

class Auxiliary {
 public:
  virtual ~Auxiliary() = default;

  // Forces the auxiliary variables of these lines to these tail probabilities, in paths whose
  // latents are drawn.
  virtual void set(Stream& stream, Paths& paths, const std::vector<Given>& givens) const = 0;
  // Their tail probabilities for these hits, whose `component` holds the number of the line.
  virtual void read(const Paths& paths, const Hit* hits, double* tails, std::size_t size) const = 0;
};

// How much the total gains for a unit of each normal behind it.
struct Gains {
  std::vector<double> of_lines;
  // For cells: the weights of their losses among the `other_losses`, and the gain for all of those.
  std::vector<double> loss_weights = {};
  double of_losses = 0;
};

// One for all the others being a little large, and one for one of them being very large, as far as
// the copula has latent normals for them.
std::vector<std::unique_ptr<const Auxiliary>> auxiliaries_of(const VectorSampler& copula,
                                                             const Gains& gains);

}  // namespace bigjump
