// Adaptive Clenshaw-Curtis quadrature. The curve never rises and the rule includes the ends of its
// cell, so no step can hide between two nodes.
#include "laws/integrals/tail_areas.hpp"

#include <deque>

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

Real exponential(double log) { return log > -700 ? std::exp(log) : std::exp(Real(log)); }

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
  TailQuadrature(const TailView& tail, double centre, std::vector<double> points, int order,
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
              std::exp(std::clamp<Real>(std::log(distance / scale_) / 4, 1, kWidestLogRatio));
        }
        const Real to = std::min(centre_ + distance, end);
        pending_.push_back({from, to, k, false});
        from = to;
      }
    }
  }

  Real measure(const TailCell& cell) const {
    return (cell.to - cell.from) * (order_ == 1 ? 1 : (cell.from - centre_) + (cell.to - centre_));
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
      const Real most = measure(cell) * exponential(heights.logs[2 * i]);
      const Real least = measure(cell) * exponential(heights.logs[2 * i + 1]);
      Real& at_least = intervals_[cell.interval].at_least;
      at_least = std::max(at_least, least);
      if (std::abs(most - least) <= kNegligible * at_least) {
        accept(cell, (most + least) / 2, std::abs(most - least) / 2 + most * heights.errors[2 * i]);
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
    Real unit = exponential(top) * (ratio > 0 ? near * ratio : cell.to - cell.from);
    if (order_ == 2) unit *= 2 * (ratio > 0 ? near : far);
    const double rise = order_ == 2 && ratio == 0 ? double((cell.to - cell.from) / far) : 0;
    double area = 0, noise = 0, even = 0, odd = 0;
    for (int i = 0; i <= kDegree; ++i) {
      const double share = kRule.nodes[i];
      const double height =
          std::exp(logs[i] - top + order_ * ratio * share) * (1 - rise * (1 - share));
      area += kRule.weights[i] * height;
      noise += kRule.weights[i] * height * errors[i];
      even += 2 * kRule.last_coefficients[0][i] * height;
      odd += kRule.last_coefficients[1][i] * height;
    }
    // One coefficient is even and one is odd, so that no symmetry can cancel both.
    const Real error = unit * (std::abs(even) + std::abs(odd));
    // No halving cures what comes of rounding x to a double.
    const Real fall = exponential(top) - exponential(logs[kDegree]);
    const Real rounding = 4 * kEpsilon * std::abs(cell.from) * fall * (order_ == 1 ? 1 : 2 * near);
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
    const Real step = std::max<Real>(std::log(distance / scale_), 1) / 8;
    const Heights before = tail_.heights(
        {centre_ + distance * std::exp(-step), centre_ + distance * std::exp(-2 * step)});
    const Real power = (Real(before.logs[0]) - end.logs[0]) / step;
    const Real drift = std::abs((Real(before.logs[1]) - before.logs[0]) / step - power) +
                       kEpsilon * std::abs(end.logs[0]) / step;
    const Real decay = power - order_;
    const Real size = order_ * std::exp(end.logs[0] + order_ * std::log(distance));
    // From the reach, over this range of the logarithm of the distance.
    const auto area = [&](Real range) {
      return size * (decay == 0 ? range : -std::expm1(-decay * range) / decay);
    };
    for (std::size_t k = 0; k < intervals_.size(); ++k) {
      if (points_[k + 1] <= std::max<Real>(reach_.position, points_[k])) continue;
      Area& interval = intervals_[k];
      if (distance == 0) {
        interval.unresolved = kInfinity;
        continue;
      }
      const Real from = std::max<Real>(std::log((points_[k] - centre_) / distance), 0);
      const Real to = std::log((points_[k + 1] - centre_) / distance);
      const Real value = std::exp(-decay * from) * area(to - from);
      interval.value += value;
      if (reach_.limited_by_depth) {
        interval.unresolved = area(to);
      } else if (value > 0) {
        const Real span = decay > 0 ? std::min(from + 1 / decay, to) : to;
        interval.error += value * (drift * span * (1 + span / step) + end.errors[0]);
      }
    }
  }

  const TailView& tail_;
  Real centre_;
  std::vector<double> points_;
  int order_;
  Real scale_;
  Reach reach_;
  std::vector<double> breakpoints_;
  std::vector<Area> intervals_;
  std::deque<TailCell> pending_;
  std::size_t halvings_left_;
};

}  // namespace

TailAreas tail_areas(const TailView& tail, double centre, const std::vector<double>& points,
                     int order, std::size_t most_halvings) {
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
