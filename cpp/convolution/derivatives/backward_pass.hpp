// The derivative of a total's tail in every parameter, on one lattice.
//
// A part X that is drawn c times on average, beside a rest R, moves the tail of the total by
//
//     d P(S > x) = c E[d P(X > x - R)].
//
// The laws of the parts are worked out from the leaves up, and then their rests from the top down.
#pragma once

#include "convolution/derivatives/parts.hpp"
#include "convolution/spline/spectrum.hpp"

namespace bigjump::derivatives {

struct Nature {
  bool moves_atoms = false;  // If not, it only changes their probabilities.
  double doubt = 0;          // A relative error. It is infinite at a kink.
  bool is_blurred = false;   // Whether the atoms that it moves have been filtered twice.
};

// What one parameter does to the tail of a sum, through one of its parts.
struct Effect {
  std::size_t parameter;
  const spline::SplineCurve& curve;  // It starts at `origin`.
  const spline::Grid& grid;
  double origin;
  double weight;    // Of the curve.
  double rounding;  // Of the curve, at its origin. It grows as the damping is undone.
  double wrapped;
  Figure mean;  // The area under the whole change, if that was asked for.
  Nature nature;

  double tail(double x) const { return weight * curve((x - origin) / grid.step); }
  double area(double x) const { return weight * grid.step * curve.area((x - origin) / grid.step); }
  // At the end of the window.
  double tail_noise() const {
    const double growth = std::exp(grid.window.damping * grid.window.share);
    return std::abs(weight) * (rounding * growth + wrapped);
  }
  double doubt_in(double value) const {
    return nature.doubt < kInfinity ? nature.doubt * std::abs(value) : kInfinity;
  }
  double area_noise() const { return tail_noise() * grid.step / grid.damping_per_step(); }
};

struct PassRequest {
  // For each parameter, whether it is wanted. One more entry stands for a shift of the whole, whose
  // effect is the density.
  const std::vector<bool>& wanted;
  // The share of a term's mean that may be left out. If there is none, no means are worked out.
  std::optional<double> mean_share;
};

using EffectReader = std::function<void(const Effect&)>;

// The lattice of this size that is read from the origin of the sum up to `top`.
spline::Grid grid_to(const Sum& sum, double top, std::size_t size, spline::Window window);

// Returns false if the lattice is unsound.
bool backward_pass(Parts& parts, const spline::Grid& grid, const PassRequest& request,
                   const EffectReader& read);

}  // namespace bigjump::derivatives
