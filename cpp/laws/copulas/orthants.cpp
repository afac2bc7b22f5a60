#include "laws/copulas/orthants.hpp"

#include <numeric>

#include "laws/copulas/unit_gamma.hpp"
#include "laws/interval.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr Real kTolerance = 1e-11L;
constexpr Real kNegligibleLog = 45;

Real upper_tail(Real x, Real df) {
  return df == kInfinity ? std::erfc(x * std::sqrt(0.5L)) / 2 : tails_of(student_tail(df, x)).upper;
}

// The integral of exp(f) for an f with one peak, near which it bends on a scale of `unit` or more.
template <class LogFunction>
Approximate integrate_peak(const LogFunction& f, Real low, Real high, Real unit, Real tolerance) {
  const int steps = int(std::log(1 + (high - low) / unit) / std::log(1.618L)) + 2;
  const auto [peak, least] = golden_minimum([&](Real x) { return -f(x); }, low, high, steps);
  if (!std::isfinite(least)) return {};
  std::vector<Real> cuts{peak};
  for (const Real direction : {-1, 1}) {
    for (Real step = 3 * unit;; step *= 4) {
      cuts.push_back(std::clamp(peak + direction * step, low, high));
      if (cuts.back() == low || cuts.back() == high) break;
      if (f(cuts.back()) < -least - kNegligibleLog) break;
    }
  }
  return integrate([&](Real x) { return std::exp(f(x)); }, cuts, tolerance);
}

// Given the first coordinate, the others are elliptical again, with one more degree of freedom.
Real by_conditioning(const Limits& limits, const Matrix& correlation, Real df) {
  const std::size_t others = limits.size() - 1;
  if (others == 0) return upper_tail(limits[0], df);
  std::vector<Real> spreads;
  for (std::size_t i = 1; i <= others; ++i)
    spreads.push_back(std::sqrt((1 - correlation[i][0]) * (1 + correlation[i][0])));
  Matrix partial(others, std::vector<Real>(others, 1));
  if (others == 2) {
    partial[1][0] = partial[0][1] =
        (correlation[2][1] - correlation[1][0] * correlation[2][0]) / (spreads[0] * spreads[1]);
  }
  const bool normal = df == kInfinity;
  const Real log_peak = normal ? -kLogRootTwoPi : student_log_pdf(df, 0);
  Limits rest(others);
  const auto weighted = [&](Real position) {
    const Real x = std::sinh(position);
    const Real scale = normal ? 1 : std::sqrt((df + x * x) / (df + 1));
    for (std::size_t i = 0; i < others; ++i)
      rest[i] = (limits[i + 1] - correlation[i + 1][0] * x) / (scale * spreads[i]);
    const Real fall = normal ? x * x / 2 : (df + 1) / 2 * std::log1p(x * x / df);
    return std::exp(log_peak - fall) * std::hypot(x, Real(1)) *
           by_conditioning(rest, partial, df + 1);
  };
  // Far enough that a power tail has died away, and a normal one is below 1e-1000.
  const Real start = std::asinh(limits[0]), body = std::max(start, Real(0));
  const Real reach = std::asinh(std::sinh(body) + 70) + kNegligibleLog / df;
  const Real unit = 4 / (1 + std::min(df, std::sinh(body) * std::sinh(body)));
  std::vector<Real> cuts = cuts_around(body, unit, 2 * reach);
  for (Real& cut : cuts) cut = std::clamp(cut, std::max(start, -reach), reach);
  return integrate(weighted, cuts, kTolerance).value;
}

// A Student vector is a normal one over the root of a gamma variable.
template <class NormalOrthant>
Approximate over_scales(const Limits& limits, Real df, Real tolerance, NormalOrthant normal) {
  if (df == kInfinity) return normal(limits);
  const UnitGamma square(double(df / 2));
  Real largest = 1, error_sum = 0, value_sum = 0;
  for (Real limit : limits) largest = std::max(largest, std::abs(limit));
  const auto log_weighted = [&](Real log) {
    constexpr Real kFar = 200;  // A normal tail there is below the least long double.
    Limits scaled = limits;
    for (Real& limit : scaled) limit *= std::exp(log / 2);
    if (const Real top = *std::max_element(scaled.begin(), scaled.end()); top > kFar)
      return square.log_density(log) - top * top;
    const Approximate given = normal(scaled);
    const Real weight = std::exp(square.log_density(log));
    error_sum += weight * given.error;
    value_sum += weight * given.value;
    return square.log_density(log) + std::log(std::max(given.value, Real(1e-4900L)));
  };
  const Real unit = std::sqrt(2 / df), reach = 2 * kNegligibleLog / df + 10 * unit;
  const Real low = -2 * std::log(largest) - std::log(Real(limits.size())) - 20 - reach;
  Approximate found = integrate_peak(log_weighted, low, std::log1p(reach), unit, tolerance);
  if (value_sum > 0) found.error += found.value * error_sum / value_sum;
  return found;
}

}  // namespace

Approximate elliptical_orthant(Limits limits, Matrix correlation, Real df) {
  constexpr std::size_t kMostNested = 3, kFewestPoints = 512, kMostValues = 1 << 19;
  constexpr Real kWanted = 1e-6L;
  // The rarest coordinates come first, which leaves the inner integrals the least to vary (Genz,
  // 1992).
  std::vector<std::size_t> order(limits.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](auto i, auto j) { return limits[i] > limits[j]; });
  const Limits given_limits = limits;
  const Matrix given = correlation;
  for (std::size_t i = 0; i < order.size(); ++i) {
    limits[i] = given_limits[order[i]];
    for (std::size_t j = 0; j < order.size(); ++j) correlation[i][j] = given[order[i]][order[j]];
  }
  if (limits.size() <= kMostNested) return {by_conditioning(limits, correlation, df)};
  const Matrix factor = cholesky(correlation);
  const std::size_t most_points = kMostValues / limits.size() / (df == kInfinity ? 1 : 8);
  for (std::size_t points = kFewestPoints;; points *= 4) {
    const Approximate found = over_scales(limits, df, kWanted * 10, [&](const Limits& scaled) {
      return tilted_orthant(scaled, factor, points);
    });
    if (found.error <= kWanted * found.value || 4 * points > most_points) return found;
  }
}

Approximate factor_orthant(const Limits& limits, Real correlation, Real df) {
  const Real loading = std::sqrt(correlation), spread = std::sqrt(1 - correlation);
  return over_scales(limits, df, kTolerance, [&](const Limits& scaled) {
    std::vector<double> logs(scaled.size());
    const auto log_weighted = [&](Real factor) {
      for (std::size_t i = 0; i < logs.size(); ++i)
        logs[i] = double(std::clamp((scaled[i] - loading * factor) / spread, -1e9L, 1e9L));
      kernels().normal_logsf(logs.data(), logs.data(), logs.size(), {}, {});
      return std::accumulate(logs.begin(), logs.end(), -factor * factor / 2 - kLogRootTwoPi);
    };
    const Real unit = 1 / std::sqrt(1 + scaled.size() * correlation / (1 - correlation));
    return integrate_peak(log_weighted, -12, 160, unit, kTolerance);
  });
}

}  // namespace bigjump
