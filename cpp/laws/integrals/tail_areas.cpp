// Adaptive Clenshaw-Curtis quadrature. The curve never rises and the rule includes the ends of its
// cell, so no step can hide between two nodes.
#include "laws/integrals/tail_areas.hpp"

#include <deque>

#include "numerics/adaptive.hpp"
#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

const ClenshawCurtis<double>& kRule = kClenshawCurtis<double>;
constexpr int kDegree = ClenshawCurtis<double>::kDegree;

constexpr double kTolerance = 1e-11;    // Of a cell's own area,
constexpr double kNegligible = 1e-14;   // or of the area of its whole interval.
constexpr double kWidestLogRatio = 64;  // Of the distances of a cell's ends from the centre.
constexpr std::size_t kBatch = 2048;    // Cells whose heights are asked for at once.

// length * exp(log), where the last factor may underflow.
Real scaled(Real length, double log) {
  if (log > -700) return length * std::exp(log);
  const Real root = std::exp(Real(log) / 2);
  return length * root * root;
}

struct TailCell {
  Real from;
  Real to;
  std::size_t interval;
  bool smooth;  // Known to hold no breakpoint.
};

// Of the interval between two neighbouring points.
struct Area {
  Real value = 0;
  Real error = 0;
  Real unresolved = 0;
  Real at_least = 0;  // What is known of the value so far, to tell which cells are negligible.
};

class TailQuadrature {
 public:
  TailQuadrature(const TailView& tail, double centre, std::vector<double> points, double order,
                 std::size_t most_halvings)
      : tail_(tail),
        centre_(centre),
        points_(std::move(points)),
        order_(order),
        scale_(tail.halving_distance(centre)),
        reach_(tail.reach(centre)),
        breakpoints_(tail.breakpoints(points_.front(), points_.back())),
        intervals_(points_.size() - 1),
        halvings_left_(most_halvings) {}

  std::vector<Area> run() {
    lay_out_cells();
    while (!pending_.empty()) {
      Control::check_current();
      const auto end = pending_.begin() + std::min(kBatch, pending_.size());
      const std::vector<TailCell> batch(pending_.begin(), end);
      pending_.erase(pending_.begin(), end);
      apply_rule(accept_by_ends(batch));
    }
    if (reach_.position < points_.back()) continue_as_power();
    return std::move(intervals_);
  }

 private:
  // Cells widen ever faster away from the centre, and are cut at the points.
  void lay_out_cells() {
    Real distance = scale_;
    for (std::size_t k = 0; k < intervals_.size(); ++k) {
      const Real end = std::min<Real>(points_[k + 1], reach_.position);
      for (Real from = points_[k]; from < end;) {
        while (centre_ + distance <= from) {
          distance *=
              std::exp(std::clamp<Real>(log_quotient(distance, scale_) / 4, 1, kWidestLogRatio));
        }
        const Real to = std::min(centre_ + distance, end);
        pending_.push_back({from, to, k, false});
        from = to;
      }
    }
  }

  // Of a strip of this length and height, at the density that the measure has at this distance.
  Real strip_area(Real length, Real distance, double log_height) const {
    if (order_ == 1) return scaled(length, log_height);
    return order_ * std::exp(std::log(length) + (order_ - 1) * std::log(distance) + log_height);
  }

  // What the cell holds if it has this height all along.
  Real flat_area(const TailCell& cell, double log_height) const {
    const Real width = cell.to - cell.from, far = cell.to - centre_;
    if (order_ == 1) return scaled(width, log_height);
    const Real share = -std::expm1(order_ * std::log1p(-std::min<Real>(width / far, 1)));
    return strip_area(far * share / order_, far, log_height);
  }

  // Just inside the cell, so that an atom at either end is on its proper side.
  std::pair<Real, Real> inner_ends(const TailCell& cell) const {
    if (!tail_.may_jump()) return {cell.from, cell.to};
    const auto margin = [&](Real end) {
      return std::min(8 * kEpsilon * std::abs(end) + std::numeric_limits<double>::min(),
                      (cell.to - cell.from) / 4);
    };
    return {cell.from + margin(cell.from), cell.to - margin(cell.to)};
  }

  // Positive for a cell so wide that its nodes are spaced in the logarithm of the distance.
  double log_ratio(const TailCell& cell) const {
    const Real near = cell.from - centre_, far = cell.to - centre_;
    return near > scale_ / 2 && far > 1.5 * near ? std::log(double(far / near)) : 0;
  }

  Real node(const TailCell& cell, double log_ratio, double share) const {
    return cell.from + (log_ratio > 0 ? (cell.from - centre_) * std::expm1(log_ratio * share)
                                      : (cell.to - cell.from) * share);
  }

  void accept(const TailCell& cell, Real value, Real error) {
    Area& interval = intervals_[cell.interval];
    interval.value += value;
    interval.error += error;
    interval.at_least = std::max(interval.at_least, interval.value);
  }

