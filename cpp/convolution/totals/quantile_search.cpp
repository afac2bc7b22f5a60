#include "convolution/totals/quantile_search.hpp"

#include <tuple>

#include "laws/ties.hpp"
#include "numerics/roots.hpp"
#include "numerics/search.hpp"

namespace bigjump::totals {
namespace {

constexpr double kRoughTolerance = 0.03, kFinestTolerance = 1e-13;
constexpr double kSureError = 1e-9;  // A level this near a flat stretch is on it, as in ties.cpp.
constexpr double kLeastUpperLevel = 0.1;  // Quantiles at lower levels are read from the lower tail.

// One segment, beside one level.
class LevelReader {
 public:
  // The request's floor is the level's tail, and `slack` is the rounding of that.
  LevelReader(const DependentTotal& total, const SegmentRequest& request, double slack)
      : total_(total), request_(request), segment_(total.segment(request)), slack_(slack) {}

  Crossing crossing() const {
    const auto [x, mass] = passage();
    const Approximate at = lead(x);
    const bool is_sure = at.error <= kSureError * request_.floor + 2 * slack_;
    Crossing found{x, x, x, double(at.error + (mass > 0 ? 0 : std::abs(at.value)))};
    const bool starts_at_x = mass > 0 && at.value - mass < -at.error;
    if (!starts_at_x) found.below = bound(found, Side::lower);
    if (!(at.value > at.error || (starts_at_x && is_sure))) found.above = bound(found, Side::upper);
    return is_sure && is_flat(found) ? near_end(found) : found;
  }

 private:
  // P(S <= x) less the level.
  Approximate lead(double x) const {
    const Approximate tail = segment_->tail(x);
    return {sign_of(request_.side) * (request_.floor - tail.value), tail.error + slack_};
  }

  // Where the tail passes the level, or else the nearer end. With the mass there, if it is an atom.
  std::pair<double, double> passage() const {
    const Atoms atoms = segment_->atoms();
    const auto mass = [&](std::size_t k) { return std::exp(atoms.log_masses[k]); };
    const std::size_t next = std::partition_point(atoms.values.begin(), atoms.values.end(),
                                                  [&](double x) { return lead(x).value < 0; }) -
                             atoms.values.begin();
    double from = request_.from, to = request_.to;
    if (next > 0) {
      const Approximate at = lead(from = atoms.values[next - 1]);
      if (at.value >= -at.error) return {from, mass(next - 1)};
    }
    if (next < atoms.size()) to = atoms.values[next];
    const double last = double(lead(to).value) - (next < atoms.size() ? mass(next) : 0);
    if (last < 0) return {to, next < atoms.size() ? mass(next) : 0};
    const double first = double(lead(from).value);
    return {first < 0 ? root(from, first, to, last) : from, 0};
  }

  // In the logarithm of the tail, which is nearly linear.
  double root(double from, double first, double to, double last) const {
    constexpr double kShareOfError = 0.01, kLeastRatio = 1e-15;
    constexpr int kMostSteps = 100;
    const double sign = sign_of(request_.side);
    const auto in_logs = [&](double own) {
      return -sign * std::log1p(std::max(-sign * own / request_.floor, kLeastRatio - 1));
    };
    const double rounding = 4 * kEpsilon * std::max(std::abs(from), std::abs(to));
    Bracket<double> bracket(from, in_logs(first), to, in_logs(last));
    for (int step = 0; step < kMostSteps && bracket.width() > rounding; ++step) {
      const double x = bracket.next(rounding);
      const Approximate at = lead(x);
      if (std::abs(at.value) <= kShareOfError * at.error + slack_) return x;
      bracket.take(x, in_logs(double(at.value)));
    }
    return bracket.positive_end();
  }

  // A point on this side of the crossing at which the tail has certainly left the level.
  double bound(const Crossing& found, Side side) const {
    constexpr double kFirstStride = 1.1, kShareWithoutDensity = 1e-9;
    const double sign = sign_of(side), edge = side == Side::upper ? request_.to : request_.from;
    const double room = std::abs(edge - found.value);
    const double density = double(segment_->density(found.value).value);
    double stride =
        density > 0 ? kFirstStride * found.doubt / density : kShareWithoutDensity * room;
    stride = std::max(stride, kEpsilon * std::max(room, std::abs(found.value)));
    for (double growth = 1.5;; stride *= growth, growth = std::min(1.5 * growth, 8.0)) {
      const double x = stride < room ? found.value + sign * stride : edge;
      if (const Approximate at = lead(x); sign * at.value > at.error) return x;
      if (x != edge) continue;
      const bool is_end = side == Side::upper ? edge >= total_.high() : edge <= total_.low();
      return is_end ? edge : sign * kInfinity;
    }
  }

