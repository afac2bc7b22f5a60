// Adaptive Clenshaw-Curtis quadrature. The curve never rises and the rule includes the ends of its
// cell, so no step can hide between two nodes.
#include "laws/integrals/tail_areas.hpp"

#include <array>
#include <deque>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr int kDegree = 16;
constexpr double kTolerance = 1e-11;    // Of a cell's own area,
constexpr double kNegligible = 1e-14;   // or of the area of its whole stretch.
constexpr double kWidestLogRatio = 64;  // Of the distances of a cell's ends from the centre.
constexpr std::size_t kBatch = 2048;    // Cells whose heights are asked for at once.

// On [0, 1]. `roughness` gives the last two Chebyshev coefficients, of which one is odd and one
// even, so that no symmetry can cancel both.
struct Rule {
  using Row = std::array<double, kDegree + 1>;
  Row nodes{}, weights{};
  std::array<Row, 2> roughness{};

  Rule() {
    for (int i = 0; i <= kDegree; ++i) {
      const Real angle = kPi * i / kDegree, share = Real(i % kDegree ? 2 : 1) / kDegree;
      Real weight = 0;
      for (int k = 0; k <= kDegree; k += 2) {
        weight += (k % kDegree ? 1 : 0.5L) * std::cos(k * angle) / (1 - k * k);
      }
      nodes[i] = double((1 - std::cos(angle)) / 2);
      weights[i] = double(share * weight);
      for (int k = 0; k < 2; ++k) roughness[k][i] = double(share * std::cos((kDegree - k) * angle));
    }
  }
};

const Rule kRule;

Real exponential(double log) { return log > -700 ? std::exp(log) : std::exp(Real(log)); }

struct Cell {
  Real from;
  Real to;
  std::size_t stretch;
  bool smooth;  // Known to hold no breakpoint.
};

struct Stretch {
  Real value = 0;
  Real error = 0;
  Real unresolved = 0;
  Real at_least = 0;  // What is known of the value so far, to tell which cells are negligible.
};

class Quadrature {
 public:
  Quadrature(const TailView& tail, double centre, std::vector<double> points, int order,
             std::size_t most_halvings)
      : tail_(tail),
        centre_(centre),
        points_(std::move(points)),
        order_(order),
        scale_(tail.halving_distance(centre)),
        reach_(tail.reach(centre)),
        breakpoints_(tail.breakpoints(points_.front(), points_.back())),
        stretches_(points_.size() - 1),
        halvings_left_(most_halvings) {}

  std::vector<Stretch> run() {
    lay_out_cells();
    while (!pending_.empty()) {
      Control::check_current();
      const auto end = pending_.begin() + std::min(kBatch, pending_.size());
      const std::vector<Cell> batch(pending_.begin(), end);
      pending_.erase(pending_.begin(), end);
      apply_rule(settle_by_ends(batch));
    }
    if (reach_.position < points_.back()) continue_as_power();
    return std::move(stretches_);
  }

 private:
  // Cells widen ever faster away from the centre, and are cut at the points.
  void lay_out_cells() {
    Real distance = scale_;
    for (std::size_t k = 0; k < stretches_.size(); ++k) {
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

  Real measure(const Cell& cell) const {
    return (cell.to - cell.from) * (order_ == 1 ? 1 : (cell.from - centre_) + (cell.to - centre_));
  }

  // Just inside the cell, so that an atom at either end is on its proper side.
  std::pair<Real, Real> inner_ends(const Cell& cell) const {
    if (!tail_.may_jump()) return {cell.from, cell.to};
    const auto margin = [&](Real end) {
      return std::min(8 * kEpsilon * std::abs(end) + std::numeric_limits<double>::min(),
                      (cell.to - cell.from) / 4);
    };
    return {cell.from + margin(cell.from), cell.to - margin(cell.to)};
  }

  // Positive for a cell so wide that its nodes are spaced in the logarithm of the distance.
  double log_ratio(const Cell& cell) const {
    const Real near = cell.from - centre_, far = cell.to - centre_;
    return near > scale_ / 2 && far > 1.5 * near ? std::log(double(far / near)) : 0;
  }

  Real node(const Cell& cell, double log_ratio, double share) const {
    return cell.from + (log_ratio > 0 ? (cell.from - centre_) * std::expm1(log_ratio * share)
                                      : (cell.to - cell.from) * share);
  }

  void accept(const Cell& cell, Real value, Real error) {
    Stretch& stretch = stretches_[cell.stretch];
    stretch.value += value;
    stretch.error += error;
    stretch.at_least = std::max(stretch.at_least, stretch.value);
  }

  // The heights at its ends bracket a cell's area, which settles the flat and the negligible ones.
  // Returns those that need the rule.
  std::vector<Cell> settle_by_ends(const std::vector<Cell>& cells) {
    std::vector<Real> ends;
    for (const Cell& cell : cells) {
      const auto [first, last] = inner_ends(cell);
      ends.insert(ends.end(), {first, last});
    }
    const Heights heights = tail_.heights(ends);
    std::vector<Cell> unsettled;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const Cell& cell = cells[i];
      const Real most = measure(cell) * exponential(heights.logs[2 * i]);
      const Real least = measure(cell) * exponential(heights.logs[2 * i + 1]);
      Real& at_least = stretches_[cell.stretch].at_least;
      at_least = std::max(at_least, least);
      if (std::abs(most - least) <= kNegligible * at_least) {
        accept(cell, (most + least) / 2, std::abs(most - least) / 2 + most * heights.doubts[2 * i]);
      } else if (cell.smooth || !split_at_breakpoints(cell)) {
        unsettled.push_back(cell);
      }
    }
    return unsettled;
  }

  bool split_at_breakpoints(const Cell& cell) {
    auto next = std::upper_bound(breakpoints_.begin(), breakpoints_.end(), cell.from);
    Real from = cell.from;
    for (; next != breakpoints_.end() && *next < cell.to; from = *next++) {
      pending_.push_back({from, *next, cell.stretch, true});
    }
    if (from > cell.from) pending_.push_back({from, cell.to, cell.stretch, true});
    return from > cell.from;
  }

  void apply_rule(const std::vector<Cell>& cells) {
    std::vector<Real> nodes;
    nodes.reserve(cells.size() * (kDegree + 1));
    for (const Cell& cell : cells) {
      const auto [first, last] = inner_ends(cell);
      const double ratio = log_ratio(cell);
      for (double share : kRule.nodes) {
        nodes.push_back(std::clamp(node(cell, ratio, share), first, last));
      }
    }
    const Heights heights = tail_.heights(nodes);
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const std::size_t first = i * (kDegree + 1);
      accept_or_halve(cells[i], &heights.logs[first], &heights.doubts[first]);
    }
  }

