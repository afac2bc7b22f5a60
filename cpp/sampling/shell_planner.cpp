#include "sampling/shell_planner.hpp"

#include "sampling/tilt_family.hpp"

namespace bigjump {
namespace {

constexpr double kLogNegligible = 25;  // A peak this far below the best gets no stratum.
constexpr double kLogRarest = 1600;
constexpr double kSecant = 0.4;  // The payoff's slope is read this many deviations either side.

// A tilt, and the payoff around the mean that it gives.
struct Rung : Tilted {
  double log_payoff = -kInfinity;  // A little above the mean.
  // The slope of the log payoff, less the tilt. It falls through zero at a peak, and there the
  // likelihood ratio cancels the payoff's dependence on the rest.
  double pull = 0;

  // The log of the most that a path near the mean is worth: its payoff times its weight.
  double log_height = -kInfinity;
};

// Kullback-Leibler divergence of one tilted law from another.
double divergence(const Tilted& of, const Tilted& from) {
  return (of.tilt - from.tilt) * of.mean - of.log_mass + from.log_mass;
}

class ShellPlanner {
 public:
  ShellPlanner(const Problem& problem, const std::vector<SizeBins>& bins, std::size_t shell,
               std::size_t first_group, std::size_t last_group)
      : problem_(problem),
        caps_(typical_caps(bins, shell, first_group, last_group)),
        family_(problem.model, bins, shell, logarithms(caps_)) {
    for (std::size_t g = 0; g < caps_.size(); ++g) {
      if (caps_[g] == 0) continue;
      candidates_.push_back(g);
      log_normalizer_ = log_add(log_normalizer_, log_count(g) + std::log(caps_[g]));
    }
  }

