#include "dependence/rearrangement/quantile_grid.hpp"

#include "dependence/level_integral.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {

// At a jump of the quantile, a `direction` of -1 takes the left limit and 1 the right.
double QuantileGrid::exact(double position, int direction) const {
  constexpr Real kRounding = 1e-12L;
  if (position <= 0 || position >= size_) return position <= 0 ? margin_.low() : margin_.high();
  const Tails own = level(position);
  const Real shift = direction * kRounding * smaller(own);
  return margin_.quantile({own.lower + shift, own.upper - shift});
}

// out[0] and out[last] are known. What lies between is interpolated, if that meets both.
void QuantileGrid::fill(const double* positions, double* out, std::size_t last,
                        int direction) const {
  constexpr std::size_t kWorthFitting = 32;
  constexpr double kTolerance = 1e-9;
  if (last < 2) return;
  if (out[0] == out[last]) return std::fill(out, out + last, out[last]);
  const double from = positions[0], to = positions[last];
  if (last > kWorthFitting && to - from < 1.5 * std::min(from, size_ - to)) {
    Control::check_current();
    const auto steps = levels_inside(margin_.steps(), Interval::between(level(from), level(to)));
    if (steps.first == steps.second) {
      PiecewiseChebyshev::Series found = PiecewiseChebyshev::nodes(from, to);
      for (double& node : found) node = exact(node, 0);
      const PiecewiseChebyshev series({from, to}, {found});
      const double allowed = kTolerance * (std::abs(out[0]) + std::abs(out[last]));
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
  const std::vector<double> lows = edges(cells, Side::lower), highs = edges(cells, Side::upper);
  constexpr double kStraight = 0.02;
  for (double& cell : cells) cell += 0.5;
  std::vector<double> found = values(cells, 0);
  for (std::size_t k = 0; k < found.size(); ++k) {
    const double bend = lows[k] / 2 + highs[k] / 2 - found[k];
    if (std::abs(bend) <= kStraight * (highs[k] - lows[k]) + 1e-7 * std::abs(found[k])) {
      found[k] += bend / 3;
    } else {
      const Interval cell = Interval::between(level(cells[k] - 0.5), level(cells[k] + 0.5));
      found[k] = double(mean_within(margin_, cell));
    }
  }
  return found;
}

}  // namespace bigjump
