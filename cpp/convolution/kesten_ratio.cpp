#include "convolution/kesten_ratio.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/logspace.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

// Between two knots a log tail is one polynomial that has converged by degree 15.
constexpr int kPointsBetweenKnots = 10;
// A factor that moves a point below an atom by more than the curves treat as rounding.
constexpr double kJustBelow = 1 - 1e-13;
// Nearer points may differ by noise alone, and so cannot bracket a peak.
constexpr double kApart = 1e-9;
constexpr double kFlat = 1e-13;
// Where a ratio has settled at its limit, the noise of the curves makes many small peaks.
constexpr double kNoise = 1e-10, kWellBelow = 1e-3;

// Appends `low` and the points that cut the way to `high` into `steps`, evenly in log x.
void add_between(double low, double high, int steps, std::vector<double>& points) {
  const double factor = std::exp((std::log(high) - std::log(low)) / steps);
  for (int k = 0; k < steps; ++k, low *= factor) points.push_back(std::min(low, high));
}

std::vector<double> logs_of(const WeightedTail& tail, std::vector<double> x) {
  for (double& point : x) point = (point - tail.shift) / tail.scale;
  std::vector<double> logs = logsf_of(*tail.curve, x);
  const double log_weight = std::log(std::abs(tail.weight));
  for (double& log : logs) log += log_weight;
  return logs;
}

std::vector<double> logs_of(const std::vector<WeightedTail>& tails, const std::vector<double>& x) {
  std::vector<double> total = logs_of(tails.front(), x);
  for (auto tail = tails.begin() + 1; tail != tails.end(); ++tail) {
    const std::vector<double> logs = logs_of(*tail, x);
    for (std::size_t i = 0; i < x.size(); ++i) {
      total[i] = tail->weight >= 0 ? log_add(total[i], logs[i])
                                   : total[i] + log_complement(std::min(logs[i] - total[i], 0.0));
    }
  }
  return total;
}

bool is_lower(const RatioSample& a, const RatioSample& b) { return a.log < b.log; }

}  // namespace

std::vector<double> grid_over(std::vector<double> knots, double start, double end) {
  constexpr double kFarBelow = 1e-12;
  const auto is_outside = [&](double knot) { return !(knot > start && knot < end); };
  knots.erase(std::remove_if(knots.begin(), knots.end(), is_outside), knots.end());
  knots.push_back(end);
  std::sort(knots.begin(), knots.end());
  knots.erase(std::unique(knots.begin(), knots.end()), knots.end());

  std::vector<double> points;
  double low = start;
  if (start == 0) {
    points.push_back(knots[0] * kFarBelow);
    low = knots[0] / kPointsBetweenKnots;
  }
  // So many knots come from atoms, and already make a fine enough grid.
  constexpr std::size_t kCrowd = 2000;
  constexpr double kNarrow = 1.001;
  for (double knot : knots) {
    const bool crowded = knots.size() > kCrowd && knot < kNarrow * low;
    add_between(low, knot, crowded ? 1 : kPointsBetweenKnots, points);
    points.push_back(std::max(knot * kJustBelow, points.back()));
    low = knot;
  }
  points.push_back(end);
  return points;
}

std::vector<double> TailRatio::logs(const std::vector<double>& x) const {
  std::vector<double> result = logs_of(top_, x);
  const std::vector<double> below = logs_of(bottom_, x);
  for (std::size_t i = 0; i < x.size(); ++i) result[i] -= below[i];
  return result;
}

std::vector<RatioSample> TailRatio::sampled(double start, double end) const {
  std::vector<double> knots;
  for (const auto* tails : {&top_, &bottom_}) {
    for (const WeightedTail& tail : *tails) {
      for (double knot : tail.curve->breakpoints()) knots.push_back(tail.scale * knot + tail.shift);
    }
  }
  const std::vector<double> points = grid_over(std::move(knots), start, end), values = logs(points);
  std::vector<RatioSample> samples(points.size());
  for (std::size_t i = 0; i < points.size(); ++i) samples[i] = {points[i], values[i]};
  return samples;
}

// Each zoom narrows the bracket 8 times, so the last misses a smooth top by 1e-12 of its drop.
RatioSample TailRatio::climbed(RatioSample best, double low, double high) const {
  constexpr int kZooms = 7, kSteps = 16;
  std::vector<double> points;
  for (int zoom = 0; zoom < kZooms; ++zoom) {
    points.clear();
    add_between(low, high, kSteps, points);
    points.push_back(high);
    const std::vector<double> values = logs(points);
    const int at = int(std::max_element(values.begin(), values.end()) - values.begin());
    if (values[at] > best.log) best = {points[at], values[at]};
    low = points[std::max(at - 1, 0)];
    high = points[std::min(at + 1, kSteps)];
  }
  return best;
}

std::vector<RatioSample> TailRatio::tops(const std::vector<RatioSample>& samples,
                                         double floor) const {
  std::vector<RatioSample> found;
  const std::size_t last = samples.size() - 1;
  for (std::size_t i = 0; i <= last; ++i) {
    std::size_t left = i, right = i;
    while (left > 0 && samples[left].x > samples[i].x * (1 - kApart)) --left;
    while (right < last && samples[right].x < samples[i].x * (1 + kApart)) ++right;
    const double log = samples[i].log;
    if (log < samples[i - (i > 0)].log || log < samples[i + (i < last)].log) continue;
    const double drop = log - std::min(samples[left].log, samples[right].log);
    if (!(drop > (log < floor - kWellBelow ? kNoise : kFlat))) continue;
    Control::check_current();
    // Neither sum rises with x, which bounds the ratio on the bracket.
    const double low = samples[left].x, high = samples[right].x;
    if (logs_of(top_, {low})[0] - logs_of(bottom_, {high})[0] < floor) continue;
    found.push_back(climbed(samples[i], low, high));
  }
  return found;
}

std::vector<RatioSample> TailRatio::profile(double start, double end) const {
  std::vector<RatioSample> samples = sampled(start, end);
  for (const RatioSample& top : tops(samples, -kInfinity)) samples.push_back(top);
  std::stable_sort(samples.begin(), samples.end(),
                   [](const RatioSample& a, const RatioSample& b) { return a.x < b.x; });
  return samples;
}

RatioSample TailRatio::highest(double start, double end) const {
  const std::vector<RatioSample> samples = sampled(start, end);
  RatioSample best = *std::max_element(samples.begin(), samples.end(), is_lower);
  for (const RatioSample& top : tops(samples, best.log)) best = std::max(best, top, is_lower);
  return best;
}

}  // namespace bigjump
