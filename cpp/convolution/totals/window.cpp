#include "convolution/totals/window.hpp"

#include "numerics/parallel.hpp"

namespace bigjump::totals {
namespace {

using Series = PiecewiseChebyshev::Series;

constexpr double kSharpTail = 1e-10;  // Past it the tolerance grows as a cube root.
constexpr double kLoosestTolerance = 1e-3;
constexpr double kFitTolerance = 5e-9;  // Polynomials cost little, however costly the segments.
constexpr double kFarOdds = -12;        // From here on, an error is put down to rounding.
constexpr double kMisfitSafety = 3;     // A kink shows less at the checks than between them.
constexpr double kWorstError = 0.03;    // A reading with more ends the window.
constexpr double kFallOfWindow = 12;    // In the odds.
constexpr double kEvenOdds = 3;         // Past these, only the smaller tail has digits enough.
constexpr double kLevelFall = 0.01;     // In the odds, over the rest of the way to an end.
constexpr double kRoundings = 32;
constexpr std::size_t kMostHalvings = 200;

bool falls_throughout(const Series& values, double from, double to) {
  const Series slopes = slopes_of(values, from, to);
  const PiecewiseChebyshev slope({from, to}, {slopes});
  return std::max({*std::max_element(slopes.begin(), slopes.end()), slope(from), slope(to)}) < 0;
}

class WindowFit {
 public:
  WindowFit(const Half& half, Place joint, double expected, std::optional<double> slope)
      : half_(half), sign_(sign_of(half.side)), expected_(expected), current_(joint) {
    const double tail = 1 / (1 + std::exp(std::abs(expected)));
    const double loosening = std::max(std::cbrt(kSharpTail / tail), 1.0);
    // What the last window could not meet would only cost the next one as much in vain.
    const double met = joint.odds < kFarOdds ? 0 : joint.error / 2;
    // Near an end, the rounding of a point is a large share of its distance from there.
    const double start = sign_ * joint.position, end = half.frame.end(half.side);
    const double rest = std::abs(end - start);
    const double rounding = rest > 0 ? kRoundings * kEpsilon * std::abs(start) / rest : 0;
    tolerance_ = std::min(std::max({half.tolerance * loosening, met, rounding}), kLoosestTolerance);
    fit_tolerance_ = std::min(kFitTolerance * loosening, kLoosestTolerance);
    side_ = expected > kEvenOdds ? opposite(half.side) : half.side;
    least_odds_ = expected > kEvenOdds ? -kEvenOdds : std::min(expected, 0.0) - kFallOfWindow;

    stop_ = sign_ * half.frame.step(start, half.side, 4);
    if (slope > 0) stop_ = std::min(stop_, joint.position + kFallOfWindow / *slope);
    // A tail that levels off near an end has an atom there.
    const bool is_near_end = rest <= std::abs(start - half.frame.centre) + half.frame.spread;
    if (slope && is_near_end && *slope * rest < kLevelFall) stop_ = sign_ * end;
    SegmentRequest request{std::min(start, sign_ * stop_), std::max(start, sign_ * stop_), side_,
                           tolerance_};
    request.floor = side_ == half.side ? std::exp(least_odds_) : tail;
    // Once rounding has set in, the total would only work longer to miss by as much.
    if (joint.odds < kFarOdds && joint.error > tolerance_)
      request.floor = std::max(request.floor, tail * std::min(joint.error, 1.0) / tolerance_);
    segment_ = half.total.segment(request);
    for (const double x : segment_->atoms().values) atoms_.push_back(sign_ * x);
    std::sort(atoms_.begin(), atoms_.end());
    atoms_.erase(std::unique(atoms_.begin(), atoms_.end()), atoms_.end());
  }

