#include "convolution/derivatives/figures.hpp"
#include "convolution/spline/run.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::derivatives {
namespace {

constexpr int kMostOctaves = 100;
// The piece that holds the origin has at most this probability, or this share of the figure.
constexpr double kLowestShare = 2e-4;
constexpr double kOctaveShare = 0.25;  // Of the goal.
constexpr double kLostShare = 1000;    // Of the goal. A derivative with such an error is given up.
constexpr double kSlopeStep = 1e-5;    // Relative to the tail, or to its complement.
constexpr double kLeastRoom = 1e-5;    // Of that complement.
constexpr double kNoiseSafety = 10;
constexpr double kLogarithm = 10;      // By how much d sf / sf may yet grow.
constexpr double kDensityStep = 0.01;  // In steps.

// A quadrature rule for g'(sf(x)) dx between two points, on one lattice.
struct SlopeRule {
  std::vector<double> positions;  // In steps from the origin.
  std::vector<double> weights;
  std::vector<double> doubts;  // The share of each that a hidden ripple may change.
  double total_weight = 0;
  double undamped_weight = 0;
  double area = 0;  // Under g(sf). That of the lowest piece is counted from the origin.
  double first_tail = 1;
  double last_tail = 1;
  // A shift of the whole must give the fall of g. The slopes miss a step of g, and blur a kink.
  // This is what they miss, over the greatest density.
  double miss = 0;
  // If the tail sinks into the lattice's noise, the rule ends there, and leaves about this area.
  std::optional<double> left_out;
};

std::vector<double> distorted(const Distortion& g, const std::vector<double>& tails) {
  std::vector<double> logs(tails.size());
  kernels().log(tails.data(), logs.data(), logs.size(), {}, {});
  logs = g(logs, tails).logs;
  kernels().exp(logs.data(), logs.data(), logs.size(), {}, {});
  return logs;
}

std::optional<SlopeRule> slope_rule(Parts& parts, const Distortion& g, const spline::Grid& grid,
                                    double from, double to) {
  // Atoms are filtered as they are in the changes, so that one that moves takes its due share.
  const double origin = parts.whole().origin, margin = from < origin ? spline::kFilterReach : 0;
  spline::Tree tree = parts.tree_of(parts.whole());
  const spline::Run run(tree, {grid.step, 2 * grid.size, grid.window, grid.filter}, 2 * margin,
                        false);
  if (!run.is_sound()) return {};
  const auto tail_at = [&](double x) {
    return x < run.origin() + margin * grid.step ? 1 : std::clamp(run.rest(x), 1e-300, 1.0);
  };

  constexpr std::size_t kPoints = 8;
  const double start = std::max(from, origin - margin * grid.step), near = kDensityStep * grid.step;
  const double cells = std::ceil((to - start) / (6 * grid.step)), width = (to - start) / cells;
  SlopeRule rule;
  std::vector<double> tails, densities;
  const double least = kNoiseSafety * run.tail_noise(to);
  double cell = 0;
  for (; cell < cells && tail_at(start + (cell + 1) * width) > least; ++cell) {
    for (double node : kGauss<kPoints>.nodes) {
      const double x = start + (cell + node) * width, tail = tail_at(x);
      const double step = kSlopeStep * std::min(tail, std::max(1 - tail, kLeastRoom));
      tails.insert(tails.end(), {tail - step, std::min(tail + step, 1.0)});
      densities.push_back((tail_at(x - near) - tail_at(x + near)) / (2 * near));
      rule.positions.push_back((x - origin) / grid.step);
    }
  }
  tails.insert(tails.end(),
               {rule.first_tail = tail_at(start), rule.last_tail = tail_at(start + cell * width)});
  const std::vector<double> heights = distorted(g, tails);
  if (cell < cells) rule.left_out = heights.back() * (to - start);
  double fall = heights[heights.size() - 2] - heights.back();
  const double probability = std::min(rule.last_tail, 1 - rule.last_tail);
  const double ripple = parts.runs().ripple().by_structure(
      {spline::kHiddenPeriod * grid.step, to, std::max(probability, least), false});
  rule.area = start - std::max(from, origin);
  for (std::size_t i = 0; i < densities.size(); ++i) {
    const double own = width * kGauss<kPoints>.weights[i % kPoints];
    const double slope = (heights[2 * i + 1] - heights[2 * i]) / (tails[2 * i + 1] - tails[2 * i]);
    fall -= densities[i] * rule.weights.emplace_back(own * slope);
    rule.total_weight += own * slope;
    rule.undamped_weight += own * slope * std::exp(grid.damping_per_step() * rule.positions[i]);
    // It averages out, but for the curvature of g.
    const double room =
        std::max(std::min(tails[2 * i], 1 - tails[2 * i]), kLeastRoom * tails[2 * i]);
    rule.doubts.push_back(std::min(std::pow(ripple * densities[i] / room, 2) / 6, 1.0));
    rule.area += own * (heights[2 * i + 1] + heights[2 * i]) / 2;
  }
  double densest = least / width;
  for (double density : densities) densest = std::max(densest, density);
  rule.miss = std::abs(fall) / densest;
  return rule;
}

// All that follows an octave, over that octave. They shrink by `ratio` or faster, but for a
// logarithm.
double times_to_come(const SlopeRule& octave, double ratio) {
  if (octave.left_out) return kLogarithm * *octave.left_out / std::max(octave.area, 1e-300);
  return ratio < 1 ? 2 * ratio / (1 - ratio) : kInfinity;
}

// The derivatives of the area under g(sf), added up an octave at a time.
class DistortedChange {
 public:
  DistortedChange(Parts& parts, const Distortion& g, Goal goal)
      : parts_(parts),
        g_(g),
        goal_(goal),
        open_(goals_for(parts, {kOctaveShare * goal.rtol, goal.floor})),
        sums_(open_.size()),
        closed_(open_.size(), spline::kUnknown) {}

