// A bound at many thresholds. It never rises, so it is constant between two equal values. If each
// margin is unimodal it is also smooth but for a few kinks, and is interpolated wherever a
// Chebyshev series converges.
#include <array>

#include "dependence/pair/pair_bounds.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kDegree = 20;
constexpr std::size_t kWorthFitting = 16;
using Series = std::array<double, kDegree + 1>;

const auto kCosines = [] {
  std::array<double, 2 * kDegree> all{};
  for (std::size_t k = 0; k < all.size(); ++k) all[k] = double(std::cos(kPi * k / kDegree));
  return all;
}();

class BoundCurve {
 public:
  // The thresholds are sorted.
  BoundCurve(const Margin& x, const Margin& y, Side end, const double* u, double* values,
             double* errors)
      : x_(x), y_(y), end_(end), u_(u), values_(values), errors_(errors) {}

  void run(std::size_t size) {
    may_fit_ = size > kWorthFitting && x_.shape() != Shape::other && y_.shape() != Shape::other;
    if (may_fit_) scale_ = std::min(x_.spread(), y_.spread());
    const LinePoint first = solve(0);
    if (size > 1) fill(0, size - 1, {first, solve(size - 1)});
    for (std::size_t i = 0; i < size; ++i) errors_[i] *= values_[i];
  }

 private:
  double position(std::size_t i) const { return std::log1p(std::abs(u_[i]) / scale_); }

  PairBound exact(double u) const {
    Control::check_current();
    return pair_bound(Line(x_, y_, u), end_);
  }

  LinePoint solve(std::size_t i) {
    const PairBound found = exact(u_[i]);
    values_[i] = double(found.value);
    errors_[i] = found.value > 0 ? double(found.error / found.value) : 0;
    return found.point;
  }

  // The values at both ends are known, and so are the `points` where they were found.
  void fill(std::size_t first, std::size_t last, const Segment& points) {
    if (last - first < 2) return;
    std::fill(&errors_[first + 1], &errors_[last], std::max(errors_[first], errors_[last]));
    if (values_[first] == values_[last])
      return std::fill(&values_[first], &values_[last], values_[last]);
    if (may_fit_ && last - first > kWorthFitting && fitted(first, last, points)) return;
    const std::size_t middle = first + (last - first) / 2;
    const LinePoint point = solve(middle);
    fill(first, middle, {points.from, point});
    fill(middle, last, {point, points.to});
  }

  // Interpolates the log of the bound against log(1 + |u| / scale), at Chebyshev points that
  // include both ends. Returns whether that met the tolerance.
  bool fitted(std::size_t first, std::size_t last, const Segment& points) {
    constexpr double kTolerance = 2e-11, kLeast = 1e-300;
    const double from = position(first), to = position(last), sign = u_[last] > 0 ? 1 : -1;
    if (u_[first] * sign < 0 || !(values_[last] > kLeast) || !std::isfinite(1 / (to - from)) ||
        std::abs(to - from) > 4 + std::min(from, to) ||
        (end_ == Side::upper && values_[first] == 1))
      return false;
    const auto threshold = [&](double share) {
      return sign * scale_ * std::expm1(from + share * (to - from));
    };
    Series logs;
    logs.front() = std::log(values_[last]);
    logs.back() = std::log(values_[first]);
    PeakContinuation peak(end_, points.from, points.to);
    for (std::size_t i = 1; i < kDegree; ++i) {
      const double share = (1 + cosine(i)) / 2;
      const Real value = peak.bound(Line(x_, y_, threshold(share)), share);
      if (!(value > 0)) return false;
      logs[i] = std::log(double(value));
    }
    const Series series = series_through(logs);
    if (!(std::abs(series[kDegree]) + std::abs(series[kDegree - 1]) < kTolerance)) return false;
    // The peak that was followed is the highest at both ends. It must be so in the middle too.
    if (!(std::abs(std::log(exact(threshold(0.5)).value) - logs[kDegree / 2]) < kTolerance))
      return false;
    read(series, first, last);
    return true;
  }

  static double cosine(std::size_t i) { return kCosines[i % kCosines.size()]; }

  static Series series_through(const Series& values) {
    Series series{};
    for (std::size_t k = 0; k <= kDegree; ++k) {
      for (std::size_t i = 0; i <= kDegree; ++i)
        series[k] += (i % kDegree ? 1 : 0.5) * (values[i] - values[0]) * cosine(i * k);
      series[k] *= (k % kDegree ? 2.0 : 1.0) / kDegree;
    }
    series[0] += values[0];
    return series;
  }

  void read(const Series& series, std::size_t first, std::size_t last) {
    std::size_t degree = kDegree;
    while (degree > 2 && std::abs(series[degree]) + std::abs(series[degree - 1]) < 1e-12)
      degree -= 2;
    const double centre = (position(first) + position(last)) / 2;
    const double inverse_half = 2 / (position(last) - position(first));
    for (std::size_t start = first + 1; start < last; start += kBlockSize) {
      const std::size_t size = std::min(kBlockSize, last - start);
      double* out = &values_[start];
      kernels().log1p(u_ + start, out, size, {(u_[last] > 0 ? 1 : -1) / scale_, 0}, {1, -centre});
      kernels().chebyshev(series.data(), degree + 1, out, out, size, {inverse_half, 0});
      kernels().exp(out, out, size, {}, {});
      const double least = values_[last], most = values_[first];
      for (std::size_t i = 0; i < size; ++i) out[i] = std::min(std::max(out[i], least), most);
    }
  }

  const Margin& x_;
  const Margin& y_;
  Side end_;
  const double* u_;
  double* values_;
  double* errors_;  // Relative, until the end.
  bool may_fit_ = false;
  double scale_ = 1;
};

}  // namespace

void pair_bounds(const Margin& x, const Margin& y, Side end, const double* u, double* out,
                 double* errors, std::size_t size) {
  if (size == 0) return;
  if (std::is_sorted(u, u + size)) return BoundCurve(x, y, end, u, out, errors).run(size);
  std::vector<std::pair<double, std::size_t>> order(size);
  for (std::size_t i = 0; i < size; ++i) order[i] = {u[i], i};
  std::sort(order.begin(), order.end());
  std::vector<double> sorted(size), values(size), own_errors(size);
  for (std::size_t i = 0; i < size; ++i) sorted[i] = order[i].first;
  BoundCurve(x, y, end, sorted.data(), values.data(), own_errors.data()).run(size);
  for (std::size_t i = 0; i < size; ++i) {
    out[order[i].second] = values[i];
    errors[order[i].second] = own_errors[i];
  }
}

}  // namespace bigjump
