#include "sampling/asmussen_kroese/planner.hpp"

#include "sampling/asmussen_kroese/levels.hpp"

namespace bigjump {
namespace {

constexpr double kBinWidth = 0.35, kFineBinWidth = 0.1;  // In log-odds.
constexpr double kToleratedVariance = 0.1;  // Of a log weight, from the width of the bins.
constexpr std::size_t kMostLevels = 60;
constexpr std::size_t kFineBandParts = 4;

std::vector<PlannedStratum> plan_bands(const Problem& problem, const std::vector<double>& levels,
                                       double bin_width, std::size_t groups_together,
                                       Control& control) {
  auto bins = std::make_shared<std::vector<SizeBins>>();
  // The payoff of such a group starts at a point, which only the very end of a band may reach.
  const auto pays_abruptly = [](const Group& group) {
    return group.sign < 0 || group.law->high() < kInfinity || group.law->kind() != Kind::continuous;
  };
  const std::vector<Group>& groups = problem.model.groups;
  const bool fine_ends = std::any_of(groups.begin(), groups.end(), pays_abruptly);
  for (const Group& group : groups) {
    control.check();
    bins->emplace_back(group, levels, bin_width, fine_ends);
  }
  std::vector<PlannedStratum> all;
  for (std::size_t band = 0; band <= levels.size(); ++band) {
    for (std::size_t first = 0; first < bins->size(); first += groups_together) {
      control.check();
      for (PlannedStratum& planned :
           plan_band(problem, bins, band, band < levels.size(), first, first + groups_together)) {
        all.push_back(std::move(planned));
      }
    }
  }
  return all;
}

double log_highest(const std::vector<PlannedStratum>& planned) {
  double highest = -kInfinity;
  for (const PlannedStratum& each : planned)
    highest = std::max(highest, each.stratum.info.log_bound);
  return highest;
}

}  // namespace

std::vector<Stratum> tilted_strata(const Problem& problem, std::size_t most_strata, bool fine,
                                   Control& control) {
  const std::vector<Group>& groups = problem.model.groups;
  const bool apart = groups.size() <= kMostStratifiedGroups && most_strata >= 6 * groups.size();
  const std::size_t together = apart ? 1 : groups.size();
  const std::size_t bands = most_strata / (groups.size() / together);
  const std::size_t most_levels = std::clamp<std::size_t>(bands, 3, kMostLevels + 1) - 1;
  std::vector<double> levels = choose_levels(groups, problem.threshold, most_levels);
  if (fine) levels = split_levels(levels, std::min(kFineBandParts, most_levels / levels.size()));
  const double bin_width = fine ? kFineBinWidth : kBinWidth;

  std::vector<PlannedStratum> planned = plan_bands(problem, levels, bin_width, together, control);
  double highest = log_highest(planned), sensitivity = 0;
  for (const PlannedStratum& each : planned) {
    if (each.stratum.info.log_bound > highest - 5)
      sensitivity = std::max(sensitivity, each.sensitivity);
  }
  if (const double width = std::sqrt(12 * kToleratedVariance / sensitivity);
      width < 0.8 * bin_width) {
    planned = plan_bands(problem, levels, width, together, control);
    highest = log_highest(planned);
  }

  std::vector<Stratum> strata;
  for (PlannedStratum& each : planned) {
    // A negligible band would be tilted toward a great many terms, all for nothing.
    if (each.stratum.info.log_bound < highest - 50) each.stratum.tilt = 0;
    strata.push_back(std::move(each.stratum));
  }
  return strata;
}

std::vector<Stratum> plain_strata(const Problem& problem, std::size_t most_strata) {
  const std::vector<Group>& groups = problem.model.groups;
  Stratum stratum;
  stratum.info.cost = 10;
  for (const Group& group : groups) {
    // Terms are ranked by how near each comes to passing the threshold alone.
    const double tail = sf_of(*group.law, {std::abs(problem.threshold)}).front();
    stratum.rank_scales.push_back(tail + 1e-300);
    stratum.info.cost += group.mean_count;
  }
  const double largest = *std::max_element(stratum.rank_scales.begin(), stratum.rank_scales.end());
  for (double& scale : stratum.rank_scales) {
    scale = std::max(scale / largest, 1e-100);
    stratum.log_group_weights.push_back(std::log(scale + 0.01));
  }
  if (groups.size() > most_strata) return {stratum};
  std::vector<Stratum> strata(groups.size(), stratum);
  for (std::size_t g = 0; g < groups.size(); ++g) {
    strata[g].log_group_weights.assign(groups.size(), -kInfinity);
    strata[g].log_group_weights[g] = 0;
  }
  return strata;
}

double log_bound(const std::vector<Stratum>& strata) {
  double total = -kInfinity;
  for (const Stratum& stratum : strata) total = log_add(total, stratum.info.log_bound);
  return total;
}

}  // namespace bigjump
