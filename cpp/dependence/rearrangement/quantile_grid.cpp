#include "dependence/rearrangement/quantile_grid.hpp"

#include "dependence/level_integral.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {

// At a jump of the quantile, a `direction` of -1 takes the left limit and 1 the right.
double QuantileGrid::exact(double position, int direction) const {
  constexpr Real kRounding = 1e-12;
  if (position <= 0 || position >= size_) return position <= 0 ? margin_.low() : margin_.high();
  const Tails own = level(position);
  const Real shift = direction * kRounding * smaller(own);
  return margin_.quantile({own.lower + shift, own.upper - shift});
}

// out[0] and out[last] are known. What lies between is interpolated, if that meets both.
void QuantileGrid::fill(const double* positions, double* out, std::size_t last,
                        int direction) const {
  constexpr std::size_t kWorthFitting = 32;
  constexpr double kFitTolerance = 1e-9;
  if (last < 2) return;
  if (out[0] == out[last]) return std::fill(out, out + last, out[last]);
  const double from = positions[0], to = positions[last];
  // The quantile may be singular at an end, but is not where a window cuts it. One try tells.
  const bool is_far_from_ends = to - from < 1.5 * std::min(from, size_ - to);
  const bool is_quarter = std::abs((to - from) / size_ - 0.25) < 0.05;
  if (last > kWorthFitting && (is_far_from_ends || is_quarter)) {
    Control::check_current();
    const auto steps = levels_inside(margin_.steps(), Interval::between(level(from), level(to)));
    if (steps.first == steps.second) {
      PiecewiseChebyshev::Series found = PiecewiseChebyshev::nodes(from, to);
      for (double& node : found) node = exact(node, 0);
      const PiecewiseChebyshev series({from, to}, {found});
      const double allowed = kFitTolerance * (std::abs(out[0]) + std::abs(out[last]));
      if (std::abs(series(from) - out[0]) + std::abs(series(to) - out[last]) < 10 * allowed)
        return series.evaluate(positions + 1, out + 1, last - 1);
    }
  }
  const std::size_t middle = last / 2;
  out[middle] = exact(positions[middle], direction);
  fill(positions, out, middle, direction);
  fill(positions + middle, out + middle, last - middle, direction);
}

std::vector<double> QuantileGrid::values(const std::vector<double>& positions,
                                         int direction) const {
  std::vector<double> out(positions.size());
  out.front() = exact(positions.front(), direction);
  out.back() = exact(positions.back(), direction);
  fill(positions.data(), out.data(), out.size() - 1, direction);
  return out;
}

std::vector<double> QuantileGrid::edges(std::vector<double> cells, Side side) const {
  for (double& cell : cells) cell += side == Side::upper;
  return values(cells, side == Side::upper ? -1 : 1);
}

// Simpson's rule, where the quantile is nearly straight.
std::vector<double> QuantileGrid::means(std::vector<double> cells) const {
  constexpr double kStraight = 0.02;
  std::vector<double> positions;  // Of each cell's edges and middle, with a shared edge only once.
  positions.reserve(2 * cells.size() + 1);
  for (double cell : cells) {
    if (positions.empty() || positions.back() != cell) positions.push_back(cell);
    positions.push_back(cell + 0.5);
    positions.push_back(cell + 1);
  }
  const std::vector<double> rights = values(positions, 1);
  const std::vector<double> lefts = margin_.has_gaps() ? values(positions, -1) : rights;
  std::size_t k = 0;
  for (double& cell : cells) {
    while (positions[k] < cell) ++k;
    const double low = rights[k], middle = rights[k + 1], high = lefts[k + 2];
    const double bend = low / 2 + high / 2 - middle;
    cell = std::abs(bend) <= kStraight * (high - low) + 1e-7 * std::abs(middle)
               ? middle + bend / 3
               : double(mean_within(margin_, Interval::between(level(cell), level(cell + 1))));
  }
  return cells;
}

}  // namespace bigjump
