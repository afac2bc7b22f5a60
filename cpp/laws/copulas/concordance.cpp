#include "laws/copulas/concordance.hpp"

namespace bigjump {
namespace {

constexpr Real kConcordanceTolerance = 1e-10;

// 1 if `a` lies wholly above `b`, -1 if below, and 0 if they overlap.
int order_of(const Interval& a, const Interval& b) {
  const Real rounding = 1e-14 * std::min(a.width, b.width);
  if (distance(b.end(), a.start()) >= -rounding) return 1;
  return distance(a.end(), b.start()) >= -rounding ? -1 : 0;
}

// The mean of f over an interval, where it is smooth but for `kinks`.
template <class Function>
Real mean_over(const Interval& interval, std::initializer_list<Tails> kinks, const Function& f) {
  constexpr Real kReach = 28;
  std::vector<Real> cuts{-kReach, -4, 0, 4, kReach};
  for (Tails kink : kinks)
    cuts.push_back(std::clamp(log_odds(interval.local(kink)), -kReach, kReach));
  const auto weighted = [&](Real odds) {
    const Tails share = from_log_odds(odds);
    return f(share) * share.lower * share.upper;
  };
  return integrate(weighted, cuts, kConcordanceTolerance).value;
}

// P(U_b <= U_a) for uniforms on the two intervals.
Real chance_below(const Interval& b, const Interval& a) {
  return mean_over(a, {b.start(), b.end()},
                   [&](Tails share) { return b.local(a.global(share)).lower; });
}

// The same for both coordinates at once.
Real chance_below(const Patch& b, const Patch& a) {
  const auto first_in_b = [&](Tails share) { return b.first.local(a.first.global(share)); };
  if (const Support support = a.core->support(); support != Support::spread) {
    return mean_over(a.first, {b.first.start(), b.first.end()}, [&](Tails share) {
      const Tails v = a.rest.global(support == Support::rising ? share : share.swapped());
      return b.core->orthant({first_in_b(share), b.rest.local(v)}, Side::lower).value;
    });
  }
  // Given U_a and V_b, the two events are independent. Every core with a density is symmetric.
  return mean_over(a.first, {b.first.start(), b.first.end()}, [&](Tails u) {
    return mean_over(b.rest, {a.rest.start(), a.rest.end(), a.rest.global(u)}, [&](Tails v) {
      return a.core->conditional({u}, a.rest.local(b.rest.global(v))).upper *
             b.core->conditional({v}, first_in_b(u)).lower;
    });
  });
}

Real concordance(const Patch& a, const Patch& b) {
  const int across = order_of(a.first, b.first), up = order_of(a.rest, b.rest);
  if (across && up) return across * up;
  if (a.core->support() == Support::spread && b.core->support() != Support::spread)
    return concordance(b, a);
  const Real left = chance_below(b.first, a.first), under = chance_below(b.rest, a.rest);
  if (across || up) return (2 * left - 1) * (2 * under - 1);
  return 4 * chance_below(b, a) - 2 * left - 2 * under + 1;
}

}  // namespace

Real kendall_of(const std::vector<Patch>& patches) {
  constexpr Real kNegligible = 1e-24;
  Real sum = 0;
  for (std::size_t i = 0; i < patches.size(); ++i) {
    Control::check_current();
    sum += patches[i].weight * patches[i].weight * patches[i].core->kendall();
    for (std::size_t j = 0; j < i; ++j) {
      const Real weight = 2 * patches[i].weight * patches[j].weight;
      if (weight > kNegligible) sum += weight * concordance(patches[i], patches[j]);
    }
  }
  return sum;
}

}  // namespace bigjump
