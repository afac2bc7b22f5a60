#include "sampling/asmussen_kroese/levels.hpp"

namespace bigjump {
namespace {

constexpr double kLargestLevel = 1e300;
constexpr std::size_t kLastLevels = 3;

double isf_at(const Law& law, double u) { return isf_of(law, {u}).front(); }

// A size that about one term passes.
double typical_largest(const std::vector<Group>& groups) {
  double of_frequent = -kInfinity, of_rare = kInfinity;
  for (const Group& group : groups) {
    const double size = isf_at(*group.law, std::min(0.5, 1 / group.mean_count));
    if (group.mean_count >= 0.5) of_frequent = std::max(of_frequent, size);
    of_rare = std::min(of_rare, size);
  }
  return std::min(of_frequent > -kInfinity ? of_frequent : of_rare, kLargestLevel);
}

// How much further the group that most often passes `level` goes a third of those times.
double first_step(const std::vector<Group>& groups, double level) {
  double most_often = 0, step = 0;
  for (const Group& group : groups) {
    const double tail = sf_of(*group.law, {level}).front();
    if (tail * group.mean_count <= most_often || tail < 1e-290) continue;
    most_often = tail * group.mean_count;
    step = std::max(isf_at(*group.law, tail / 3) - level, 4 * kEpsilon * std::abs(level) + 1e-300);
  }
  return step;
}

// The log of the mean number of terms above each size.
std::vector<double> log_mean_above(const std::vector<Group>& groups,
                                   const std::vector<double>& sizes, bool losses_only) {
  std::vector<double> total(sizes.size(), -kInfinity);
  for (const Group& group : groups) {
    if (losses_only && group.sign < 0) continue;
    const std::vector<double> log_sf = logsf_of(*group.law, sizes);
    const double log_count = std::log(group.mean_count);
    for (std::size_t j = 0; j < sizes.size(); ++j)
      total[j] = log_add(total[j], log_count + log_sf[j]);
  }
  return total;
}

// A second jump between two levels changes the answer by about the chance of that jump times
// what it does to the chance of the first. Levels stay where that is not negligible.
std::vector<double> effective_levels(const std::vector<Group>& groups, double threshold,
                                     const std::vector<double>& levels) {
  const double log_rounding = std::log(1e-17), log_small_share = std::log(1e-8);
  const std::size_t bands = levels.size() - 1;
  std::vector<double> needed(levels.size(), threshold);
  for (std::size_t j = 0; j < bands; ++j)
    needed[j] = std::max(threshold - levels[j + 1], levels[j]);
  const std::vector<double> second = log_mean_above(groups, levels, false);
  const std::vector<double> first = log_mean_above(groups, needed, true);
  if (first.back() == -kInfinity) return levels;

  std::vector<double> effects(bands);
  double largest = -kInfinity;
  for (std::size_t j = 0; j < bands; ++j) {
    const double change = first[j] - first.back();
    effects[j] = second[j] + std::max(change, 0.0) + log_complement(-std::abs(change));
    largest = std::max(largest, effects[j]);
  }
  const double least = std::max(log_rounding, std::min(largest, 0.0) + log_small_share);
  std::vector<double> kept;
  for (std::size_t j = 0; j < bands; ++j) {
    // The last few stay in any case, or one band would reach from ordinary sizes to the threshold.
    const bool near_end = j + kLastLevels >= bands;
    if (near_end || effects[j] > least || (j > 0 && effects[j - 1] > least))
      kept.push_back(levels[j]);
  }
  kept.push_back(levels.back());
  return kept;
}

}  // namespace

std::vector<double> choose_levels(const std::vector<Group>& groups, double threshold,
                                  std::size_t most) {
  const double first = typical_largest(groups);
  double gains = 0, terms = 0, bottom = kInfinity, top = -kInfinity;
  for (const Group& group : groups) {
    terms += group.mean_count;
    bottom = std::min(bottom, group.law->low());
    if (group.sign < 0 || group.law->low() < 0) {
      gains += (group.mean_count + 1) * (std::abs(first) + std::abs(group.law->low()));
    }
    top = std::max(top, std::min(group.law->high(), isf_at(*group.law, 1e-290)));
  }
  const double reach = std::min({std::abs(threshold) + 2 * gains + first, top, kLargestLevel});

  std::vector<double> levels{first};
  for (double step = first_step(groups, first); step > 0 && levels.back() < reach; step *= 2) {
    levels.push_back(std::min({levels.back() + step, top, kLargestLevel}));
  }

  levels = effective_levels(groups, threshold, levels);
  // Where a second term of any size is rare, a level below them all gives it strata of its own.
  if (terms < 2 && levels.front() <= first)
    levels.insert(levels.begin(), std::nextafter(bottom, -kInfinity));
  if (levels.size() <= most) return levels;
  const std::size_t last = levels.size() - 1, well_short = last - std::min(last, kLastLevels);
  std::vector<double> spread;
  for (std::size_t j = 0; j + 2 < most; ++j) spread.push_back(levels[j * well_short / (most - 2)]);
  spread.insert(spread.end(), {levels[well_short], levels[last]});
  spread.erase(std::unique(spread.begin(), spread.end()), spread.end());
  return spread;
}

std::vector<double> split_levels(const std::vector<double>& levels, std::size_t parts) {
  std::vector<double> split{levels.front()};
  for (std::size_t j = 1; j < levels.size(); ++j) {
    const double step = (levels[j] - levels[j - 1]) / double(parts);
    for (std::size_t k = 1; k < parts; ++k) split.push_back(levels[j - 1] + double(k) * step);
    split.push_back(levels[j]);
  }
  return split;
}

}  // namespace bigjump
