// A model as nested sums, with what each parameter does to each of its parts.
#pragma once

#include "convolution/derivatives/change.hpp"
#include "convolution/derivatives/tail_change.hpp"
#include "convolution/spline/runs.hpp"

namespace bigjump::derivatives {

// The derivative of one number in one parameter.
struct Rate {
  std::size_t parameter;
  double value;
};
using Rates = std::vector<Rate>;

struct Summand;

// Its lattices start at `origin`, below which it all but never lies.
struct Sum {
  ModelPointer model;
  std::vector<Summand> summands;
  double origin = 0;
  Rates shifts;
  Rates copies;  // Relative, of how often it is drawn: a count's mean, or a mixture's weight.
  bool changes = false;  // Whether a parameter bears on it, or on anything within.
};

struct Summand {
  ModelPointer model;
  std::vector<Sum> parts;  // Of a compound, a mixture, a clamp or a map.
  double origin = 0;
  std::vector<std::pair<std::size_t, TailChange>> tails;  // Of a term, for each parameter.
  Rates sizes;                                            // Of a negative binomial count: its n.
  Rates starts;                                           // Of a clamp.
  Rates ends;
  bool changes = false;
  std::unique_ptr<spline::Tree> tree;
};

class Parts {
 public:
  // Null if the lattice cannot work the model out.
  static std::unique_ptr<Parts> of(const ModelPointer& model, const std::vector<Change>& changes);

  Sum& whole() { return whole_; }
  spline::Runs& runs() { return runs_; }
  // They share the fits of their terms.
  spline::Tree& tree_of(Summand& summand);
  spline::Tree tree_of(const Sum& sum);

  // For each parameter: false if it changes the model's form, or a part that has no rule here.
  const std::vector<bool>& followed() const { return followed_; }
  bool is_one_sided(std::size_t parameter) const { return one_sided_[parameter]; }

 private:
  Parts(const ModelPointer& model, const ModelPointer& supported);

  spline::Runs runs_;
  Sum whole_;
  std::vector<bool> followed_;
  std::vector<bool> one_sided_;
};

}  // namespace bigjump::derivatives
