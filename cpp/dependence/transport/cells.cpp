#include "dependence/transport/cells.hpp"

#include "dependence/transport/payoff.hpp"

namespace bigjump {
namespace {

constexpr Real kLeastSplit = 0x1p-96;
constexpr Real kRounding = 1e-13;  // A step this near an edge is at that edge.

Tails level_of(Mass edge) { return {probability(edge), probability(kWholeMass - edge)}; }

Mass edge_of(Tails level) {
  const Mass mass = Mass::floor_of(smaller(level) * 0x1p126);
  return level.lower < level.upper ? mass : kWholeMass - mass;
}

Real odds_of(Tails level) {
  return std::log(std::max(level.lower, kLeastSplit / 16) /
                  std::max(level.upper, kLeastSplit / 16));
}

// Without the rounding at its ends, which could reach into the next atom.
Interval inset(Interval window) {
  const Real first = std::max(kRounding * smaller(window.start()), kDeepestCell);
  const Real last = std::max(kRounding * smaller(window.end()), kDeepestCell);
  return {window.below + first, window.width - first - last, window.above + last};
}

}  // namespace

Cells::Cells(const Margin& margin, bool to_the_ends, unsigned seed)
    : margin_(margin), to_the_ends_(to_the_ends), random_(seed) {
  for (auto* values : {&lows, &middles, &highs, &centres, &radii}) values->resize(1);
  evaluate_cell(0);
}

Interval Cells::window(std::size_t k) const {
  return {probability(edges_[k]), probability(mass(k)), probability(kWholeMass - edges_[k + 1])};
}

bool Cells::can_split(std::size_t k) const {
  const Interval own = window(k);
  return own.width > kLeastSplit && own.width > 1e3 * kRounding * smaller(own.start());
}

bool Cells::is_coarse(std::size_t k) const {
  const Interval own = window(k);
  return can_split(k) && lows[k] < highs[k] &&
         (own.width > 0.1 || odds_of(own.end()) - odds_of(own.start()) > 6);
}

// Near the middle, and at a step of the margin if there is one. Some jitter keeps sets of rows from
// balancing sets of columns exactly, which would stall the simplex method.
Mass Cells::split_point(std::size_t k) {
  const Interval own = window(k);
  const Real jitter = Real(random_()) * 0x1p-32, share = 0.49 + 0.02 * jitter;
  const Real from = odds_of(own.start()), to = odds_of(own.end());
  Tails level = to - from > 1 ? from_log_odds(from + share * (to - from))
                              : own.global(Tails::from_lower(share));
  const auto [first, last] = levels_inside(margin_.steps(), inset(own));
  if (first != last) {
    const Tails step = *std::lower_bound(first, last - 1, level, precedes);
    if (smaller(step) > kLeastSplit) level = step;
  }
  return std::clamp(edge_of(level) + Mass::floor_of(jitter * 0x1p16), edges_[k] + 1,
                    edges_[k + 1] - 1);
}

void Cells::evaluate_cell(std::size_t k) {
  const Interval own = window(k), inner = inset(own);
  lows[k] = to_the_ends_ && k == 0 ? margin_.low() : margin_.quantile(inner.start());
  highs[k] = to_the_ends_ && k + 1 == size() ? margin_.high() : margin_.quantile(inner.end());
  middles[k] = margin_.quantile(level_of(edges_[k] + (mass(k) >> 1)));
  centres[k] = double(own.below - own.above) / 2;
  radii[k] = double(own.width) / 2;
}

std::vector<Mass> Cells::split(const std::vector<bool>& chosen) {
  std::vector<Mass> masses(size()), edges{0};
  for (std::size_t k = 0; k < size(); ++k) {
    if (chosen[k]) masses[k] = edges.emplace_back(split_point(k)) - edges_[k];
    edges.push_back(edges_[k + 1]);
  }
  edges_ = std::move(edges);
  for (auto* values : {&lows, &middles, &highs, &centres, &radii}) {
    std::vector<double> spread;
    for (std::size_t k = 0; k < chosen.size(); ++k)
      spread.insert(spread.end(), 1 + chosen[k], (*values)[k]);
    *values = std::move(spread);
  }
  for (std::size_t old = 0, k = 0; old < chosen.size(); ++old, ++k) {
    if (!chosen[old]) continue;
    evaluate_cell(k);
    evaluate_cell(++k);
  }
  return masses;
}

}  // namespace bigjump
