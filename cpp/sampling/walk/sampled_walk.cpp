#include "sampling/walk/sampled_walk.hpp"

#include <iterator>
#include <numeric>

#include "numerics/search.hpp"
#include "sampling/walk/longest_step.hpp"
#include "sampling/walk/step_tilt.hpp"

namespace bigjump {
namespace {

// A categorical law, drawn by inversion.
struct Categorical {
  std::vector<double> ends;
  std::vector<double> chances;

  explicit Categorical(std::vector<double> weights) : chances(std::move(weights)) {
    const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
    for (double& chance : chances) chance /= total;
    std::partial_sum(chances.begin(), chances.end(), std::back_inserter(ends));
  }
  std::size_t pick(Stream& stream) const {
    return count_not_above(ends.data(), ends.size() - 1, stream.uniform());
  }
};

// A mixture of three proposals. In two, the longest step takes a row that leads to the event, and
// the other steps have no tilt or that of the nearest half-space. In the third a half-space is
// chosen first, and tilts the longest step too.
class SampledSampler final : public LongestStepSampler {
 public:
  SampledSampler(WalkPointer walk, double threshold, const std::vector<HalfSpace>& half_spaces)
      : LongestStepSampler(walk, walk->gauge) {
    rankings_.push_back(rank_rows(*walk_, {std::vector<double>(walk_->dimension, 0), 0}));
    for (const HalfSpace& half_space : half_spaces) {
      if (RankedRows own = rank_rows(*walk_, half_space); own.distance < kInfinity)
        rankings_.push_back(std::move(own));
    }
    for (std::size_t i = 0; i < walk_->rows(); ++i) {
      const double gauge = walk_->gauge.at(walk_->row(i), walk_->dimension);
      entries_.push_back(gauge > 0 ? std::min(threshold / gauge, 1e300) : 1e300);
    }
    reach_ = *std::min_element(entries_.begin(), entries_.end());
    const bool all_lead_away = reach_ == 1e300;
    const double* start = walk_->start.data();
    if (all_lead_away) reach_ = threshold + std::sqrt(dot(start, start, walk_->dimension));
    plan(radius_bins(*walk_, reach_, all_lead_away));
  }

  std::vector<StratumInfo> strata() const override {
    std::vector<StratumInfo> infos;
    for (const Stratum& own : strata_)
      infos.push_back({own.log_bound,
                       walk_->steps * (1 + walk_->dimension / 8.0) + 20.0 + 2 * own.tilts.size()});
    return infos;
  }

 private:
  static constexpr double kUntilted = 0.15, kNearest = 0.4;

  struct Tilt {
    const RankedRows* ranking;
    Saddlepoint saddle;
    StepTable steps;
    Categorical rows;  // For the longest step.
  };

  struct Stratum {
    double most_tail;
    double least_tail;
    double log_bound;
    std::vector<Tilt> tilts;  // The first is none, and has the rows that lead to the event.
    Categorical choice;       // Of the tilts.
    std::vector<std::uint8_t> nearest;  // The tilt for each row.
  };

  void plan(const Bins& radii) {
    constexpr double kLogNegligible = 40, kLogDominated = 25;
    const std::vector<RadiusBand> bands = bands_of(radii, walk_->steps);
    std::vector<std::vector<Saddlepoint>> saddles(rankings_.size(),
                                                  std::vector<Saddlepoint>(bands.size()));
    Control::run_current(
        rankings_.size() - 1,
        [&](std::size_t k) {
          const RankedRows& own = rankings_[k + 1];
          saddles[k + 1] =
              saddlepoints_of(*walk_, radii, own.bins, bands, reach_, own.distance / reach_, 0);
        },
        true);
    std::vector<double> bests(bands.size(), -kInfinity);
    for (const std::vector<Saddlepoint>& each : saddles) {
      for (std::size_t b = 0; b < bands.size(); ++b)
        bests[b] = std::max(bests[b], each[b].log_chance);
    }
    const std::vector<double> tails = sf_of(*walk_->radius, entries_);
    // A half-space may be far likelier than the cone within it, and is then no guide to its size.
    const bool is_cone = walk_->gauge.kind == Gauge::Kind::cone;
    const double alone = std::log(*std::max_element(tails.begin(), tails.end()));
    const double least =
        (is_cone ? alone : *std::max_element(bests.begin(), bests.end())) - kLogNegligible;
    for (std::size_t b = 0; b < bands.size(); ++b) {
      RadiusBand band = bands[b];
      const std::size_t own = b;
      for (; bests[own] < least && b + 1 < bands.size() && bests[b + 1] < least; ++b)
        band.end = bands[b + 1].end;
      std::vector<Tilt> tilts{untilted(radii, band, tails)};
      std::vector<double> chances{1e-300};
      for (std::size_t k = 1; k < rankings_.size(); ++k) {
        const Saddlepoint& saddle = saddles[k][own];
        if (!saddle.is_tilted() ||
            saddle.log_chance < (is_cone ? least : std::max(least, bests[own] - kLogDominated)))
          continue;
        std::vector<double> weights = rankings_[k].cosines;
        const double best = weights[rankings_[k].order[0]];
        for (double& weight : weights)
          weight = std::exp(saddle.theta * saddle.longest * (weight - best));
        tilts.push_back({&rankings_[k], saddle,
                         StepTable(radii, rankings_[k].bins, band, saddle, walk_->steps),
                         Categorical(weights)});
        chances.push_back(std::exp((saddle.log_chance - bests[own]) / 2) + 0.02);
      }
      std::vector<std::uint8_t> nearest = nearest_tilts(tilts);
      strata_.push_back({radii.edge(band.first), radii.edge(band.end),
                         is_cone ? -kInfinity : bests[own] - std::log(20.0 * walk_->rows()),
                         std::move(tilts), Categorical(chances), std::move(nearest)});
    }
  }

