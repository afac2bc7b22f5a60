// The runs on one total. They are kept, within a budget, so that its figures share their work.
#pragma once

#include <tuple>

#include "convolution/spline/ripple.hpp"
#include "convolution/spline/run.hpp"

namespace bigjump::spline {

using RunPointer = std::shared_ptr<const Run>;

class Runs {
 public:
  // The model is in its supported form.
  explicit Runs(ModelPointer model);

  Tree& tree() { return tree_; }
  Ripple& ripple();
  double low() { return tree_.start().low; }
  // The step between the values of a discrete total, or else 0.
  double span();

  // The length of the window in which x is read.
  double reach_for(double x);
  // A shorter lattice takes about as long, for all the atoms that go on it.
  std::size_t least_useful_size();
  bool is_affordable(std::size_t size) const;
  RunPointer filtered(double reach, std::size_t size, Window window);
  // On the total's own lattice, or null if that takes more than `most` points.
  RunPointer whole(double reach, std::size_t most, Window window);

 private:
  RunPointer on(const Grid& grid);

  Tree tree_;
  double transforms_;
  std::optional<Tree> stand_in_;
  std::optional<Ripple> ripple_;
  std::map<std::tuple<double, std::size_t, double, Filter>, RunPointer> kept_;
  std::size_t most_bytes_ = 0;  // If more than usual.
  std::size_t bytes_ = 0;
};

}  // namespace bigjump::spline
