#include "sampling/asmussen_kroese/shell_planner.hpp"

#include "sampling/asmussen_kroese/peak_search.hpp"

namespace bigjump {
namespace {

class ShellPlanner {
 public:
  ShellPlanner(const Problem& problem, const std::vector<SizeBins>& bins, std::size_t shell,
               std::size_t first_group, std::size_t last_group)
      : problem_(problem),
        payoff_(problem, bins, shell, first_group, last_group),
        family_(problem.model, bins, shell, logarithms(payoff_.caps())) {}

  std::vector<PlannedStratum> plan(bool may_tilt) {
    if (payoff_.candidates().empty()) return {};
    auto [ladder, peaks] = find_peaks(problem_, payoff_, family_, may_tilt);
    ladder_ = std::move(ladder);
    std::vector<PlannedStratum> strata;
    double from = -kInfinity;
    for (std::size_t k = 0; k < peaks.size(); ++k) {
      const double to = k + 1 < peaks.size() ? valley(peaks[k], peaks[k + 1]) : kInfinity;
      strata.push_back(describe(peaks[k], from, to));
      from = to;
    }
    return strata;
  }

 private:
  static std::vector<double> logarithms(std::vector<double> values) {
    for (double& value : values) value = std::log(value);
    return values;
  }

  // Each sum goes to the tilt that is likelier to draw it.
  static double valley(const Rung& left, const Rung& right) {
    return (right.log_mass - left.log_mass) / (right.tilt - left.tilt);
  }

  // The root mean square of each group's weighted payoff, judged from the ladder.
  std::vector<double> log_marks(const Rung& peak, double from, double to) const {
    constexpr double kLogLeastMark = -30;
    std::vector<double> marks(payoff_.caps().size(), -kInfinity);
    double largest = -kInfinity;
    for (std::size_t g : payoff_.candidates()) {
      if (payoff_.candidates().size() == 1) break;
      const auto consider = [&](const Rung& point, double rest) {
        const double weighted =
            payoff_.group_log_payoffs<1>(g, {rest})[0] - peak.tilt * (rest - peak.mean);
        marks[g] = std::max(marks[g], weighted - divergence(point, peak) / 2);
      };
      consider(peak, peak.mean);
      for (const Rung& point : ladder_) {
        if (point.mean < from || point.mean >= to) continue;
        consider(point, point.mean + kSecant * point.deviation);
      }
      largest = std::max(largest, marks[g] + payoff_.log_count(g));
    }
    for (std::size_t g : payoff_.candidates()) {
      marks[g] = largest == -kInfinity
                     ? std::log(payoff_.caps()[g])
                     : std::max(marks[g] - largest, kLogLeastMark - payoff_.log_count(g));
    }
    return marks;
  }

  // How much each group's weighted payoff moves over the spread of the rest and of the cap.
  std::vector<double> mark_doubts(const Rung& peak) const {
    std::vector<double> doubts(payoff_.caps().size(), 1);
    for (std::size_t g : payoff_.candidates()) {
      if (payoff_.candidates().size() == 1) break;
      const double reach = 2 * peak.deviation;
      const auto [below, above] =
          payoff_.group_log_payoffs<2>(g, {peak.mean - reach, peak.mean + reach});
      const double capped =
          sf_of(*problem_.model.groups[g].law, {problem_.threshold - peak.mean - reach})[0] /
          payoff_.caps()[g];
      const double change = above - below + 2 * peak.tilt * reach + capped;
      if (change < 1) doubts[g] = change;
    }
    return doubts;
  }

  PlannedStratum describe(const Rung& peak, double from, double to) {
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
    stratum.log_marks = log_marks(peak, from, to);
    stratum.mark_doubts = mark_doubts(peak);
    stratum.info = {peak.log_height,
                    terms + kPathOverhead + kGroupOverhead * double(payoff_.caps().size())};
    return {stratum, std::min(terms, 2 * divergence(peak, ladder_[0]))};
  }

  const Problem& problem_;
  ShellPayoff payoff_;
  TiltFamily family_;
  std::vector<Rung> ladder_;
};

}  // namespace

std::vector<PlannedStratum> plan_shell(const Problem& problem,
                                       const std::shared_ptr<const std::vector<SizeBins>>& bins,
                                       std::size_t shell, bool may_tilt, std::size_t first_group,
                                       std::size_t last_group) {
  auto planned = ShellPlanner(problem, *bins, shell, first_group, last_group).plan(may_tilt);
  for (PlannedStratum& each : planned) {
    each.stratum.bins = bins;
    each.stratum.shell = shell;
  }
  return planned;
}

}  // namespace bigjump
