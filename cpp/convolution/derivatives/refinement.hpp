// Backward passes on ever finer lattices, until each derivative has settled.
#pragma once

#include "convolution/derivatives/backward_pass.hpp"

namespace bigjump::derivatives {

// A derivative is owed `rtol` of itself, or of `floor` if that is more.
struct Goal {
  double rtol;
  double floor;

  double allowed(double value) const { return rtol * std::max(std::abs(value), floor); }
};

// The gap between two passes may be small by chance at one point, so each reads several. In steps.
constexpr std::array<double, 9> kOffsets{0, -1, 1, -2, 2, -4, 4, -8, 8};

// Of one parameter, on one lattice.
struct Reading {
  std::array<double, kOffsets.size()> values{};
  // What the gap to another lattice would not show. A finer one does not shrink the noise.
  double error = 0;
  double noise = 0;
};

// One for each parameter, or none if the lattice is of no use. `wanted` is as a pass takes it.
using Readings = std::vector<Reading>;
using LatticeReader =
    std::function<std::optional<Readings>(const spline::Grid&, const std::vector<bool>& wanted)>;

// The lattices reach `top`, where the tail is about `height`. Each parameter has a goal, or is not
// wanted. It then has an infinite error, as has one that cannot be followed.
using Goals = std::vector<std::optional<Goal>>;
std::vector<Figure> refined(Parts& parts, double top, double height, const Goals& goals,
                            const LatticeReader& read);

// The same goal for all that can be followed.
Goals goals_for(const Parts& parts, Goal goal);

}  // namespace bigjump::derivatives
