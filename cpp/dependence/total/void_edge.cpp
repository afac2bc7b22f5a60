#include "dependence/total/void_edge.hpp"

#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"

namespace bigjump {

std::vector<std::pair<Tails, Tails>> turns_along_void(const Copula& copula, const Margin& x,
                                                      const Margin& y) {
  constexpr Real kFar = 700, kReach = 40, kStep = 0.5, kTolerance = 1e-9;
  constexpr int kSections = 25;
  const auto is_void = [&](Real first, Real second) {
    return copula.density({from_log_odds(first), from_log_odds(second)}).log == -kInfinity;
  };
  const bool is_low = is_void(-kFar, -kFar);
  if (is_low == is_void(kFar, kFar) || x.is_discrete() || y.is_discrete()) return {};
  // The log-odds of one coordinate on the edge, from those of the other.
  const auto edge = [&](Real odds) {
    const auto side = [&](Real other) { return Real(is_void(odds, other) == is_low ? -1 : 1); };
    return narrowed(Bracket(-kFar, Real(-1), kFar, Real(1)), side, kTolerance).best();
  };
  const auto sum = [&](Real odds) {
    return Real(x.quantile(from_log_odds(odds))) + y.quantile(from_log_odds(edge(odds)));
  };
  std::vector<std::pair<Tails, Tails>> turns;
  Real before = sum(-kReach - kStep), here = sum(-kReach);
  for (Real odds = -kReach; odds < kReach; odds += kStep) {
    Control::check_current();
    const Real after = sum(odds + kStep), sign = here < before ? 1 : -1;
    if ((here - before) * (after - here) < 0) {
      const auto signed_sum = [&](Real own) { return sign * sum(own); };
      const Real turn = golden_minimum(signed_sum, odds - kStep, odds + kStep, kSections).first;
      turns.emplace_back(from_log_odds(turn), from_log_odds(edge(turn)));
    }
    before = std::exchange(here, after);
  }
  return turns;
}

}  // namespace bigjump
