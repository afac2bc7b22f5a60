#include "sampling/asmussen_kroese/peak_search.hpp"

namespace bigjump {
namespace {

constexpr double kLogNegligible = 25;  // A peak this far below the best gets no stratum.
constexpr double kLogRarest = 1600;

class PeakSearch {
 public:
  PeakSearch(const Problem& problem, const BandPayoff& payoff, TiltFamily& family)
      : problem_(problem), payoff_(payoff), family_(family) {}

  TiltSearch run(bool may_tilt) {
    grid_.push_back(point_at(0));
    if (grid_[0].log_mass == -kInfinity) return {};
    if (!may_tilt) {
      // The unbounded band has no bin values to go by: expect the most that a path can give.
      grid_[0].mean = problem_.threshold;
      grid_[0].log_height = grid_[0].log_mass + payoff_.log_payoffs<1>({grid_[0].mean})[0];
      return {grid_, grid_};
    }
    scan();
    return {grid_, with_shoulders(distinct_peaks())};
  }

 private:
  TiltPoint point_at(double tilt) {
    TiltPoint point{family_.at(tilt)};
    if (!std::isfinite(point.log_mass)) return point;
    const double reach = kSecant * point.deviation;
    const auto [below, middle, above] =
        payoff_.log_payoffs<3>({point.mean - reach, point.mean, point.mean + reach});
    point.log_payoff = above;
    point.log_height = point.log_rarity() + std::max(middle, above - tilt * reach);
    point.gradient = below == -kInfinity ? kInfinity
                     : above > below     ? (above - below) / (2 * reach) - tilt
                                         : -tilt;
    return point;
  }

  // Where the payoff has a kink and the rest is spread wide, the best paths lie in a narrow range
  // that the secant's two points straddle. So the height is found by zooming in on it.
  TiltPoint with_refined_height(TiltPoint peak) const {
    constexpr std::size_t kPoints = 9;
    double centre = peak.mean,
           reach = std::min(2 * kSecant * peak.deviation, (peak.mean - grid_[0].mean) / 2);
    for (int zoom = 0; zoom < 8 && peak.tilt * reach > 0.5; ++zoom, reach /= 4) {
      std::array<double, kPoints> rests;
      for (std::size_t i = 0; i < kPoints; ++i) rests[i] = centre + reach * (double(i) / 4 - 1);
      std::array<double, kPoints> heights = payoff_.log_payoffs(rests);
      for (std::size_t i = 0; i < kPoints; ++i) heights[i] += peak.log_mass - peak.tilt * rests[i];
      const auto best = std::max_element(heights.begin(), heights.end());
      centre = rests[best - heights.begin()];
      peak.log_height = std::max(peak.log_height, *best);
    }
    return peak;
  }

  // Steps are about a deviation of the rest at first, and lengthen as the sums get rarer.
  std::optional<TiltPoint> next_point(const TiltPoint& last) {
    const double rate = std::max(grid_[0].log_mass - last.log_rarity(), 0.0);
    const double deviations = std::max(1.0, 0.4 * std::sqrt(2 * rate));
    double step = std::min(deviations / last.deviation,
                           std::max(last.tilt, 4 / family_.greatest_magnitude()));
    for (int attempt = 0; attempt < 40; ++attempt, step /= 2) {
      const TiltPoint next = point_at(last.tilt + step);
      if (std::isfinite(next.log_mass) &&
          divergence(next, last) < 2 * deviations * deviations + 1) {
        return next;
      }
    }
    return std::nullopt;
  }

  // Raises the tilt until no further peak could matter.
  void scan() {
    constexpr std::size_t kMostPoints = 300;
    const double farthest = std::clamp(problem_.most_terms * family_.greatest_value(), 0.0, 1e305);
    const double log_best_payoff =
        payoff_.log_payoffs<1>({family_.greatest_value() > 0 ? farthest : 0})[0];
    if (grid_[0].gradient <= 0 || family_.greatest_magnitude() < 1e-300) peaks_.push_back(grid_[0]);
    if (family_.greatest_magnitude() < 1e-300) return;
    double highest = grid_[0].log_height;
    while (grid_.size() < kMostPoints) {
      const TiltPoint last = grid_.back();
      const bool dominated = log_best_payoff + last.log_rarity() < highest - kLogNegligible;
      const bool payoff_is_flat = log_best_payoff < last.log_payoff + 1;
      const bool at_the_top =
          last.tilt * family_.greatest_magnitude() > 800 && last.tilt * last.deviation < 1e-3;
      if ((last.gradient <= 0 && payoff_is_flat) || dominated || at_the_top ||
          log_best_payoff == -kInfinity || last.log_rarity() < -kLogRarest) {
        break;
      }
      const std::optional<TiltPoint> next = next_point(last);
      if (!next) break;
      if (last.gradient > 0 && next->gradient <= 0) {
        peaks_.push_back(with_refined_height(peak_between(last, *next)));
      } else if (last.gradient <= 0) {
        find_narrow_peak(last, *next, highest - kLogNegligible);
      }
      highest = std::max(highest, next->log_height);
      grid_.push_back(*next);
    }
  }

