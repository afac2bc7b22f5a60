// What a filtered run cannot see. Atoms that are evenly spaced, more finely than the filter, leave
// a ripple in the tail that no gap between two runs shows.
#pragma once

#include "convolution/spline/heavy_atoms.hpp"
#include "convolution/spline/tree.hpp"

namespace bigjump::spline {

class Ripple {
 public:
  explicit Ripple(Tree& tree);

  // No ripple has a longer period.
  double longest() const { return longest_; }

  // Each of these says how far a ripple with a shorter period than `period` may move the tail
  // sideways, at an x that is exceeded with this probability. They cost more, and say less, in
  // turn.

  double at_most(double period) const { return std::min(period, longest_) / 2; }
  // From the chance that no term smooths it, and from the spacing of the atoms near x.
  double by_structure(double period, double x, double probability);
  // From the transform of the terms' atoms, as far down as is needed to come within `wanted`.
  double by_search(double period, double x, double probability, double wanted);
  // To be added to either of the last two, for the totals that have a random weight.
  double through_weights(double period, double x) const;

 private:
  struct Leaf {
    Tree* tree;
    const Model* model;
    double copies;
    bool is_clamped;
  };
  // The largest modulus of the transform in each octave of the period, from the finest up.
  using Peaks = std::vector<double>;
  using SharpTerms = std::map<const Model*, AtomCumulants>;

  void gather(Tree& tree, double copies, bool is_clamped);
  Points sharp_points(Tree& tree, const Model& term, double period) const;
  double log_sharp_moment(const Model& model, const SharpTerms& terms, double tilt) const;
  double sharp_share(double period, double x, double probability) const;
  bool has_sharp_peak(double period) const;
  AtomList skeleton(Tree& tree, double period, double top) const;
  Peaks peaks_of(const Points& rates, double finest) const;

  Tree& tree_;
  std::vector<Leaf> terms_;
  Points clamp_ends_;
  double longest_ = 0;
  double weight_spread_ = kInfinity;  // The least of a bounded weight, in its logarithm.
  std::size_t atoms_ = 0;
  std::vector<TermTail*> narrow_terms_;
  std::map<double, Peaks> searches_;
};

}  // namespace bigjump::spline