  Window fit() {
    first_error_ = beside(current_.position, 1).error;
    const auto first = std::upper_bound(atoms_.begin(), atoms_.end(), current_.position);
    std::vector<double> stops(first, std::lower_bound(first, atoms_.end(), stop_));
    stops.push_back(stop_);
    bool is_cut = false;
    for (const double stop : stops) {
      if ((is_cut = !fit_gap(stop))) break;
    }
    window_.next = current_;
    if (!window_.panels.empty()) window_.next.error = window_.panels.back().error;
    if (is_atom(current_.position) || std::isinf(current_.odds))
      window_.next = lower_of(beside(current_.position, 1), current_);
    const double distance = std::abs(half_.frame.end(half_.side) - sign_ * current_.position);
    constexpr double kNearestEnd = 1e-11;  // Relative to the end. Rounding blurs what is nearer.
    window_.is_last = (is_cut && !(expected_ - window_.next.odds >= 1)) ||
                      (current_.odds < std::log(kSharpTail) && current_.error > kWorstError / 2) ||
                      current_.position >= kFarthest ||
                      distance <= kNearestEnd * std::abs(current_.position) + 1 / kFarthest;
    return std::move(window_);
  }

 private:
  Place read(double position) const {
    constexpr Real kLeastTail = 1e-300;
    Control::check_current();
    const Approximate found = segment_->tail(sign_ * position);
    const Real tail = std::clamp(found.value, kLeastTail, 1 - Real(kEpsilon));
    const double odds = double(std::log(tail / (1 - tail)));
    const double error = double((found.error + std::abs(found.value - tail)) / (tail * (1 - tail)));
    return {position, side_ == half_.side ? odds : -odds, error};
  }

  bool is_atom(double position) const {
    return std::binary_search(atoms_.begin(), atoms_.end(), position);
  }

  // Just outward of a position, or with a direction of -1 just inward.
  Place beside(double position, double direction) const {
    constexpr double kPastTies = 2e-13;
    if (direction * sign_ > 0 || !is_atom(position)) return read(position);
    if (sign_ * position <= half_.frame.low) return {position, -kInfinity};
    const double size = std::abs(position) + std::abs(half_.frame.centre) + half_.frame.spread;
    const double room = direction > 0 ? stop_ - position : position - current_.position;
    Place place = read(position + direction * std::min(kPastTies * size, room));
    place.position = position;
    return place;
  }

  static Place lower_of(Place place, Place bound) {
    place.odds = std::min(place.odds, bound.odds);
    return place;
  }

  // Where the segment has lost the accuracy that it began with, a fresh one may regain it.
  bool is_usable(Place place) const {
    constexpr double kLeastFall = 3, kLoss = 4;
    if (place.odds < least_odds_) return false;
    const bool is_worn = place.odds < expected_ - kLeastFall &&
                         place.error > kLoss * std::max(tolerance_, first_error_);
    return place.odds > kFarOdds || !(is_worn || place.error > kWorstError);
  }

  // Up to the next atom. Returns false if the readings gave out on the way.
  bool fit_gap(double stop) {
    const Place inner = beside(current_.position, 1);
    if (!(stop > current_.position) || !is_usable(inner)) return false;
    Place outer = beside(stop, -1);
    const bool is_whole = is_usable(outer);
    if (!is_whole) outer = last_usable(inner, stop);
    if (outer.position == inner.position) return false;
    if (is_atom(inner.position) || std::isinf(current_.odds)) current_ = lower_of(inner, current_);
    const double split = sign_ * half_.frame.step(sign_ * inner.position, half_.side, 2);
    const double width = outer.position - inner.position;
    if (split - inner.position < width * 2 / 3 && split > inner.position) {
      const Place middle = read_between(split, inner, outer);
      fit_between(inner, middle);
      fit_between(middle, outer);
    } else {
      fit_between(inner, outer);
    }
    return is_whole;
  }

  Place last_usable(Place inner, double stop) const {
    constexpr int kMostSteps = 40;
    constexpr double kNearEnough = 0.05;
    Place last = inner;
    for (int step = 0; step < kMostSteps; ++step) {
      if (stop - last.position < kNearEnough * (last.position - inner.position)) break;
      const Place middle = read(last.position / 2 + stop / 2);
      if (is_usable(middle)) {
        last = middle;
      } else {
        stop = middle.position;
      }
    }
    return last;
  }

  // Beside a kink a reading may overshoot, and the table could not rise again.
  Place read_between(double position, Place inner, Place outer) const {
    Place place = read(position);
    place.odds = std::max(std::min(place.odds, inner.odds), outer.odds);
    return place;
  }