  // The bounds may overshoot the flat stretch, and it may go on past the segment.
  bool is_flat(const Crossing& found) const {
    if (!(found.above > found.below && found.below > -kInfinity)) return false;
    const auto is_on_it = [&](double x) {
      const Approximate at = lead(x);
      return std::abs(at.value) <= at.error && segment_->density(x).value == 0;
    };
    return is_on_it(found.below / 2 + std::min(found.above, request_.to) / 2) ||
           is_on_it(found.value);
  }

  // Of a gap in a density.
  Crossing near_end(const Crossing& found) const {
    const auto first_within = [&](double errors) {
      return least_double(request_.from, std::min(found.above, request_.to), [&](double x) {
        const Approximate at = lead(x);
        return at.value >= -errors * at.error;
      });
    };
    const double near = first_within(1), before = first_within(3);
    return {near, before, near + (near - before), found.doubt};
  }

  const DependentTotal& total_;
  SegmentRequest request_;
  SegmentPointer segment_;
  double slack_;
};

double width_of(const Crossing& found) { return found.above - found.below; }

// Moves the segment until the quantile is enclosed.
Crossing enclosed(const DependentTotal& total, const Frame& frame, SegmentRequest request,
                  double slack) {
  constexpr int kMostMoves = 12;
  constexpr double kWidest = 4;
  Crossing best{request.from};
  for (int move = 0; move < kMostMoves; ++move) {
    const Crossing found = LevelReader(total, request, slack).crossing();
    const double below = std::max(best.below, found.below),
                 above = std::min(best.above, found.above);
    if (found.doubt <= best.doubt) best = found;
    best.below = std::min(below, above);
    best.above = std::max(below, above);
    best.value = std::clamp(best.value, best.below, best.above);
    const bool is_lost = std::isinf(found.below) && std::isinf(found.above);
    if (width_of(best) < kInfinity || (is_lost && !(found.doubt < request.floor / 4))) break;
    // The level is the floor of the tolerance, so a segment may reach an end at once.
    const Side side = std::isinf(best.above) ? Side::upper : Side::lower;
    const double start = side == Side::upper ? request.to : request.from;
    const double stop = move > 0 && std::isfinite(frame.end(side))
                            ? frame.end(side)
                            : frame.step(start, side, std::pow(kWidest, std::max(move, 1)));
    if (stop == start) break;
    std::tie(request.from, request.to) = std::minmax(start, stop);
  }
  return best;
}

}  // namespace

Crossing quantile_of(const DependentTotal& total, const Frame& frame, double upper_tail,
                     const std::function<double(const Crossing&)>& miss, int order) {
  constexpr int kMostPasses = 12;
  constexpr double kMargin = 0.2, kAim = 0.7;
  if (frame.low == frame.high) return {frame.low, frame.low, frame.low, 0};
  const Tails level = Tails::from_upper(upper_tail);
  const double slack = ties::level_slack(upper_tail);
  const double guess = std::clamp(total.guess(level), frame.low, frame.high);
  if (!(std::abs(guess) < kFarthest)) return {guess};
  SegmentRequest request{frame.step(guess, Side::lower, 2), frame.step(guess, Side::upper, 2),
                         level.lower < kLeastUpperLevel ? Side::lower : Side::upper,
                         kRoughTolerance};
  request.floor = double(request.side == Side::upper ? level.upper : level.lower);
  Crossing best{guess};
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const Crossing found = enclosed(total, frame, request, slack);
    const bool is_worse = width_of(found) > width_of(best) && found.doubt >= best.doubt;
    if (is_worse || std::isinf(width_of(found))) break;
    best = found;
    const double excess = miss(best), margin = kMargin * width_of(best);
    if (excess <= 1) break;
    const bool has_shrunk = 4 * width_of(best) < request.to - request.from;
    const bool was_covered = best.below >= request.from && best.above <= request.to;
    request.from = std::max(best.below - margin, frame.low);
    request.to = std::min(best.above + margin, frame.high);
    // A segment that is still wide is looked at roughly again, for as long as that narrows it.
    if (request.to > frame.step(request.from, Side::upper, 2) && (has_shrunk || !was_covered) &&
        pass < kMostPasses / 2)
      continue;
    const double reached = best.doubt / request.floor;
    if (pass > 0 && was_covered && reached > 2 * request.rtol) break;
    // Beside a flat stretch the miss is vast, and yet a sure tail settles it.
    const double least = request.rtol > kSureError ? kSureError / 4 : kFinestTolerance;
    if (request.rtol <= least) break;
    const double wanted = reached * kAim / std::pow(excess, 1.0 / order);
    request.rtol = std::max(std::min(wanted, request.rtol / 2), least);
  }
  return best;
}

}  // namespace bigjump::totals