  Tilt untilted(const Bins& radii, RadiusBand band, std::vector<double> weights) const {
    constexpr double kAnyRow = 0.1;
    double total = 0;
    for (double& weight : weights) total += weight = std::min(weight, radii.edge(band.first));
    for (double& weight : weights)
      weight = (total > 0 ? weight / total : 0) + kAnyRow / weights.size();
    Saddlepoint saddle;
    saddle.log_mass = std::log1p(-radii.edge(band.end));
    return {&rankings_[0], saddle, StepTable(radii, rankings_[0].bins, band, saddle, walk_->steps),
            Categorical(weights)};
  }

  std::vector<std::uint8_t> nearest_tilts(const std::vector<Tilt>& tilts) const {
    std::vector<std::uint8_t> nearest(walk_->rows(), 0);
    std::vector<double> bests(walk_->rows(), 0);
    for (std::uint8_t k = 1; k < tilts.size(); ++k) {
      const RankedRows& own = *tilts[k].ranking;
      const double length = std::sqrt(dot(own.normal.data(), own.normal.data(), walk_->dimension));
      for (std::size_t i = 0; i < nearest.size(); ++i) {
        if (own.cosines[i] / length <= bests[i]) continue;
        bests[i] = own.cosines[i] / length;
        nearest[i] = k;
      }
    }
    return nearest;
  }

  static std::pair<std::size_t, std::size_t> draw_tilt_and_row(const Stratum& own, Stream& stream) {
    const double way = stream.uniform();
    const std::size_t tilt = way < kUntilted + kNearest ? 0 : own.choice.pick(stream);
    const std::size_t row = own.tilts[tilt].rows.pick(stream);
    return {way < kNearest ? own.nearest[row] : tilt, row};
  }

  static double chance_of(const Stratum& own, std::size_t tilt, std::size_t row) {
    return own.tilts[0].rows.chances[row] *
               (kUntilted * (tilt == 0) + kNearest * (tilt == own.nearest[row])) +
           (1 - kUntilted - kNearest) * own.choice.chances[tilt] *
               own.tilts[tilt].rows.chances[row];
  }

  // The balance heuristic: a path's weight is shared among the tilts in proportion to their
  // densities there. Those are approximate, which costs no bias since the shares add up to 1.
  double log_share(const Stratum& own, std::size_t tilt, std::size_t row, const double* sum) const {
    double logs[256], largest = -kInfinity, total = 0;
    for (std::size_t k = 0; k < own.tilts.size(); ++k) {
      const Tilt& each = own.tilts[k];
      logs[k] = each.saddle.theta * dot(each.ranking->normal.data(), sum, walk_->dimension) -
                (walk_->steps - 1.0) * each.saddle.log_mass;
      if (chance_of(own, k, row) > 0) largest = std::max(largest, logs[k]);
    }
    for (std::size_t k = 0; k < own.tilts.size(); ++k)
      total += chance_of(own, k, row) * std::exp(std::min(logs[k] - largest, 0.0));
    return logs[tilt] - largest - std::log(total);
  }

  void draw(std::size_t stratum, Stream& stream, LongestSteps& block) const override {
    const Stratum& own = strata_[stratum];
    const std::size_t size = block.size, d = walk_->dimension;
    std::vector<std::pair<std::size_t, std::size_t>> picks(size);
    for (auto& pick : picks) pick = draw_tilt_and_row(own, stream);
    std::sort(picks.begin(), picks.end());
    std::vector<std::size_t> starts{0};
    for (std::size_t i = 1; i <= size; ++i) {
      if (i == size || picks[i].first != picks[i - 1].first) starts.push_back(i);
    }
    block.unit = reach_;
    block.least_tail = own.least_tail;
    std::fill_n(block.scales, size, 1.0);
    std::fill_n(block.most_tails, size, own.most_tail);
    std::fill_n(block.log_weights, size, std::log(double(walk_->steps) / walk_->rows()));
    std::vector<double> sums(size * d, 0);
    double tails[kBlockSize] = {}, logs[kBlockSize] = {}, radii[kBlockSize] = {},
           cosines[kBlockSize];
    for (std::size_t step = 1; step < walk_->steps; ++step) {
      if (step % 64 == 1) Control::check_current();
      for (std::size_t k = 0; k + 1 < starts.size(); ++k) {
        const std::size_t i = starts[k];
        own.tilts[picks[i].first].steps.draw(stream, tails + i, cosines + i, logs + i,
                                             starts[k + 1] - i);
      }
      block.take_step(*walk_, tails, logs, radii);
      for (std::size_t i = 0; i < size; ++i) {
        const double* row = walk_->row(own.tilts[picks[i].first].ranking->row_at(cosines[i]));
        for (std::size_t k = 0; k < d; ++k) sums[i * d + k] += radii[i] * row[k];
      }
    }
    for (std::size_t i = 0; i < size; ++i) {
      double* sum = &sums[i * d];
      block.log_weights[i] += log_share(own, picks[i].first, picks[i].second, sum);
      for (std::size_t k = 0; k < d; ++k) sum[k] += walk_->start[k] / reach_;
      block.rays[i] = walk_->gauge.ray(sum, walk_->row(picks[i].second), d);
    }
  }

  std::vector<RankedRows> rankings_;  // The first has no normal.
  std::vector<double> entries_;       // The radius at which each row reaches the event by itself.
  double reach_;
  std::vector<Stratum> strata_;
};

}  // namespace

Tuned sampled_walk(WalkPointer walk, double threshold, const std::vector<HalfSpace>& half_spaces) {
  return tuned_walk(walk, std::make_shared<SampledSampler>(walk, threshold, half_spaces));
}

}  // namespace bigjump
