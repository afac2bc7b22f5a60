#include "dependence/pair/distress.hpp"

#include "dependence/level_integral.hpp"

namespace bigjump {

Approximate excess_in_distress(const Margin& y, double retention, Real tail,
                               const std::vector<PairPatch>& patches) {
  const Tails trigger = Tails::from_upper(tail), kink = y.at(retention);
  LevelIntegral integral;
  std::vector<const PairPatch*> parts;
  for (const PairPatch& patch : patches) {
    const Tails start = patch.windows.of_x.local(trigger), paying = patch.windows.of_y.local(kink);
    if (start.upper <= 0 || paying.upper <= 0) continue;
    integral.add(patch.weight / tail, {{y, patch.windows.of_y}}, {start, start.swapped(), paying});
    parts.push_back(&patch);
  }
  const auto integrand = [&](std::size_t part, const Tails* shares, Real* values) {
    const PairPatch& patch = *parts[part];
    const Tails start = patch.windows.of_x.local(trigger);
    for (std::size_t i = 0; i < Quadrature::kNodes; ++i) {
      const Real excess = Real(y.quantile(patch.windows.of_y.global(shares[i]))) - retention;
      values[i] = excess > 0 ? excess * patch.chance_above(start, shares[i]) : 0;
    }
  };
  return integral.run(integrand, 1e-11, 1000 + 4 * parts.size());
}

}  // namespace bigjump
