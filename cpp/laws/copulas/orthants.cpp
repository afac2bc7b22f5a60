#include "laws/copulas/orthants.hpp"

#include <numeric>

#include "laws/copulas/correlation_factor.hpp"
#include "laws/copulas/unit_gamma.hpp"
#include "laws/interval.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr Real kLogOfNothing = -2000;  // Far below the least double.

// The integral of exp(f) for an f with one peak, near which it bends on a scale of `unit` or more.
template <class LogFunction>
ScaledChance integrate_peak(const LogFunction& f, Real low, Real high, Real unit, Real tolerance) {
  const int steps = int(std::log(1 + (high - low) / unit) / std::log(1.618)) + 2;
  const auto [peak, least] = golden_minimum([&](Real x) { return -f(x); }, low, high, steps);
  if (!std::isfinite(least)) return {};
  if (-least < kLogOfNothing) return {{1}, -least};  // Only its order is of use, to a search.
  std::vector<Real> cuts{peak};
  for (const Real direction : {-1, 1}) {
    for (Real step = 3 * unit;; step *= 4) {
      cuts.push_back(std::clamp(peak + direction * step, low, high));
      if (cuts.back() == low || cuts.back() == high) break;
      if (f(cuts.back()) < -least - kNegligibleLog) break;
    }
  }
  return {integrate([&, top = -least](Real x) { return std::exp(f(x) - top); }, cuts, tolerance),
          -least};
}

Approximate unscaled(const ScaledChance& chance) {
  return {scaled_exp(chance.share.value, chance.log_unit),
          scaled_exp(chance.share.error, chance.log_unit)};
}

// A Student vector is a normal one over the root of a gamma variable.
template <class NormalOrthant>
Approximate over_scales(const Limits& limits, Real df, Real tolerance, NormalOrthant normal) {
  if (df == kInfinity) return unscaled(normal(limits));
  const UnitGamma square(double(df / 2));
  Real largest = 1, error_sum = 0, value_sum = 0;
  for (Real limit : limits) largest = std::max(largest, std::abs(limit));
  const auto log_weighted = [&](Real log) {
    constexpr Real kFar = 200;  // A normal tail there counts for nothing.
    Limits scaled = limits;
    for (Real& limit : scaled) limit *= std::exp(log / 2);
    if (const Real top = *std::max_element(scaled.begin(), scaled.end()); top > kFar)
      return square.log_density(log) - top * top;
    const auto [given, log_unit] = normal(scaled);
    const Real log_weight = square.log_density(log) + log_unit, weight = std::exp(log_weight);
    error_sum += weight * given.error;
    value_sum += weight * given.value;
    return log_weight + (given.value > 0 ? std::log(given.value) : -kFar * kFar);
  };
  const Real unit = std::sqrt(2 / df), reach = 2 * kNegligibleLog / df + 10 * unit;
  const Real low = -2 * std::log(largest) - std::log(Real(limits.size())) - 20 - reach;
  Approximate found =
      unscaled(integrate_peak(log_weighted, low, std::log1p(reach), unit, tolerance));
  found.error += value_sum > 0 ? found.value * (error_sum / value_sum) : error_sum;
  return found;
}

// The rarest coordinates come first, which leaves the inner integrals the least to vary (Genz,
// 1992). One that is a copy of a rarer one is left out.
std::vector<std::size_t> rarest_first(const Limits& limits, const Matrix& correlation) {
  std::vector<std::size_t> order(limits.size()), kept;
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](auto i, auto j) { return limits[i] > limits[j]; });
  for (std::size_t i : order) {
    const auto is_copied = [&](std::size_t j) { return correlation[i][j] == 1; };
    if (std::none_of(kept.begin(), kept.end(), is_copied)) kept.push_back(i);
  }
  return kept;
}

}  // namespace

Approximate elliptical_orthant(const Limits& given_limits, const Matrix& given, Real df) {
  // For each rank, the most coordinates whose kinks quadrature can afford.
  constexpr std::size_t kMostNested[] = {0, 2000, 40, 6};
  constexpr std::size_t kFewestPoints = 512, kMostValues = 1 << 19;
  constexpr Real kWanted = 1e-6, kTolerable = 5e-4;
  const std::vector<std::size_t> order = rarest_first(given_limits, given);
  Limits limits;
  Matrix correlation;
  for (std::size_t i : order) {
    limits.push_back(given_limits[i]);
    correlation.emplace_back();
    for (std::size_t j : order) correlation.back().push_back(given[i][j]);
  }
  const Matrix factor = correlation_factor(correlation);
  const std::size_t rank = rank_of(factor);
  if (rank < std::size(kMostNested) && limits.size() <= kMostNested[rank])
    return {nested_orthant(limits, factor, df)};
  if (rank < limits.size() && is_empty_orthant(limits, factor)) return {};
  const std::size_t most_points = kMostValues / limits.size() / (df == kInfinity ? 1 : 8);
  // The bounds of a singular vector have kinks, on which the points converge more slowly.
  const std::size_t spare = rank == limits.size() ? 1 : df == kInfinity ? 64 : 4;
  for (std::size_t points = kFewestPoints;; points *= 4) {
    const Approximate found = over_scales(limits, df, kWanted * 10, [&](const Limits& scaled) {
      return tilted_orthant(scaled, factor, points);
    });
    if (found.error <= kWanted * found.value || 4 * points > spare * most_points) return found;
    if (4 * points > most_points && found.error <= kTolerable * found.value) return found;
  }
}

Approximate factor_orthant(const Limits& limits, const std::vector<Real>& loadings, Real df) {
  constexpr Real kReach = 160;
  std::vector<Real> spreads;
  Real precision = 1;
  for (Real loading : loadings) {
    spreads.push_back(own_spread(loading));
    if (spreads.back() > 0) precision += std::pow(loading / spreads.back(), 2);
  }
  return over_scales(limits, df, kOrthantTolerance, [&](const Limits& scaled) {
    Real low = -kReach, high = kReach;  // A coordinate with no spread bounds the factor itself.
    for (std::size_t i = 0; i < scaled.size(); ++i) {
      if (loadings[i] == 1) low = std::max(low, scaled[i]);
      if (loadings[i] == -1) high = std::min(high, -scaled[i]);
    }
    if (low >= high) return ScaledChance{};
    std::vector<double> logs(scaled.size());
    const auto log_weighted = [&](Real factor) {
      constexpr Real kFar = 1e9;
      for (std::size_t i = 0; i < logs.size(); ++i) {
        const Real own = spreads[i] > 0 ? (scaled[i] - loadings[i] * factor) / spreads[i] : -kFar;
        logs[i] = double(std::clamp(own, -kFar, kFar));
      }
      kernels().normal_logsf(logs.data(), logs.data(), logs.size(), {}, {});
      return std::accumulate(logs.begin(), logs.end(), -factor * factor / 2 - kLogRootTwoPi);
    };
    return integrate_peak(log_weighted, low, high, 1 / std::sqrt(precision), kOrthantTolerance);
  });
}

}  // namespace bigjump
