// A partition of the common normals and of the size of the largest loss into boxes, each with the
// tilt that gives it the least Chernoff bound. Nothing is learned from paths, so no way to the
// event can be overlooked: the box with the greatest bound is halved, while that lowers their sum.
#pragma once

#include "sampling/joint/chernoff.hpp"

namespace bigjump {

struct Box {
  std::vector<Extent> sides;  // One for each common normal, and last the log2 of the largest loss.
  Chernoff::Tilt tilt;
  double log_bound;  // On the chance of being in the box and in the event.
};

class Boxes {
 public:
  // `estimate` is a rough probability of the event. The boxes are refined until their bound is
  // within exp(log_enough) of it, or about `most` have been tried for each common normal. With
  // large tables it tries fewer, or has none.
  Boxes(const FactorForm& form, bool has_atoms, double terms, double threshold, double estimate,
        double most, double log_enough);

  const BinnedTerms& terms() const { return terms_; }
  const std::vector<Box>& all() const { return boxes_; }
  double log_bound() const;

  Band band(const Box& box) const;
  Chernoff chernoff(const Box& box) const {
    return {terms_, terms_.greatest(box.sides), threshold_};
  }

 private:
  void measure_sizes();
  void refine(std::size_t most, double log_enough);
  Extent span(const Box& box, std::size_t side) const;
  void bound(Box& box, const Chernoff& chernoff) const;
  std::pair<Box, Box> halves(const Box& box, std::size_t side, double cut) const;

  double threshold_;
  double log_estimate_;
  double reach_;  // A common normal past this matters no more.
  BinnedTerms terms_;
  std::vector<std::vector<double>> sizes_;  // Of the losses in each bin, with the factors at 0.
  Extent all_sizes_;                        // Its ends stand for no bound at all.
  std::vector<Box> boxes_;
};

}  // namespace bigjump