  // By a constant, a line or a polynomial, or else by halves.
  void fit_between(Place inner, Place outer) {
    constexpr double kUnevenNoise = 4;
    const double from = inner.position, to = outer.position, fall = inner.odds - outer.odds;
    const Series nodes = PiecewiseChebyshev::nodes(from, to);
    double noise = std::max(inner.error, outer.error), calm = std::min(inner.error, outer.error);
    const bool is_spent = halvings_ >= kMostHalvings + 4 * atoms_.size() ||
                          to - from <= 1e3 * kEpsilon * std::max(std::abs(from), std::abs(to));
    Series line, values;
    if (fall <= std::max(noise, 1e-3 * fit_tolerance_) && noise <= tolerance_) {
      values.fill(inner.odds);
      return add(inner, {to, inner.odds, outer.error}, values, noise + std::abs(fall));
    }
    const Place middle = read_between(from / 2 + to / 2, inner, outer);
    double off_line = 0;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const Place place = read(nodes[i]);
      values[i] = place.odds;
      line[i] = inner.odds - fall * (nodes[i] - from) / (to - from);
      off_line = std::max(off_line, std::abs(values[i] - line[i]));
      noise = std::max(noise, place.error);
      calm = std::min(calm, place.error);
    }
    // An error that stands out in one part of the panel is kept to that part.
    const bool is_even = is_spent || noise <= kUnevenNoise * std::max(calm, tolerance_);
    const double allowed = std::max(fit_tolerance_, noise / 2);
    const PiecewiseChebyshev curve({from, to}, {values});
    double misfit = 0;
    for (const Place& check : {inner, middle, outer})
      misfit = std::max(misfit, kMisfitSafety * std::abs(curve(check.position) - check.odds));
    if (is_even && misfit <= allowed && falls_throughout(values, from, to))
      return add({from, curve(from)}, {to, curve(to), outer.error}, values, noise + misfit);
    if (is_even && (off_line <= 2 * allowed || is_spent))
      return add(inner, outer, line, noise + off_line);
    ++halvings_;
    fit_between(inner, middle);
    fit_between(middle, outer);
  }

  // The values are stretched so as to start where the last panel ended, and never to rise.
  void add(Place inner, Place outer, Series values, double error) {
    const double seam = std::abs(current_.odds - inner.odds);
    const bool is_flat = !(outer.odds < inner.odds && outer.odds < current_.odds);
    if (is_flat) outer.odds = current_.odds;
    const double stretch = is_flat ? 0 : (current_.odds - outer.odds) / (inner.odds - outer.odds);
    for (double& value : values) value = outer.odds + stretch * (value - outer.odds);
    window_.panels.push_back({current_, outer, values, error + seam});
    current_ = outer;
  }

  const Half& half_;
  double sign_;
  double expected_;
  Side side_;  // Of the tail that is read.
  double tolerance_;
  double fit_tolerance_;
  double least_odds_;
  double first_error_ = 0;
  double stop_;
  SegmentPointer segment_;
  std::vector<double> atoms_;  // Their positions.
  Place current_;
  std::size_t halvings_ = 0;
  Window window_;
};

}  // namespace

Window fit_window(const Half& half, Place joint, double expected, std::optional<double> slope) {
  return WindowFit(half, joint, expected, slope).fit();
}

// By the barycentric formula (Berrut and Trefethen, 2004).
Series slopes_of(const Series& values, double from, double to) {
  const Series nodes = PiecewiseChebyshev::nodes(-1, 1);
  Series weights, slopes{};
  for (std::size_t i = 0; i < nodes.size(); ++i)
    weights[i] = (i % 2 ? -1 : 1) * std::sqrt(1 - nodes[i] * nodes[i]);
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    for (std::size_t j = 0; j < nodes.size(); ++j) {
      if (j != i) slopes[i] += weights[j] * (values[j] - values[i]) / (nodes[i] - nodes[j]);
    }
    slopes[i] *= 2 / (weights[i] * (to - from));
  }
  return slopes;
}

}  // namespace bigjump::totals
