#include "sampling/asmussen_kroese/band_planner.hpp"

#include "sampling/asmussen_kroese/peak_search.hpp"

namespace bigjump {
namespace {

class BandPlanner {
 public:
  BandPlanner(const Problem& problem, const std::vector<SizeBins>& bins, std::size_t band,
              std::size_t first_group, std::size_t last_group)
      : problem_(problem),
        payoff_(problem, bins, band, first_group, last_group),
        family_(problem.model, bins, band, logarithms(payoff_.caps())) {}

  std::vector<PlannedStratum> plan(bool may_tilt) {
    if (payoff_.candidates().empty()) return {};
    auto [grid, peaks] = find_peaks(problem_, payoff_, family_, may_tilt);
    grid_ = std::move(grid);
    std::vector<PlannedStratum> strata;
    double from = -kInfinity;
    for (std::size_t k = 0; k < peaks.size(); ++k) {
      const double to = k + 1 < peaks.size() ? boundary(peaks[k], peaks[k + 1]) : kInfinity;
      strata.push_back(describe(peaks[k], from, to));
      // Nothing is known of the rest in the unbounded band, so any group may pay there, a gain too.
      if (!may_tilt) blend(strata.back().stratum.log_group_weights, logarithms(payoff_.caps()));
      from = to;
    }
    return strata;
  }

 private:
  static std::vector<double> logarithms(std::vector<double> values) {
    for (double& value : values) value = std::log(value);
    return values;
  }

  // The sum at which the two tilts have equal densities. Each sum goes to the tilt that is likelier
  // to draw it.
  static double boundary(const TiltPoint& left, const TiltPoint& right) {
    return (right.log_mass - left.log_mass) / (right.tilt - left.tilt);
  }

  // Minus the log of the chance of a sum under the peak's tilt, by Chernoff's bound. Past the grid
  // the chance is taken to fall by one more e-fold for each deviation.
  double rarity(double rest, const TiltPoint& peak) const {
    double most = 0;
    for (const TiltPoint& point : grid_)
      most = std::max(most, (point.tilt - peak.tilt) * rest - point.log_mass + peak.log_mass);
    const TiltPoint& last = grid_.back();
    return rest > last.mean ? most + (rest - last.mean) / last.deviation : most;
  }

  // The log root mean square of a group's weighted payoff, judged from the sums that its own sizes
  // just lift over the threshold. A group of bounded terms pays nothing below the first of those
  // and no more above it, so the grid can step over all that it is worth.
  double log_weight_from_sizes(std::size_t g, const TiltPoint& peak, double from, double to) const {
    constexpr std::array kDepths{0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0};  // Below the cap.
    const Group& group = problem_.model.groups[g];
    std::array<double, kDepths.size()> tails, rests, above;
    for (std::size_t i = 0; i < tails.size(); ++i)
      tails[i] = std::clamp(payoff_.caps()[g] * std::exp(-kDepths[i]), 1e-300, kGreatestTail);
    group.law->isf_block(tails.data(), rests.data(), rests.size());
    const double margin = peak.deviation / (2 + 2 * peak.tilt * peak.deviation);
    for (std::size_t i = 0; i < rests.size(); ++i) {
      rests[i] = std::max({problem_.threshold - group.sign * rests[i], from, grid_[0].mean});
      above[i] = rests[i] + margin;
    }
    const auto payoffs = payoff_.group_log_payoffs(g, above);
    double weight = -kInfinity;
    for (std::size_t i = 0; i < rests.size(); ++i) {
      if (rests[i] >= to) continue;
      const double weighted = payoffs[i] - peak.tilt * (rests[i] - peak.mean);
      weight = std::max(weight, weighted - rarity(rests[i], peak) / 2);
    }
    return weight;
  }

  // The ideal weight of a group is the root mean square of its weighted payoff. That is judged from
  // the group's sizes and from the grid of tilts.
  std::vector<double> log_group_weights(const TiltPoint& peak, double from, double to) const {
    constexpr double kLogLeastWeight = -30;
    std::vector<double> weights(payoff_.caps().size(), -kInfinity), at_peak = weights;
    double largest = -kInfinity;
    for (std::size_t g : payoff_.candidates()) {
      if (payoff_.candidates().size() == 1) break;
      const auto consider = [&](const TiltPoint& point, double rest) {
        const double weighted =
            payoff_.group_log_payoffs<1>(g, {rest})[0] - peak.tilt * (rest - peak.mean);
        weights[g] = std::max(weights[g], weighted - divergence(point, peak) / 2);
      };
      at_peak[g] = payoff_.group_log_payoffs<1>(g, {peak.mean})[0];
      weights[g] = std::max(at_peak[g], log_weight_from_sizes(g, peak, from, to));
      for (const TiltPoint& point : grid_) {
        if (point.mean < from || point.mean >= to) continue;
        consider(point, point.mean + kSecant * point.deviation);
      }
      largest = std::max(largest, weights[g] + payoff_.log_count(g));
    }
    for (std::size_t g : payoff_.candidates()) {
      weights[g] = largest == -kInfinity
                       ? std::log(payoff_.caps()[g])
                       : std::max(weights[g] - largest, kLogLeastWeight - payoff_.log_count(g));
    }
    // Rare sums are judged by a bound, which can overrate a group and starve those that pay often.
    blend(weights, at_peak);
    return weights;
  }

