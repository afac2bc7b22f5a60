#include "dependence/rearrangement/refinement.hpp"

#include <numeric>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kMostEntries = 1 << 25;
constexpr std::size_t kFewestRows = 1024;

// The denominator of a fraction, by its continued fraction, or 0 if it has none up to `most`.
std::size_t denominator(Real fraction, std::size_t most) {
  Real previous = 0, current = 1;
  for (Real rest = fraction; current <= most;) {
    if (std::abs(fraction * current - std::round(fraction * current)) < 1e-13 * current)
      return std::size_t(current);
    rest = 1 / (rest - std::floor(rest));
    previous = std::exchange(current, std::floor(rest) * current + previous);
  }
  return 0;
}

}  // namespace

std::vector<const Margin*> margins_of(const Risks& risks) {
  std::vector<const Margin*> margins;
  for (const RiskGroup& risk : risks) margins.insert(margins.end(), risk.count, &risk.margin);
  return margins;
}

std::size_t first_rows(const Risks& risks) {
  const std::size_t columns = margins_of(risks).size();
  const std::size_t wanted = std::min(std::max(kFewestRows, 8 * columns), kMostEntries / columns);
  const std::size_t most = std::min<std::size_t>(1 << 17, kMostEntries / columns / 4);
  std::size_t common = 1;
  for (const RiskGroup& risk : risks) {
    for (Tails step : risk.margin.steps()) {
      const std::size_t joint = std::lcm(common, denominator(smaller(step), most));
      if (joint == 0 || joint > most) break;
      common = joint;
    }
  }
  return (wanted + common - 1) / common * common;
}

double allowed_gap(const Risks& risks, double value, double rtol) {
  double spread = 0;
  for (const auto& [margin, count] : risks) {
    if (margin.low() < 0 && margin.high() > 0) spread += count * margin.spread() / 4;
  }
  return rtol * std::max(std::abs(value), spread);
}

std::size_t growth(const Arrangement& arrangement, std::size_t columns, double excess) {
  constexpr double kMostCells = 0x1p42;
  const double room = double(kMostEntries / std::max<std::size_t>(columns, 8) / arrangement.rows());
  // The last step should be the largest, since it costs the most.
  const double needed = 1.1 * excess, steps = std::ceil(std::log(needed) / std::log(8.0));
  const double wanted = needed < 1e6 ? std::ceil(needed / std::pow(8.0, steps - 1)) : 8;
  return std::size_t(std::min({std::max(wanted, 2.0), room, kMostCells / arrangement.cells()}));
}

void drop_safe_rows(Arrangement& arrangement, const std::vector<double>& keys, double safe) {
  const std::size_t at_risk =
      std::count_if(keys.begin(), keys.end(), [&](double key) { return key <= safe; });
  const std::size_t kept = std::max(at_risk + at_risk / 2, kFewestRows);
  if (kept < arrangement.rows()) arrangement.keep(keys, kept);
}

Extreme best_of_searches(const Risks& risks, double rtol, int sign,
                         const std::function<Extreme()>& search) {
  constexpr int kSearches = 4;
  constexpr std::size_t kManyRisks = 30;
  const auto has_steps = [](const RiskGroup& risk) { return !risk.margin.steps().empty(); };
  Extreme best = search();
  if (margins_of(risks).size() > kManyRisks || std::none_of(risks.begin(), risks.end(), has_steps))
    return best;
  const auto is_near = [&](double value) {
    return std::abs(value - best.attained) <= 2 * allowed_gap(risks, best.attained, rtol);
  };
  double poorest = best.attained;
  for (int count = 1; count < kSearches && best.converged && !is_near(best.limit); ++count) {
    const Extreme other = search();
    if (!other.converged) break;
    if (sign * other.attained > sign * best.attained) best = other;
    if (sign * other.attained < sign * poorest) poorest = other.attained;
  }
  if (!is_near(poorest) && !is_near(best.limit)) best.scatter = std::abs(best.attained - poorest);
  return best;
}

Columns columns_of(std::size_t count, const std::function<std::vector<double>(std::size_t)>& make) {
  Columns columns(count);
  Control::run_current(count, [&](std::size_t j) { columns[j] = make(j); }, true);
  return columns;
}

}  // namespace bigjump
