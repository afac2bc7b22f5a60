#include "convolution/totals/continuation.hpp"

#include "numerics/roots.hpp"

namespace bigjump::totals {
namespace {

constexpr double kClearOfNoise = 3;

// The integral of exp(rate t) from 0.
double grown(double rate, double t) { return rate == 0 ? t : std::expm1(rate * t) / rate; }

}  // namespace

Continuation::Continuation(const std::vector<Panel>& panels, Place start, double origin, double end,
                           double index)
    : start_(start), origin_(origin), end_(end), index_(index < kInfinity ? index : 0) {
  if (start.error >= 1 && start.odds < 0) {  // The reading cannot be told from 0.
    start_.odds = end < kInfinity ? -kInfinity : std::min(start.odds + std::log(start.error), 0.0);
    start_.error = 1;
  }
  if (is_empty()) return;
  if (index_ > 0) curve_ = {0, -1};
  const std::vector<Secant> secants = secants_of(panels);
  if (secants.size() < 3) return;
  const auto rate_between = [&](std::size_t k) {
    const double ratio = secants[k].excess / secants[k + 1].excess;
    return std::log(ratio) / (secants[k].middle - secants[k + 1].middle);
  };
  const auto curve_at = [&](double rate) {
    const double length = -2 * secants[0].middle;
    return Curve{secants[0].excess * length / grown(-rate, length), rate};
  };
  noise_ = secants[0].noise;
  const double rate = rate_between(0), earlier = rate_between(1);
  if (index_ == 0) {
    curve_ = curve_at(std::max(rate, 0.0));
    rival_ = curve_at(rate > 0 ? 0 : rate);
  } else if (rate < 0 && earlier < 0 && std::abs(secants[0].excess) > kClearOfNoise * noise_) {
    curve_ = curve_at(rate);
    rival_ = curve_at(earlier);
  } else {
    curve_ = curve_at(-1);
    rival_ = curve_at(0);
  }
  curve_.excess = std::max(curve_.excess, -index_);
}

// Each is long enough to pass over noise and atoms.
std::vector<Continuation::Secant> Continuation::secants_of(const std::vector<Panel>& panels) const {
  const double least_rise = std::max(1.5, std::min(index_, 4.0));
  std::vector<Secant> secants;
  Place last = start_;
  for (auto panel = panels.rbegin(); panel != panels.rend() && secants.size() < 3; ++panel) {
    const Place place{panel->inner.position, panel->inner.odds, panel->error};
    if (place.odds < last.odds + least_rise || place.position == last.position) continue;
    const double from = coordinate(place.position), to = coordinate(last.position);
    secants.push_back({from / 2 + to / 2, (place.odds - last.odds) / (to - from) - index_,
                       (place.error + last.error) / (to - from)});
    last = place;
  }
  return secants;
}

double Continuation::coordinate(double position) const {
  return end_ < kInfinity ? std::log((end_ - start_.position) / (end_ - position))
                          : std::log((position - origin_) / (start_.position - origin_));
}

double Continuation::fall(Curve curve, double t) const {
  return std::min(index_ * t + curve.excess * grown(curve.rate, t), kFarthest);
}

double Continuation::odds(double position) const {
  if (is_empty() || position >= end_) return -kInfinity;
  return start_.odds - fall(curve_, coordinate(position));
}

double Continuation::slope(double position) const {
  if (is_empty() || position >= end_) return 0;
  const double own = index_ + curve_.excess * std::exp(curve_.rate * coordinate(position));
  return std::min(own / (end_ < kInfinity ? end_ - position : position - origin_), kFarthest);
}

double Continuation::position(double odds) const {
  constexpr double kPastDoubles = 1500;
  if (is_empty() || odds >= start_.odds) return start_.position;
  const double wanted = start_.odds - odds;
  const double t = crossing([&](double own) { return fall(curve_, own) - wanted; },
                            wanted / std::max(index_, curve_.excess), 0.1, 0, kPastDoubles, 1e-14);
  return end_ < kInfinity ? end_ - (end_ - start_.position) * std::exp(-t)
                          : origin_ + (start_.position - origin_) * std::exp(t);
}

double Continuation::error(double position) const {
  constexpr double kSafety = 3;
  if (position >= end_) return 0;
  if (is_empty()) return kInfinity;
  const double t = coordinate(position);
  if (t <= 0) return start_.error;
  return start_.error + noise_ * t + kSafety * std::abs(fall(curve_, t) - fall(rival_, t));
}

}  // namespace bigjump::totals
