#include "convolution/derivatives/slope_rule.hpp"

#include "convolution/spline/distorted_mean.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::derivatives {
namespace {

constexpr std::size_t kCellPoints = 8;
constexpr double kRuleSteps = 6;       // Of a cell.
constexpr double kSlopeStep = 1e-5;    // Relative to the tail, or to its complement.
constexpr double kLeastRoom = 1e-5;    // Of that complement.
constexpr double kDensityStep = 0.01;  // In steps.
constexpr double kNoiseSafety = 10;

// The filter rings about an atom at the origin, so there the slope is that of the chord across it.
// That is exact for an atom that moves, and otherwise errs in proportion to the step.
void add_origin(const Distortion& g, double step, SlopeRule& rule) {
  const double tail = std::min(rule.first_tail, 1 - kSlopeStep * kLeastRoom);
  const double height = spline::distorted_tails(g, {tail})[0], slope = (1 - height) / (1 - tail);
  for (double left = -spline::kFilterReach; left < spline::kFilterReach; left += kRuleSteps) {
    for (std::size_t i = 0; i < kCellPoints; ++i) {
      rule.positions.push_back(left + kRuleSteps * kGauss<kCellPoints>.nodes[i]);
      rule.weights.push_back(slope * kRuleSteps * step * kGauss<kCellPoints>.weights[i]);
      rule.doubts.push_back(0);
    }
  }
  rule.area += spline::kFilterReach * step * height;
}

}  // namespace

std::optional<SlopeRule> slope_rule(Parts& parts, const Distortion& g, const spline::Grid& grid,
                                    double from, double to) {
  // Atoms are filtered as they are in the changes, so that one that moves takes its due share.
  spline::Tree tree = parts.tree_of(parts.whole());
  const double origin = parts.whole().origin, low = tree.start().low;
  const double start = from < origin ? origin + spline::kFilterReach * grid.step : from;
  // A run cannot be read near its own start, and to start it lower costs the digits of a far tail.
  const double margin = start < low + spline::kFilterReach * grid.step ? spline::kFilterReach : 0;
  const spline::Run run(tree, {grid.step, 2 * grid.size, grid.window, grid.filter}, margin, false);
  if (!run.is_sound()) return {};
  const auto tail_at = [&](double x) { return x < low ? 1 : std::clamp(run.rest(x), 1e-300, 1.0); };
  const double least = kNoiseSafety * run.tail_noise(to);
  const double all = std::ceil((to - start) / (kRuleSteps * grid.step)), width = (to - start) / all;
  double cells = 0;
  while (cells < all && tail_at(start + (cells + 1) * width) > least) ++cells;

  SlopeRule rule;
  std::vector<double> tails, densities;  // The first has a pair about each node.
  for (double cell = 0, near = kDensityStep * grid.step; cell < cells; ++cell) {
    for (double node : kGauss<kCellPoints>.nodes) {
      const double x = start + (cell + node) * width, tail = tail_at(x);
      const double step = kSlopeStep * std::min(tail, std::max(1 - tail, kLeastRoom));
      tails.insert(tails.end(), {tail - step, std::min(tail + step, 1.0)});
      densities.push_back((tail_at(x - near) - tail_at(x + near)) / (2 * near));
      rule.positions.push_back((x - origin) / grid.step);
    }
  }
  tails.push_back(rule.first_tail = tail_at(start));
  tails.push_back(rule.last_tail = tail_at(start + cells * width));
  const std::vector<double> heights = spline::distorted_tails(g, tails);
  if (cells < all) rule.left_out = heights.back() * (to - start);

  const double probability = std::max(std::min(rule.last_tail, 1 - rule.last_tail), least);
  const double ripple = parts.runs().ripple().by_structure(
      {spline::kHiddenPeriod * grid.step, to, probability, false});
  double fall = heights[heights.size() - 2] - heights.back(), densest = least / width;
  for (std::size_t i = 0; i < densities.size(); ++i) {
    const double own = width * kGauss<kCellPoints>.weights[i % kCellPoints], tail = tails[2 * i];
    const double slope = (heights[2 * i + 1] - heights[2 * i]) / (tails[2 * i + 1] - tail);
    fall -= densities[i] * rule.weights.emplace_back(own * slope);
    densest = std::max(densest, densities[i]);
    rule.area += own * (heights[2 * i + 1] + heights[2 * i]) / 2;
    // A ripple averages out, but for the curvature of g.
    const double room = std::max(std::min(tail, 1 - tail), kLeastRoom * tail);
    rule.doubts.push_back(std::min(std::pow(ripple * densities[i] / room, 2) / 6, 1.0));
  }
  rule.miss = std::abs(fall) / densest;

  if (from < origin) add_origin(g, grid.step, rule);
  for (std::size_t i = 0; i < rule.weights.size(); ++i) {
    rule.total_weight += rule.weights[i];
    rule.undamped_weight += rule.weights[i] * std::exp(grid.damping_per_step() * rule.positions[i]);
  }
  return rule;
}

}  // namespace bigjump::derivatives