  // The heights at its ends bracket a cell's area, which is enough for the flat and the negligible
  // cells. Returns those that need the rule.
  std::vector<TailCell> accept_by_ends(const std::vector<TailCell>& cells) {
    std::vector<Real> ends;
    for (const TailCell& cell : cells) {
      const auto [first, last] = inner_ends(cell);
      ends.insert(ends.end(), {first, last});
    }
    const Heights heights = tail_.heights(ends);
    std::vector<TailCell> remaining;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const TailCell& cell = cells[i];
      const Real most = flat_area(cell, heights.logs[2 * i]);
      const Real least = flat_area(cell, heights.logs[2 * i + 1]);
      Real& at_least = intervals_[cell.interval].at_least;
      at_least = std::max(at_least, least);
      // No rule fits a fractional power at the centre, so the cell there is pared down instead.
      const bool is_singular = cell.from == centre_ && order_ != std::floor(order_);
      const Real cut = cell.from + (cell.to - cell.from) / 4;
      if (most == kInfinity && least == kInfinity) {
        accept(cell, kInfinity, 0);
      } else if (std::abs(most - least) <= kNegligible * at_least ||
                 (is_singular && cut == centre_)) {
        accept(cell, (most + least) / 2, std::abs(most - least) / 2 + most * heights.errors[2 * i]);
      } else if (is_singular) {
        pending_.push_back({cell.from, cut, cell.interval, cell.smooth});
        pending_.push_back({cut, cell.to, cell.interval, cell.smooth});
      } else if (cell.smooth || !split_at_breakpoints(cell)) {
        remaining.push_back(cell);
      }
    }
    return remaining;
  }

  bool split_at_breakpoints(const TailCell& cell) {
    auto next = std::upper_bound(breakpoints_.begin(), breakpoints_.end(), cell.from);
    Real from = cell.from;
    for (; next != breakpoints_.end() && *next < cell.to; from = *next++) {
      pending_.push_back({from, *next, cell.interval, true});
    }
    if (from > cell.from) pending_.push_back({from, cell.to, cell.interval, true});
    return from > cell.from;
  }

  void apply_rule(const std::vector<TailCell>& cells) {
    std::vector<Real> nodes;
    nodes.reserve(cells.size() * (kDegree + 1));
    for (const TailCell& cell : cells) {
      const auto [first, last] = inner_ends(cell);
      const double ratio = log_ratio(cell);
      for (double share : kRule.nodes) {
        nodes.push_back(std::clamp(node(cell, ratio, share), first, last));
      }
    }
    const Heights heights = tail_.heights(nodes);
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const std::size_t first = i * (kDegree + 1);
      accept_or_halve(cells[i], &heights.logs[first], &heights.errors[first]);
    }
  }

  void accept_or_halve(const TailCell& cell, const double* logs, const double* errors) {
    const double ratio = log_ratio(cell), top = *std::max_element(logs, logs + kDegree + 1);
    const Real near = cell.from - centre_, far = cell.to - centre_;
    // The integrand is taken relative to `unit`, which keeps it within the doubles.
    double peak = top;
    for (int i = 0; order_ > 1 && i <= kDegree; ++i)
      peak = std::max(peak, logs[i] + order_ * ratio * kRule.nodes[i]);
    const Real unit = ratio > 0 ? strip_area(near * ratio, near, peak)
                                : strip_area(cell.to - cell.from, far, peak);
    const double rise = order_ != 1 && ratio == 0 ? double((cell.to - cell.from) / far) : 0;
    double area = 0, noise = 0, even = 0, odd = 0;
    for (int i = 0; i <= kDegree; ++i) {
      const double share = kRule.nodes[i];
      double height = std::exp(logs[i] - peak + order_ * ratio * share);
      if (rise > 0) height *= std::pow(std::max(1 - rise * (1 - share), 0.0), order_ - 1);
      area += kRule.weights[i] * height;
      noise += kRule.weights[i] * height * errors[i];
      even += 2 * kRule.last_coefficients[0][i] * height;
      odd += kRule.last_coefficients[1][i] * height;
    }
    // One coefficient is even and one is odd, so that no symmetry can cancel both.
    const Real error = unit * (std::abs(even) + std::abs(odd));
    // No halving cures what comes of rounding x to a double.
    const double fall = std::max(-std::expm1(logs[kDegree] - top), 0.0);
    const Real rounding = strip_area(4 * kEpsilon * std::abs(cell.from) * fall, near, top);
    const Real allowed = unit * (kTolerance * area + 4 * noise) + rounding +
                         kNegligible * intervals_[cell.interval].at_least;
    if (!(error > allowed) || halvings_left_ == 0) {
      return accept(cell, unit * area, error + unit * noise);
    }
    --halvings_left_;
    const Real middle = node(cell, ratio, 0.5);
    pending_.push_back({cell.from, middle, cell.interval, true});
    pending_.push_back({middle, cell.to, cell.interval, true});
  }

  // Past its reach the curve is extrapolated as a power, with its last log-log slope. The change of
  // that slope gives the error.
  void continue_as_power() {
    const Heights end = tail_.height_for(reach_.log_tail);
    if (end.logs[0] == -kInfinity) return;
    const Real distance = reach_.position - centre_;
    const Real step = std::max<Real>(log_quotient(distance, scale_), 1) / 8;
    const Heights before = tail_.heights(
        {centre_ + distance * std::exp(-step), centre_ + distance * std::exp(-2 * step)});
    const Real power = (Real(before.logs[0]) - end.logs[0]) / step;
    const Real drift = std::abs((Real(before.logs[1]) - before.logs[0]) / step - power) +
                       kEpsilon * std::abs(end.logs[0]) / step;
    const Real decay = power - order_;
    const Real log_size = end.logs[0] + order_ * std::log(distance);
    // From the reach, over this range of the logarithm of the distance.
    const auto area = [&](Real range) {
      return scaled_exp(order_ * (decay == 0 ? range : -std::expm1(-decay * range) / decay),
                        log_size);
    };
    for (std::size_t k = 0; k < intervals_.size(); ++k) {
      if (points_[k + 1] <= std::max<Real>(reach_.position, points_[k])) continue;
      Area& interval = intervals_[k];
      if (distance == 0 || !std::isfinite(power)) {  // It ends at once, and so has no slope.
        const TailCell whole{points_[k], points_[k + 1], k, false};
        interval.unresolved = std::isinf(whole.to) ? kInfinity : flat_area(whole, end.logs[0]);
        continue;
      }
      const Real from = std::max<Real>(std::log((points_[k] - centre_) / distance), 0);
      const Real to = std::log((points_[k + 1] - centre_) / distance);
      Approximate rest{std::exp(-decay * from) * area(to - from)};
      if (reach_.limited_by_depth) {
        interval.unresolved = area(to);
      } else if (rest.value > 0) {
        const Real span = decay > 0 ? std::min(from + 1 / decay, to) : to;
        rest.error = rest.value * (drift * span * (1 + span / step) + end.errors[0]);
        if (from == 0 && to == kInfinity && !(rest.error <= kTolerance * interval.value))
          rest = by_formula().value_or(rest);
      }
      interval.value += rest.value;
      interval.error += rest.error;
    }
  }

  // The whole area past the reach, in the logarithm of the position, if it dies away there.
  std::optional<Approximate> by_formula() const {
    constexpr Real kEnd = 1e7;  // So large a logarithm still leaves a height nine digits.
    constexpr std::size_t kMostHalvings = 100;
    const Real start = std::log(reach_.position);
    const std::optional<Heights> ends = tail_.far_heights({start, kEnd});
    if (!ends || !(ends->logs[1] + order_ * kEnd < -700)) return {};
    Quadrature quadrature;
    for (Real from = start; from < kEnd; from *= 2)
      quadrature.add(0, from, std::min(2 * from, kEnd));
    double noise = 0;
    const auto integrand = [&](std::size_t, const Real* nodes, Real* values) {
      const Heights heights = tail_.far_heights({nodes, nodes + Quadrature::kNodes}).value();
      for (std::size_t i = 0; i < Quadrature::kNodes; ++i) {
        const Real lever = order_ * std::pow(1 - scaled_exp(centre_, -nodes[i]), order_ - 1);
        values[i] = lever * std::exp(heights.logs[i] + order_ * nodes[i]);
        if (values[i] > 0) noise = std::max(noise, heights.errors[i] - kEpsilon * heights.logs[i]);
      }
    };
    Approximate area = quadrature.run(integrand, kTolerance, kMostHalvings);
    area.error += noise * area.value;
    return area;
  }

  const TailView& tail_;
  Real centre_;
  std::vector<double> points_;
  double order_;
  Real scale_;
  Reach reach_;
  std::vector<double> breakpoints_;
  std::vector<Area> intervals_;
  std::deque<TailCell> pending_;
  std::size_t halvings_left_;
};

}  // namespace

TailAreas tail_areas(const TailView& tail, double centre, const std::vector<double>& points,
                     double order, std::size_t most_halvings) {
  if (points.size() < 2) return {};
  std::vector<double> positions;
  for (double x : points) positions.push_back(tail.position(x));
  TailAreas areas;
  for (const Area& interval :
       TailQuadrature(tail, tail.position(centre), std::move(positions), order, most_halvings)
           .run()) {
    areas.values.push_back(double(interval.value));
    areas.errors.push_back(double(interval.error));
    areas.unresolved.push_back(double(interval.unresolved));
  }
  return areas;
}

}  // namespace bigjump