  void accept_or_halve(const Cell& cell, const double* logs, const double* doubts) {
    const double ratio = log_ratio(cell), top = *std::max_element(logs, logs + kDegree + 1);
    const Real near = cell.from - centre_, far = cell.to - centre_;
    // The integrand is taken relative to `unit`, which keeps it within the doubles.
    Real unit = exponential(top) * (ratio > 0 ? near * ratio : cell.to - cell.from);
    if (order_ == 2) unit *= 2 * (ratio > 0 ? near : far);
    const double rise = order_ == 2 && ratio == 0 ? double((cell.to - cell.from) / far) : 0;
    double area = 0, doubt = 0, even = 0, odd = 0;
    for (int i = 0; i <= kDegree; ++i) {
      const double share = kRule.nodes[i];
      const double height =
          std::exp(logs[i] - top + order_ * ratio * share) * (1 - rise * (1 - share));
      area += kRule.weights[i] * height;
      doubt += kRule.weights[i] * height * doubts[i];
      even += kRule.roughness[0][i] * height;
      odd += kRule.roughness[1][i] * height;
    }
    const Real error = unit * (std::abs(even) + std::abs(odd));
    // No halving cures what comes of rounding x to a double.
    const Real fall = exponential(top) - exponential(logs[kDegree]);
    const Real rounding = 4 * kEpsilon * std::abs(cell.from) * fall * (order_ == 1 ? 1 : 2 * near);
    const Real allowed = unit * (kTolerance * area + 4 * doubt) + rounding +
                         kNegligible * stretches_[cell.stretch].at_least;
    if (!(error > allowed) || halvings_left_ == 0) {
      return accept(cell, unit * area, error + unit * doubt);
    }
    --halvings_left_;
    const Real middle = node(cell, ratio, 0.5);
    pending_.push_back({cell.from, middle, cell.stretch, true});
    pending_.push_back({middle, cell.to, cell.stretch, true});
  }

  // The power is the one at which the curve last fell, and its drift gives the error.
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
    for (std::size_t k = 0; k < stretches_.size(); ++k) {
      if (points_[k + 1] <= std::max<Real>(reach_.position, points_[k])) continue;
      Stretch& stretch = stretches_[k];
      if (distance == 0) {
        stretch.unresolved = kInfinity;
        continue;
      }
      const Real from = std::max<Real>(std::log((points_[k] - centre_) / distance), 0);
      const Real to = std::log((points_[k + 1] - centre_) / distance);
      const Real value = std::exp(-decay * from) * area(to - from);
      stretch.value += value;
      if (reach_.limited_by_depth) {
        stretch.unresolved = area(to);
      } else if (value > 0) {
        const Real span = decay > 0 ? std::min(from + 1 / decay, to) : to;
        stretch.error += value * (drift * span * (1 + span / step) + end.doubts[0]);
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
  std::vector<Stretch> stretches_;
  std::deque<Cell> pending_;
  std::size_t halvings_left_;
};

}  // namespace

TailAreas tail_areas(const TailView& tail, double centre, const std::vector<double>& points,
                     int order, std::size_t most_halvings) {
  if (points.size() < 2) return {};
  std::vector<double> positions;
  for (double x : points) positions.push_back(tail.position(x));
  TailAreas areas;
  for (const Stretch& stretch :
       Quadrature(tail, tail.position(centre), std::move(positions), order, most_halvings).run()) {
    areas.values.push_back(double(stretch.value));
    areas.errors.push_back(double(stretch.error));
    areas.unresolved.push_back(double(stretch.unresolved));
  }
  return areas;
}

}  // namespace bigjump