  std::vector<PlannedStratum> plan(bool may_tilt) {
    if (candidates_.empty()) return {};
    ladder_.push_back(rung(0));
    if (ladder_[0].log_mass == -kInfinity) return {};
    if (!may_tilt) {
      // The labels say nothing of the unbounded shell: expect the most that a path can give.
      ladder_[0].mean = problem_.threshold;
      ladder_[0].log_height = ladder_[0].log_mass + log_payoffs<1>({ladder_[0].mean})[0];
      return {describe(ladder_[0], -kInfinity, kInfinity)};
    }
    climb();
    const std::vector<Rung> peaks = distinct_peaks();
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

  // The chance that a term of each group outranks the rest; 0 for groups that are left out.
  std::vector<double> typical_caps(const std::vector<SizeBins>& bins, std::size_t shell,
                                   std::size_t first_group, std::size_t last_group) const {
    double terms = 0;
    for (const Group& group : problem_.model.groups) terms += group.mean_count;
    const double share = shell == 0 ? 1 / std::max(terms, 1.0) : 0.5;
    std::vector<double> caps(bins.size(), 0);
    for (std::size_t g = first_group; g < last_group; ++g) {
      const BinRange range = bins[g].shell(shell);
      const double top = bins[g].edges()[range.first], bottom = bins[g].edges()[range.last];
      caps[g] = bottom + share * (top - bottom);
    }
    return caps;
  }

  double log_count(std::size_t g) const { return std::log(problem_.model.groups[g].mean_count); }

  template <std::size_t N>
  std::array<double, N> group_log_payoffs(std::size_t g, const std::array<double, N>& rests) const {
    std::array<double, N> caps, gaps, spans, out;
    caps.fill(caps_[g]);
    spans.fill(problem_.span);
    for (std::size_t i = 0; i < N; ++i) gaps[i] = problem_.threshold - rests[i];
    problem_.last_terms[g].log_payoff(caps.data(), gaps.data(), spans.data(), out.data(), N);
    return out;
  }

  // Averaged over the groups that the largest term may be of, and relative to their marks.
  template <std::size_t N>
  std::array<double, N> log_payoffs(const std::array<double, N>& rests) const {
    std::array<double, N> total;
    total.fill(-kInfinity);
    for (std::size_t g : candidates_) {
      const auto own = group_log_payoffs(g, rests);
      const double log_weight = log_count(g) - log_normalizer_;
      for (std::size_t i = 0; i < N; ++i) total[i] = log_add(total[i], log_weight + own[i]);
    }
    return total;
  }

  Rung rung(double tilt) {
    Rung point{family_.at(tilt)};
    if (!std::isfinite(point.log_mass)) return point;
    const double reach = kSecant * point.deviation;
    const auto [below, middle, above] =
        log_payoffs<3>({point.mean - reach, point.mean, point.mean + reach});
    point.log_payoff = above;
    point.log_height = point.log_rarity() + std::max(middle, above - tilt * reach);
    point.pull = below == -kInfinity ? kInfinity
                 : above > below     ? (above - below) / (2 * reach) - tilt
                                     : -tilt;
    return point;
  }

  // Where the payoff has a kink and the rest is spread wide, the best paths lie in a narrow band
  // that the secant's two points straddle.
  Rung with_true_height(Rung peak) const {
    constexpr std::size_t kPoints = 9;
    double centre = peak.mean,
           reach = std::min(2 * kSecant * peak.deviation, (peak.mean - ladder_[0].mean) / 2);
    for (int zoom = 0; zoom < 8 && peak.tilt * reach > 0.5; ++zoom, reach /= 4) {
      std::array<double, kPoints> rests;
      for (std::size_t i = 0; i < kPoints; ++i) rests[i] = centre + reach * (double(i) / 4 - 1);
      std::array<double, kPoints> heights = log_payoffs(rests);
      for (std::size_t i = 0; i < kPoints; ++i) heights[i] += peak.log_mass - peak.tilt * rests[i];
      const auto best = std::max_element(heights.begin(), heights.end());
      centre = rests[best - heights.begin()];
      peak.log_height = std::max(peak.log_height, *best);
    }
    return peak;
  }

  // Steps are about a deviation of the rest at first, and lengthen as the sums get rarer.
  std::optional<Rung> next_rung(const Rung& last) {
    const double rate = std::max(ladder_[0].log_mass - last.log_rarity(), 0.0);
    const double deviations = std::max(1.0, 0.4 * std::sqrt(2 * rate));
    double step =
        std::min(deviations / last.deviation, std::max(last.tilt, 4 / family_.widest_label()));
    for (int attempt = 0; attempt < 40; ++attempt, step /= 2) {
      const Rung next = rung(last.tilt + step);
      if (std::isfinite(next.log_mass) &&
          divergence(next, last) < 2 * deviations * deviations + 1) {
        return next;
      }
    }
    return std::nullopt;
  }

  // Raises the tilt until no further peak could matter.
  void climb() {
    constexpr std::size_t kMostRungs = 300;
    const double farthest = std::clamp(problem_.most_terms * family_.top_label(), 0.0, 1e305);
    const double log_best_payoff = log_payoffs<1>({family_.top_label() > 0 ? farthest : 0})[0];
    if (ladder_[0].pull <= 0 || family_.widest_label() < 1e-300) peaks_.push_back(ladder_[0]);
    if (family_.widest_label() < 1e-300) return;
    double highest = ladder_[0].log_height;
    while (ladder_.size() < kMostRungs) {
      const Rung last = ladder_.back();
      const bool outclassed = log_best_payoff + last.log_rarity() < highest - kLogNegligible;
      const bool payoff_is_flat = log_best_payoff < last.log_payoff + 1;
      const bool at_the_top =
          last.tilt * family_.widest_label() > 800 && last.tilt * last.deviation < 1e-3;
      if ((last.pull <= 0 && payoff_is_flat) || outclassed || at_the_top ||
          log_best_payoff == -kInfinity || last.log_rarity() < -kLogRarest) {
        break;
      }
      const std::optional<Rung> next = next_rung(last);
      if (!next) break;
      if (last.pull > 0 && next->pull <= 0) {
        peaks_.push_back(with_true_height(summit(last, *next)));
      } else if (last.pull <= 0) {
        find_narrow_peak(last, *next, highest - kLogNegligible);
      }
      highest = std::max(highest, next->log_height);
      ladder_.push_back(*next);
    }
  }

  // A peak much narrower than the spread of the rest leaves no trace in the pull. A count with a
  // long tail of its own makes these, so the sums between two rungs are looked at one by one.
  void find_narrow_peak(Rung below, Rung above, double log_least) {
    constexpr std::size_t kPoints = 16;
    const double step = (above.mean - below.mean) / (kPoints - 2);
    if (above.tilt * step < 0.1) return;
    std::array<double, kPoints> rests;
    for (std::size_t i = 0; i < kPoints; ++i) rests[i] = below.mean + step * double(i);
    std::array<double, kPoints> heights = log_payoffs(rests);
    for (std::size_t i = 0; i < kPoints; ++i) {
      heights[i] +=
          std::min(below.log_mass - below.tilt * rests[i], above.log_mass - above.tilt * rests[i]);
    }
    std::size_t best = 0;
    for (std::size_t i = 1; i < kPoints; ++i) {
      const bool rose = heights[i] > heights[i - 1] && heights[i] > log_least;
      if (rose && (best == 0 || heights[i] > heights[best])) best = i;
    }
    if (best == 0) return;
    for (int halving = 0; halving < 8 && above.mean - below.mean > above.deviation / 8; ++halving) {
      const Rung middle = rung((below.tilt + above.tilt) / 2);
      (middle.mean < rests[best] ? below : above) = middle;
    }
    peaks_.push_back(with_true_height(above));
  }

  // The root of the pull between two rungs. Stepping by the pull itself finds even a tilt of
  // 1e-100, and bisection takes over where the payoff has a kink.
  Rung summit(Rung below, Rung above) {
    Rung latest = below;
    for (int attempt = 0; attempt < 12; ++attempt) {
      double tilt = latest.tilt + latest.pull;
      if (attempt > 2 || !(tilt > below.tilt && tilt < above.tilt)) {
        if (divergence(above, below) < 0.003) break;
        tilt = (below.tilt + above.tilt) / 2;
      }
      latest = rung(tilt);
      if (std::abs(latest.pull) < 0.01 * tilt && std::abs(latest.pull) * latest.deviation < 0.05)
        return latest;
      if (latest.pull <= 0 && tilt * latest.deviation < 1e-6) return latest;
      (latest.pull > 0 ? below : above) = latest;
    }
    return above;
  }

  // In order of tilt, without those that are negligible or that a lesser tilt reaches anyway.
  std::vector<Rung> distinct_peaks() {
    const auto lower = [](const Rung& a, const Rung& b) { return a.log_height < b.log_height; };
    const Rung& highest = *std::max_element(ladder_.begin(), ladder_.end(), lower);
    std::sort(peaks_.rbegin(), peaks_.rend(), lower);
    if (peaks_.empty() || highest.log_height > peaks_[0].log_height + 2) {
      peaks_.insert(peaks_.begin(), with_true_height(highest));
    }
    const double least = peaks_[0].log_height - kLogNegligible;
    std::sort(peaks_.begin(), peaks_.end(),
              [](const Rung& a, const Rung& b) { return a.tilt < b.tilt; });
    std::vector<Rung> kept;
    for (const Rung& peak : peaks_) {
      if (peak.log_height < least) continue;
      if (kept.empty() || divergence(peak, kept.back()) + divergence(kept.back(), peak) > 2) {
        kept.push_back(peak);
      } else {
        kept.back().log_height = std::max(kept.back().log_height, peak.log_height);
      }
    }
    return kept;
  }

  // Each sum goes to the tilt that is likelier to draw it.
  static double valley(const Rung& left, const Rung& right) {
    return (right.log_mass - left.log_mass) / (right.tilt - left.tilt);
  }

  // The root mean square of each group's weighted payoff, judged from the ladder.
  std::vector<double> log_marks(const Rung& peak, double from, double to) const {
    constexpr double kLogLeastMark = -30;
    std::vector<double> marks(caps_.size(), -kInfinity);
    double largest = -kInfinity;
    for (std::size_t g : candidates_) {
      if (candidates_.size() == 1) break;
      const auto consider = [&](const Rung& point, double rest) {
        const double weighted = group_log_payoffs<1>(g, {rest})[0] - peak.tilt * (rest - peak.mean);
        marks[g] = std::max(marks[g], weighted - divergence(point, peak) / 2);
      };
      consider(peak, peak.mean);
      for (const Rung& point : ladder_) {
        if (point.mean >= from && point.mean < to)
          consider(point, point.mean + kSecant * point.deviation);
      }
      largest = std::max(largest, marks[g] + log_count(g));
    }
    for (std::size_t g : candidates_) {
      marks[g] = largest == -kInfinity ? std::log(caps_[g])
                                       : std::max(marks[g] - largest, kLogLeastMark - log_count(g));
    }
    return marks;
  }

  // How much each group's weighted payoff moves over the spread of the rest and of the cap.
  std::vector<double> mark_doubts(const Rung& peak) const {
    std::vector<double> doubts(caps_.size(), 1);
    for (std::size_t g : candidates_) {
      if (candidates_.size() == 1) break;
      const double reach = 2 * peak.deviation;
      const auto [below, above] = group_log_payoffs<2>(g, {peak.mean - reach, peak.mean + reach});
      const double capped =
          sf_of(*problem_.model.groups[g].law, {problem_.threshold - peak.mean - reach})[0] /
          caps_[g];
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
    stratum.info = {peak.log_height, terms + kPathOverhead + kGroupOverhead * double(caps_.size())};
    return {stratum, std::min(terms, 2 * divergence(peak, ladder_[0]))};
  }

  const Problem& problem_;
  std::vector<double> caps_;
  TiltFamily family_;
  std::vector<std::size_t> candidates_;
  double log_normalizer_ = -kInfinity;
  std::vector<Rung> ladder_;
  std::vector<Rung> peaks_;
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
