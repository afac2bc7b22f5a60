#include "convolution/totals/continuation.hpp"

#include "numerics/roots.hpp"

namespace bigjump::totals {

// The slope and its change come from two secants, each long enough to pass over noise and atoms.
Continuation::Continuation(const std::vector<Panel>& panels, Place start, double origin, double end,
                           double index)
    : start_(start), origin_(origin), end_(end), index_(index < kInfinity ? index : 0) {
  constexpr double kRiseOfSecant = 1.5;
  if (start.error >= 1 && start.odds < 0) {  // The reading cannot be told from 0.
    start_.odds = end < kInfinity ? -kInfinity : std::min(start.odds + std::log(start.error), 0.0);
    start_.error = 1;
    start = start_;
  }
  if (index_ > 0) slope_ = index_, rate_ = -1;
  std::vector<Place> places{start};
  for (auto panel = panels.rbegin(); panel != panels.rend() && places.size() < 3; ++panel) {
    if (panel->inner.odds >= places.back().odds + kRiseOfSecant)
      places.push_back({panel->inner.position, panel->inner.odds, panel->error});
  }
  if (places.size() < 3 || is_empty()) return;
  const double near = -coordinate(places[1].position), far = -coordinate(places[2].position);
  const double last = (places[1].odds - start.odds) / near;
  const double before = (places[2].odds - places[1].odds) / (far - near);
  bend_ = std::abs(last - before) / (far / 2);
  if (index_ == 0) rate_ = std::max(std::log(last / before) / (far / 2), 0.0);
  slope_ = last * std::exp(std::max(rate_, 0.0) * near / 2);
  slope_error_ = (start.error + places[1].error) / near +
                 (index_ > 0 ? 2 * std::abs(slope_ - index_) : bend_ * near / 2);
}

double Continuation::coordinate(double position) const {
  return end_ < kInfinity ? std::log((end_ - start_.position) / (end_ - position))
                          : std::log((position - origin_) / (start_.position - origin_));
}

double Continuation::fall(double t) const {
  const double stretched = rate_ == 0 ? t : std::expm1(rate_ * t) / rate_;
  return std::min(index_ * t + (slope_ - index_) * stretched, kFarthest);
}

double Continuation::odds(double position) const {
  return is_empty() || position >= end_ ? -kInfinity : start_.odds - fall(coordinate(position));
}

double Continuation::slope(double position) const {
  if (is_empty() || position >= end_) return 0;
  const double own = index_ + (slope_ - index_) * std::exp(rate_ * coordinate(position));
  return std::min(own / (end_ < kInfinity ? end_ - position : position - origin_), kFarthest);
}

double Continuation::position(double odds) const {
  constexpr double kPastDoubles = 1500;
  if (is_empty() || odds >= start_.odds) return start_.position;
  const double wanted = start_.odds - odds;
  const double t = crossing([&](double own) { return fall(own) - wanted; }, wanted / slope_, 0.1, 0,
                            kPastDoubles, 1e-14);
  return end_ < kInfinity ? end_ - (end_ - start_.position) * std::exp(-t)
                          : origin_ + (start_.position - origin_) * std::exp(t);
}

double Continuation::error(double position) const {
  if (position >= end_) return 0;
  if (is_empty()) return kInfinity;
  const double t = coordinate(position);
  if (t <= 0) return start_.error;
  const double steepening = index_ > 0 ? 0 : bend_ * t * t + std::abs(fall(t) - slope_ * t);
  return start_.error + slope_error_ * t + steepening;
}

}  // namespace bigjump::totals
