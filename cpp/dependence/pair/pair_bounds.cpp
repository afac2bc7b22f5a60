#include "dependence/pair/pair_bounds.hpp"

#include <queue>

#include "laws/ties.hpp"
#include "numerics/parallel.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

// Branch and bound, for the greatest score: the lower bound, or minus the upper.
class BranchAndBound {
 public:
  BranchAndBound(const Line& line, Side end)
      : line_(line),
        lower_(end == Side::lower),
        best_{lower_ ? 0 : Real(-1), 0, Line::whole().to} {}

  PairBound run() {
    push(Line::whole());
    for (std::size_t count = 1; !open_.empty() && is_promising(open_.top().first); ++count) {
      if (count % 512 == 0) Control::check_current();
      const Segment segment = segments_[open_.top().second];
      open_.pop();
      if (const auto split = line_.bisect(segment)) {
        consider(split->before);
        consider(split->at);
        if (!lower_) consider({split->at.x, split->at.y, split->at.of_x, split->before.of_y});
        push({segment.from, split->before});
        push({split->at, segment.to});
      } else if (const auto extremum = line_.extremum(segment, lower_ ? 1 : -1)) {
        consider(*extremum);
      }
    }
    return {std::abs(best_.value), best_.error, best_.point};
  }

 private:
  Real score(Tails of_x, Tails of_y) const {
    return lower_ ? distance(of_x, of_y) : -(of_x.upper + of_y.lower);
  }

  bool is_promising(Real bound) const {
    constexpr Real kTolerance = 1e-14;
    return bound > best_.value + kTolerance * std::abs(best_.value) + line_.resolution();
  }

  void consider(const LinePoint& point) {
    const Real value = score(point.of_x, point.of_y);
    if (value <= best_.value) return;
    const Real error =
        line_.x().noise() * smaller(point.of_x) + line_.y().noise() * smaller(point.of_y);
    // Levels that differ by no more than their errors are equal.
    if ((lower_ ? value : 1 + value) > error) best_ = {value, error, point};
  }

  void push(const Segment& segment) {
    const Real bound = lower_ ? score(segment.from.of_x, segment.to.of_y)
                              : score(segment.to.of_x, segment.from.of_y);
    if (!is_promising(bound)) return;
    open_.emplace(bound, segments_.size());
    segments_.push_back(segment);
  }

  const Line& line_;
  bool lower_;
  PairBound best_;
  std::vector<Segment> segments_;
  std::priority_queue<std::pair<Real, std::size_t>> open_;
};

}  // namespace

PairBound pair_bound(const Line& line, Side end) {
  if (std::isinf(line.u())) return {Real(line.u() < 0), 0, Line::whole().to};
  return BranchAndBound(line, end).run();
}

PeakContinuation::PeakContinuation(Side end, const LinePoint& first, const LinePoint& last)
    : end_(end),
      by_x_(first.y != last.y && (first.x == last.x || std::abs(first.x) + std::abs(last.x) <
                                                           std::abs(first.y) + std::abs(last.y))),
      from_(double(by_x_ ? first.x : first.y)),
      to_(double(by_x_ ? last.x : last.y)),
      seen_{{0, 0}, {1, std::log(to_ / from_)}},
      miss_(0.01 * std::abs(seen_[1].log)) {}

// The predictor: the Lagrange polynomial through the first optimum and the latest four.
double PeakContinuation::guess(double share) const {
  const std::size_t start = std::max<std::size_t>(seen_.size(), 5) - 4;
  double sum = 0;
  for (std::size_t i = start; i < seen_.size(); ++i) {
    double term = seen_[i].log * share / seen_[i].share;
    for (std::size_t j = start; j < seen_.size(); ++j)
      term *= j == i ? 1 : (share - seen_[j].share) / (seen_[i].share - seen_[j].share);
    sum += term;
  }
  return sum;
}

Real PeakContinuation::bound(const Line& line, double share) {
  constexpr double kTolerance = 1e-8;
  const auto coordinates = [&](Real own) {
    return by_x_ ? std::pair(own, own - line.u()) : std::pair(own + line.u(), own);
  };
  double own = from_;
  if (from_ != to_) {
    if (!(to_ / from_ > 0) || !std::isfinite(to_ / from_)) return NAN;
    const double sign = (end_ == Side::lower) == (from_ > 0) ? 1 : -1;
    const auto fall = [&](double log) {
      const auto [x, y] = coordinates(from_ * std::exp(log));
      const double ratio = double(line.x().log_pdf(x) - line.y().log_pdf(y));
      return std::isnan(ratio) ? 0 : sign * std::clamp(ratio, -1e4, 1e4);
    };
    // A secant through a narrow bracket is all but exact, so it needs no further value.
    const double reach = std::abs(seen_[1].log) + 1, start = guess(share);
    const double step = 3 * miss_ + 1e-6, at_start = fall(start),
                 other = start - std::copysign(step, at_start);
    const double at_other = step < 1e-4 ? fall(other) : at_start;
    const double found =
        (at_start < 0) != (at_other < 0) && std::abs(at_start - at_other) < 100 * step
            ? start + (other - start) * at_start / (at_start - at_other)
            : crossing(fall, start, step, -reach, reach, kTolerance);
    miss_ = std::abs(found - start);
    seen_.push_back({share, found});
    own *= std::exp(found);
  }
  const auto [x, y] = coordinates(own);
  const Margin::Sides a = line.x().sides(x), b = line.y().sides(y);
  if (end_ == Side::upper) return a.at.upper + b.before.lower;
  return std::max(distance(a.at, b.at), distance(a.before, b.before));
}

double pair_bound_quantile(const Margin& x, const Margin& y, Side end, Real tail) {
  const Real level = tail + ties::level_slack(double(tail));
  const auto bound = [&](double u) { return pair_bound(Line(x, y, u), end); };
  const double u =
      least_double(-kInfinity, kInfinity, [&](double each) { return bound(each).value <= level; });
  if (x.atoms().empty() || y.atoms().empty() || std::isinf(u)) return u;
  // Ties within rounding count as reached, which leaves u just short of a difference of two atoms.
  const LinePoint point = bound(end == Side::upper ? u : std::nextafter(u, -kInfinity)).point;
  const auto nearest = [](const std::vector<double>& atoms, Real place) {
    const auto next = std::lower_bound(atoms.begin(), atoms.end() - 1, place);
    return next != atoms.begin() && place - next[-1] < *next - place ? next[-1] : *next;
  };
  const double a = nearest(x.atoms(), point.x), b = nearest(y.atoms(), point.y);
  return std::abs(a - b - u) <= 2 * ties::width(std::abs(a) + std::abs(b)) ? a - b : u;
}

}  // namespace bigjump