  // Gives half of the weight to the groups by another measure of them.
  void blend(std::vector<double>& weights, const std::vector<double>& others) const {
    if (payoff_.candidates().size() == 1) return;
    double log_own = -kInfinity, log_other = -kInfinity;
    for (std::size_t g : payoff_.candidates()) {
      log_own = log_add(log_own, payoff_.log_count(g) + weights[g]);
      log_other = log_add(log_other, payoff_.log_count(g) + others[g]);
    }
    if (log_other == -kInfinity) return;
    for (std::size_t g : payoff_.candidates())
      weights[g] = log_add(weights[g] - log_own, others[g] - log_other);
  }

  // How much each group's weighted payoff moves over the spread of the rest and of the cap, which
  // bounds the relative error of its weight.
  std::vector<double> group_weight_errors(const TiltPoint& peak) const {
    std::vector<double> errors(payoff_.caps().size(), 1);
    for (std::size_t g : payoff_.candidates()) {
      if (payoff_.candidates().size() == 1) break;
      const double reach = 2 * peak.deviation;
      const auto [below, above] =
          payoff_.group_log_payoffs<2>(g, {peak.mean - reach, peak.mean + reach});
      const double capped =
          sf_of(*problem_.model.groups[g].law, {problem_.threshold - peak.mean - reach})[0] /
          payoff_.caps()[g];
      const double change = above - below + 2 * peak.tilt * reach + capped;
      if (change < 1) errors[g] = change;
    }
    return errors;
  }

  // How far the weighted payoff strays from that at the peak, two deviations either side of it and
  // at the rarer sums of the grid. A sum that not one path in kPaths has counts for so much less.
  double roughness(const TiltPoint& peak, double from, double to) const {
    constexpr double kPaths = 100;
    const double reach = 2 * peak.deviation;
    const std::array rests{peak.mean - reach, peak.mean, peak.mean + reach};
    const auto payoffs = payoff_.log_payoffs(rests);
    if (payoffs[1] == -kInfinity) return 1;
    const auto change = [&](double rest, double log_payoff) {
      if (rest < from || rest >= to) return 1.0;
      return std::abs(std::expm1(log_payoff - payoffs[1] - peak.tilt * (rest - peak.mean)));
    };
    double most = std::max(change(rests[0], payoffs[0]), change(rests[2], payoffs[2]));
    for (const TiltPoint& point : grid_) {
      const double share = std::min(kPaths * std::exp(-divergence(point, peak)), 1.0);
      const double rest = point.mean + kSecant * point.deviation;
      if (share > kEpsilon) most = std::max(most, share * change(rest, point.log_payoff));
    }
    // A rest that ranks high lowers the cap, and with it a payoff that is otherwise constant.
    for (std::size_t g : payoff_.candidates()) {
      const Group& group = problem_.model.groups[g];
      const double least = payoff_.least_cap(g), typical = payoff_.caps()[g];
      const double tail = std::min(sf_of(*group.law, {problem_.threshold - peak.mean})[0], typical);
      if (group.sign < 0 || tail <= least) continue;
      const double share = std::min(kPaths * (tail - least) / (typical - least), 1.0);
      most = std::max(most, share * (1 - least / tail));
    }
    return std::min(most, 1.0);
  }

  PlannedStratum describe(const TiltPoint& peak, double from, double to) {
    constexpr double kPathOverhead = 10, kGroupOverhead = 4, kConstantCost = 0.02;
    family_.at(peak.tilt);
    double all = 0, drawn = 0;
    for (const Group& group : problem_.model.groups) {
      all += group.mean_count;
      drawn += group.mean_count * (group.law->low() == group.law->high() ? kConstantCost : 1);
    }
    const double terms = family_.mean_terms() * drawn / all;
    Stratum stratum;
    stratum.tilt = peak.tilt;
    stratum.from = from;
    stratum.to = to;
    stratum.log_group_weights = log_group_weights(peak, from, to);
    stratum.group_weight_errors = group_weight_errors(peak);
    stratum.info = {peak.log_height,
                    terms + kPathOverhead + kGroupOverhead * double(payoff_.caps().size()),
                    roughness(peak, from, to)};
    return {stratum, std::min(terms, 2 * divergence(peak, grid_[0]))};
  }

  const Problem& problem_;
  BandPayoff payoff_;
  TiltFamily family_;
  std::vector<TiltPoint> grid_;
};

}  // namespace

std::vector<PlannedStratum> plan_band(const Problem& problem,
                                      const std::shared_ptr<const std::vector<SizeBins>>& bins,
                                      std::size_t band, bool may_tilt, std::size_t first_group,
                                      std::size_t last_group) {
  auto planned = BandPlanner(problem, *bins, band, first_group, last_group).plan(may_tilt);
  double widest_step = 0;
  for (const SizeBins& sizes : *bins) widest_step = std::max(widest_step, sizes.widest_step(band));
  for (PlannedStratum& each : planned) {
    // The tilt cancels a term's effect on the payoff only to within a step between its bins.
    double& roughness = each.stratum.info.roughness;
    roughness = std::max(roughness, std::min(each.stratum.tilt * widest_step, 1.0));
    each.stratum.bins = bins;
    each.stratum.band = band;
  }
  return planned;
}

}  // namespace bigjump