  bool is_done() const {
    return std::none_of(open_.begin(), open_.end(), [](const auto& goal) { return goal; });
  }
  const std::vector<Figure>& closed() const { return closed_; }

  // The tail at `from` is about `height`.
  SlopeRule add(double from, double to, double height) {
    SlopeRule rule;
    const auto read = [&](const spline::Grid& grid, const std::vector<bool>& wanted) {
      const std::optional<SlopeRule> own = slope_rule(parts_, g_, grid, from, to);
      return own ? readings(grid, wanted, rule = *own) : std::nullopt;
    };
    before_ = std::exchange(last_, refined(parts_, to, height, open_, read));
    for (std::size_t k = 0; k < sums_.size(); ++k) {
      if (!open_[k]) continue;
      sums_[k] = {sums_[k].value + last_[k].value, sums_[k].error + last_[k].error};
      open_[k]->floor = std::max(goal_.floor, std::abs(sums_[k].value));
      if (!(sums_[k].error < kLostShare * goal_.allowed(sums_[k].value))) open_[k].reset();
    }
    return rule;
  }

  // Ends those that have little more to gain. The octave is `ratio` times the one before.
  void close(const SlopeRule& octave, double ratio) {
    for (std::size_t k = 0; k < sums_.size(); ++k) {
      if (!open_[k]) continue;
      // A parameter that has not begun to fade, such as a far limit, may bear on all the rest.
      const double last = std::abs(last_[k].value), own = last / std::abs(before_[k].value);
      const bool is_fading = own < 1 && last > kNoiseSafety * last_[k].error;
      const double rest = is_fading ? last * times_to_come(octave, std::max(ratio, own))
                                    : std::max(last, octave.area) * times_to_come(octave, ratio);
      if (sums_[k].error + rest < closed_[k].error)
        closed_[k] = {sums_[k].value, sums_[k].error + rest};
      if (rest <= goal_.allowed(sums_[k].value) || sums_[k].error >= closed_[k].error)
        open_[k].reset();
    }
  }

 private:
  std::optional<Readings> readings(const spline::Grid& grid, std::vector<bool> wanted,
                                   const SlopeRule& rule) {
    Readings found(wanted.size());
    wanted.back() = false;
    std::vector<double> curve(rule.positions.size());
    const EffectReader read = [&](const Effect& effect) {
      effect.curve.evaluate(rule.positions.data(), curve.data(), curve.size());
      double sum = 0, peak = 0, rippled = 0;
      for (std::size_t i = 0; i < curve.size(); ++i) {
        sum += rule.weights[i] * curve[i];
        rippled += rule.doubts[i] * std::abs(rule.weights[i] * curve[i]);
        peak = std::max(peak, std::abs(curve[i]));
      }
      Reading& reading = found[effect.parameter];
      for (double& value : reading.values) value += effect.weight * sum;
      reading.noise += std::abs(effect.weight) * (effect.rounding * rule.undamped_weight +
                                                  effect.wrapped * rule.total_weight) +
                       effect.doubt_in(effect.weight * sum);
      reading.error += std::abs(effect.weight) * (rule.miss * peak + rippled);
    };
    if (!backward_pass(parts_, grid, {wanted, {}}, read)) return {};
    return found;
  }

  Parts& parts_;
  const Distortion& g_;
  Goal goal_;
  Goals open_;
  std::vector<Figure> sums_;
  std::vector<Figure> last_;
  std::vector<Figure> before_;
  std::vector<Figure> closed_;
};

}  // namespace

std::vector<Figure> of_distorted_mean(Parts& parts, const Distortion& g, double value, Goal goal) {
  const double origin = parts.whole().origin;
  const auto edge = [&](int k) { return origin + std::ldexp(value - origin, k); };
  DistortedChange change(parts, g, goal);
  double area = origin, height = 1;

  int k = 0;
  for (bool is_low = false; !is_low && !change.is_done(); --k) {
    const SlopeRule octave = change.add(edge(k - 1), edge(k), 1);
    area += octave.area;
    is_low = std::min(1 - octave.first_tail, std::ldexp(1, k - 1)) < kLowestShare;
  }
  area += change.add(-kInfinity, edge(k), 1).area;

  double last_area = 0;
  for (k = 1; k <= kMostOctaves && !change.is_done(); ++k) {
    const SlopeRule octave = change.add(edge(k - 1), edge(k), height);
    height = octave.last_tail;
    area += octave.area;
    const double ratio = octave.area / std::exchange(last_area, octave.area);
    // The figure shows whether a rare, large loss is still to come.
    if (value - area <= times_to_come(octave, ratio) * octave.area + goal.rtol * (value - origin))
      change.close(octave, ratio);
    if (octave.left_out) break;
  }
  return change.closed();
}

}  // namespace bigjump::derivatives