  // A peak much narrower than the spread of the rest does not change the sign of the gradient at
  // any point of the grid. A count with a long tail of its own makes these, so the heights between
  // two points are scanned.
  void find_narrow_peak(TiltPoint below, TiltPoint above, double log_least) {
    constexpr std::size_t kPoints = 16;
    const double step = (above.mean - below.mean) / (kPoints - 2);
    if (above.tilt * step < 0.1) return;
    std::array<double, kPoints> rests;
    for (std::size_t i = 0; i < kPoints; ++i) rests[i] = below.mean + step * double(i);
    std::array<double, kPoints> heights = payoff_.log_payoffs(rests);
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
      const TiltPoint middle = point_at((below.tilt + above.tilt) / 2);
      (middle.mean < rests[best] ? below : above) = middle;
    }
    peaks_.push_back(with_refined_height(above));
  }

  // The root of the gradient between two points. The fixed-point step, tilt + gradient, finds even
  // a tilt of 1e-100, and bisection takes over where the payoff has a kink.
  TiltPoint peak_between(TiltPoint below, TiltPoint above) {
    TiltPoint latest = below;
    for (int attempt = 0; attempt < 12; ++attempt) {
      double tilt = latest.tilt + latest.gradient;
      if (attempt > 2 || !(tilt > below.tilt && tilt < above.tilt)) {
        if (divergence(above, below) < 0.003) break;
        tilt = (below.tilt + above.tilt) / 2;
      }
      latest = point_at(tilt);
      if (std::abs(latest.gradient) < 0.01 * tilt &&
          std::abs(latest.gradient) * latest.deviation < 0.05)
        return latest;
      if (latest.gradient <= 0 && tilt * latest.deviation < 1e-6) return latest;
      (latest.gradient > 0 ? below : above) = latest;
    }
    return above;
  }

  // In order of tilt, without those that are negligible or that a lesser tilt reaches anyway.
  std::vector<TiltPoint> distinct_peaks() {
    const auto lower = [](const TiltPoint& a, const TiltPoint& b) {
      return a.log_height < b.log_height;
    };
    const TiltPoint& highest = *std::max_element(grid_.begin(), grid_.end(), lower);
    std::sort(peaks_.rbegin(), peaks_.rend(), lower);
    if (peaks_.empty() || highest.log_height > peaks_[0].log_height + 2) {
      peaks_.insert(peaks_.begin(), with_refined_height(highest));
    }
    const double least = peaks_[0].log_height - kLogNegligible;
    std::sort(peaks_.begin(), peaks_.end(),
              [](const TiltPoint& a, const TiltPoint& b) { return a.tilt < b.tilt; });
    std::vector<TiltPoint> kept;
    for (const TiltPoint& peak : peaks_) {
      if (peak.log_height < least) continue;
      if (kept.empty() || divergence(peak, kept.back()) + divergence(kept.back(), peak) > 2) {
        kept.push_back(peak);
      } else {
        kept.back().log_height = std::max(kept.back().log_height, peak.log_height);
      }
    }
    return kept;
  }

  // The heights can fall away from a peak far more slowly than its tilt draws the sums. Rare paths
  // of great weight then hold part of the mean, and a short run is low with a small error. So the
  // point that adds most to the second moment gets a stratum too, until none adds much.
  std::vector<TiltPoint> with_shoulders(std::vector<TiltPoint> kept) const {
    constexpr double kLogGreatWeight = 2, kLogLeastMoment = -1, kLogLeastShare = -10;
    double highest = -kInfinity;
    for (const TiltPoint& peak : kept) highest = std::max(highest, peak.log_height);
    while (true) {
      const TiltPoint* shoulder = nullptr;
      double most = kLogLeastMoment;
      for (const TiltPoint& point : grid_) {
        const double log_share = std::min(point.log_height - highest, 0.0);
        if (!(log_share > kLogLeastShare)) continue;
        double rarity = kInfinity;
        for (const TiltPoint& peak : kept) rarity = std::min(rarity, divergence(point, peak));
        if (log_share + rarity > kLogGreatWeight && 2 * log_share + rarity > most) {
          most = 2 * log_share + rarity;
          shoulder = &point;
        }
      }
      if (!shoulder) return kept;
      const auto is_steeper = [&](const TiltPoint& peak) { return peak.tilt > shoulder->tilt; };
      kept.insert(std::find_if(kept.begin(), kept.end(), is_steeper), *shoulder);
    }
  }

  const Problem& problem_;
  const BandPayoff& payoff_;
  TiltFamily& family_;
  std::vector<TiltPoint> grid_;
  std::vector<TiltPoint> peaks_;
};

}  // namespace

TiltSearch find_peaks(const Problem& problem, const BandPayoff& payoff, TiltFamily& family,
                      bool may_tilt) {
  return PeakSearch(problem, payoff, family).run(may_tilt);
}

}  // namespace bigjump
