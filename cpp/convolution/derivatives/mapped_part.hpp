// A clamp or a map of a total, as a change in that total passes through it.
#pragma once

#include "convolution/derivatives/backward_pass.hpp"
#include "convolution/spline/run.hpp"

namespace bigjump::derivatives {

class MappedPart {
 public:
  // For the `outer` lattice, on which nothing above `cap` matters but for the mean.
  MappedPart(Parts& parts, const Summand& summand, const spline::Grid& outer, double cap,
             bool needs_mean);

  bool is_sound() const { return run_ && run_->is_sound(); }
  // These are of the total within.
  const spline::Grid& grid() const { return grid_; }
  double tail(double x) const { return x > top_ ? 0 : run_->tail(x); }
  bool has_atom_at(double x) const;

  // Whether the map goes on rising for ever, so that its mean needs that of the total.
  bool is_open() const { return !stretches_.empty() && stretches_.back().to == kInfinity; }

  void spread(const Effect& effect, spline::LatticeTail& lattice) const;
  Figure mean(const Effect& effect) const;
  Nature nature(const Effect& effect) const;

 private:
  // The total's values are carried on at a constant slope.
  struct Stretch {
    double from;
    double to;
    double slope;
    double height;  // At `from`.
  };

  void find_stretches(const Model& model);
  void lay_nodes(double outer_step, double cap);

  const Parts& parts_;
  const Sum& inner_;
  double top_;
  spline::Grid grid_;
  std::optional<spline::Run> run_;
  std::vector<Stretch> stretches_;
  std::vector<double> positions_;  // Of the nodes of a quadrature rule, on the inner lattice.
  spline::Points nodes_;           // The same on the outer line, with their weights.
  bool carries_atoms_ = false;
  bool is_on_knot_ = false;
  bool starts_on_knot_ = false;
};

}  // namespace bigjump::derivatives
