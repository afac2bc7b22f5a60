#include "convolution/derivatives/figures.hpp"
#include "convolution/derivatives/slope_rule.hpp"

namespace bigjump::derivatives {
namespace {

constexpr int kMostOctaves = 100;
// The piece that holds the origin has at most this probability, or this share of the figure.
constexpr double kLowestShare = 2e-4;
constexpr double kOctaveShare = 0.25;  // Of the goal.
constexpr double kLostShare = 1000;    // Of the goal. A derivative with such an error is given up.
constexpr double kClearOfError = 10;   // So many errors make an octave's change more than noise.
constexpr double kLogarithm = 10;      // By how much d sf / sf may yet grow.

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
      const bool is_fading = own < 1 && last > kClearOfError * last_[k].error;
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
      // A moving atom takes its due share of g only if it is filtered just as the tail is.
      if (effect.nature.is_blurred) reading.noise = kInfinity;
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
    if (octave.left_out) return change.closed();
    area += octave.area;
    is_low = std::min(1 - octave.first_tail, std::ldexp(1, k - 1)) < kLowestShare;
  }
  const SlopeRule lowest = change.add(-kInfinity, edge(k), 1);
  if (lowest.left_out) return change.closed();
  area += lowest.area;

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
