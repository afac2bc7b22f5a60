#include "dependence/level_integral.hpp"

#include <array>

namespace bigjump {

void LevelIntegral::add(Real weight, std::initializer_list<Source> sources,
                        std::vector<Tails> cuts) {
  constexpr Real kBounded = 40;  // Log-odds that are far enough for a bounded function.
  constexpr Real kClearOfOverflow = 100;
  bool in_log_odds = false;
  Real ends[2] = {kBounded, kBounded}, limits[2] = {kLongestOdds, kLongestOdds};
  for (const auto& [margin, window, downward] : sources) {
    in_log_odds |= window.width > std::min(window.below, window.above);
    const auto [first, last] = levels_inside(margin.levels(), window);
    const std::size_t count = last - first;
    for (std::size_t k = 0; k < count; k += 1 + count / most_knots_)
      cuts.push_back(downward ? window.local(first[k]).swapped() : window.local(first[k]));
    for (const Side side : {Side::lower, Side::upper}) {
      const Real outside = side == Side::lower ? window.below : window.above;
      const Real least =
          std::max({reach_, margin.resolution(), kClearOfOverflow * margin.overflow(side)});
      const std::size_t end = (side == Side::upper) != downward;
      ends[end] = std::max(ends[end], std::log(window.width / outside) + kBounded);
      if (outside < least) limits[end] = std::min(limits[end], std::log(window.width / least));
    }
  }
  const auto farthest = [&](int end) {
    return std::max(std::min(ends[end], limits[end]), Real(8));
  };
  const Part part{weight, in_log_odds, in_log_odds ? -farthest(0) : 0,
                  in_log_odds ? farthest(1) : 1};
  std::vector<Real> edges = in_log_odds ? cuts_around(0, 3, kLongestOdds) : std::vector<Real>{0, 1};
  for (Tails cut : cuts) edges.push_back(in_log_odds ? log_odds(cut) : cut.lower);
  for (Real& edge : edges) edge = std::clamp(edge, part.from, part.to);
  std::sort(edges.begin(), edges.end());
  for (std::size_t k = 1; k < edges.size(); ++k)
    quadrature_.add(parts_.size(), edges[k - 1], edges[k]);
  parts_.push_back(part);
}

Approximate LevelIntegral::run(const Integrand& f, Real tolerance, std::size_t most_halvings) {
  using Row = std::array<Real, Quadrature::kNodes>;
  const auto weighted = [&](std::size_t index, const Real* nodes, Real* values) {
    const Part& part = parts_[index];
    std::array<Tails, Quadrature::kNodes> shares;
    for (std::size_t i = 0; i < shares.size(); ++i)
      shares[i] = part.in_log_odds ? from_log_odds(nodes[i]) : Tails::from_lower(nodes[i]);
    f(index, shares.data(), values);
    for (std::size_t i = 0; i < shares.size(); ++i)
      values[i] *= part.weight * (part.in_log_odds ? shares[i].lower * shares[i].upper : 1);
  };
  Approximate total = quadrature_.run(weighted, tolerance, most_halvings);
  // Past each end, the integrand is extrapolated as an exponential in the log-odds. The change in
  // its rate over the last three points gives the error.
  const Real size = std::abs(total.value);
  for (std::size_t index = 0; index < parts_.size(); ++index) {
    if (!parts_[index].in_log_odds) continue;
    constexpr Real kStep = 2, kLeastDecay = 1e-7;
    Row nodes{}, values;
    for (std::size_t k = 0; k < 3; ++k) {
      nodes[k] = parts_[index].from + kStep * k;
      nodes[3 + k] = parts_[index].to - kStep * k;
    }
    weighted(index, nodes.data(), values.data());
    for (const Real* end : {&values[0], &values[3]}) {
      if (std::abs(end[0]) <= kLeastDecay * tolerance * size) continue;
      const Real decay = std::log(end[1] / end[0]) / kStep,
                 before = std::log(end[2] / end[1]) / kStep;
      if (!std::isfinite(decay + before)) {
        total.error += std::abs(end[0]);
      } else if (decay < kLeastDecay && std::abs(decay - before) < 0.01) {
        total.value += end[0] * kInfinity;
      } else {
        const Real rest = end[0] / std::abs(decay);
        total.add(
            {rest, std::abs(rest) * std::min(std::abs(decay - before) / (decay * decay), Real(1))});
      }
    }
  }
  return total;
}

Real mean_within(const Margin& margin, Interval window) {
  LevelIntegral integral;
  integral.add(1, {{margin, window}});
  const auto quantiles = [&](std::size_t, const Tails* shares, Real* values) {
    for (std::size_t i = 0; i < Quadrature::kNodes; ++i)
      values[i] = margin.quantile(window.global(shares[i]));
  };
  return integral.run(quantiles, 1e-11, 200).value;
}

}  // namespace bigjump
