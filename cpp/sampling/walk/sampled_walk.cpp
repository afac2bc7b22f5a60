#include "sampling/walk/sampled_walk.hpp"

#include <numeric>

#include "numerics/search.hpp"
#include "sampling/walk/longest_step.hpp"
#include "sampling/walk/step_tilt.hpp"

namespace bigjump {
namespace {

// Running totals, ending at 1, from which one entry is picked.
struct Lottery {
  std::vector<double> ends;
  std::vector<double> chances;

  explicit Lottery(std::vector<double> weights) : chances(std::move(weights)) {
    const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
    for (double& chance : chances) chance /= total;
    std::partial_sum(chances.begin(), chances.end(), std::back_inserter(ends));
  }
  std::size_t pick(Stream& stream) const {
    return count_not_above(ends.data(), ends.size() - 1, stream.uniform());
  }
};

// The longest step either takes a row that leads to the event, and the others no tilt or that of
// the nearest exit; or else an exit is chosen first, and tilts it too.
class SampledSampler final : public LongestStepSampler {
 public:
  SampledSampler(WalkPointer walk, double threshold, const std::vector<Exit>& exits)
      : LongestStepSampler(walk, walk->gauge) {
    bearings_.push_back(bearing_of(*walk_, {std::vector<double>(walk_->dimension, 0), 0}));
    for (const Exit& exit : exits) {
      if (Bearing own = bearing_of(*walk_, exit); own.distance < kInfinity)
        bearings_.push_back(std::move(own));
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
    const Bearing* bearing;
    Aim aim;
    StepTable steps;
    Lottery rows;  // For the longest step.
  };

  struct Stratum {
    double most_tail;
    double least_tail;
    double log_bound;
    std::vector<Tilt> tilts;  // The first is none, and has the rows that lead to the event.
    Lottery choice;           // Of the tilts.
    std::vector<std::uint8_t> nearest;  // The tilt for each row.
  };

  void plan(const Bins& radii) {
    constexpr double kHopeless = 40, kOutclassed = 25;
    const std::vector<Level> levels = levels_of(radii, walk_->steps);
    std::vector<std::vector<Aim>> aims(bearings_.size(), std::vector<Aim>(levels.size()));
    Control::run_current(
        bearings_.size() - 1,
        [&](std::size_t k) {
          const Bearing& own = bearings_[k + 1];
          aims[k + 1] = aims_of(*walk_, radii, own.bins, levels, reach_, own.distance / reach_, 0);
        },
        true);
    std::vector<double> bests(levels.size(), -kInfinity);
    for (const std::vector<Aim>& each : aims) {
      for (std::size_t b = 0; b < levels.size(); ++b)
        bests[b] = std::max(bests[b], each[b].log_chance);
    }
    const std::vector<double> tails = sf_of(*walk_->radius, entries_);
    // A half-space may be far likelier than the cone within it, and is then no guide to its size.
    const bool is_cone = walk_->gauge.kind == Gauge::Kind::cone;
    const double alone = std::log(*std::max_element(tails.begin(), tails.end()));
    const double least =
        (is_cone ? alone : *std::max_element(bests.begin(), bests.end())) - kHopeless;
    for (std::size_t b = 0; b < levels.size(); ++b) {
      Level level = levels[b];
      const std::size_t own = b;
      for (; bests[own] < least && b + 1 < levels.size() && bests[b + 1] < least; ++b)
        level.end = levels[b + 1].end;
      std::vector<Tilt> tilts{untilted(radii, level, tails)};
      std::vector<double> chances{1e-300};
      for (std::size_t k = 1; k < bearings_.size(); ++k) {
        const Aim& aim = aims[k][own];
        if (!aim.is_tilted() ||
            aim.log_chance < (is_cone ? least : std::max(least, bests[own] - kOutclassed)))
          continue;
        std::vector<double> weights = bearings_[k].cosines;
        const double best = weights[bearings_[k].order[0]];
        for (double& weight : weights) weight = std::exp(aim.theta * aim.longest * (weight - best));
        tilts.push_back({&bearings_[k], aim,
                         StepTable(radii, bearings_[k].bins, level, aim, walk_->steps),
                         Lottery(weights)});
        chances.push_back(std::exp((aim.log_chance - bests[own]) / 2) + 0.02);
      }
      std::vector<std::uint8_t> nearest = nearest_tilts(tilts);
      strata_.push_back({radii.edge(level.first), radii.edge(level.end),
                         is_cone ? -kInfinity : bests[own] - std::log(20.0 * walk_->rows()),
                         std::move(tilts), Lottery(chances), std::move(nearest)});
    }
  }

  Tilt untilted(const Bins& radii, Level level, std::vector<double> weights) const {
    constexpr double kAnyRow = 0.1;
    double total = 0;
    for (double& weight : weights) total += weight = std::min(weight, radii.edge(level.first));
    for (double& weight : weights)
      weight = (total > 0 ? weight / total : 0) + kAnyRow / weights.size();
    Aim aim;
    aim.log_mass = std::log1p(-radii.edge(level.end));
    return {&bearings_[0], aim, StepTable(radii, bearings_[0].bins, level, aim, walk_->steps),
            Lottery(weights)};
  }

  std::vector<std::uint8_t> nearest_tilts(const std::vector<Tilt>& tilts) const {
    std::vector<std::uint8_t> nearest(walk_->rows(), 0);
    std::vector<double> bests(walk_->rows(), 0);
    for (std::uint8_t k = 1; k < tilts.size(); ++k) {
      const Bearing& own = *tilts[k].bearing;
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

  // A path's weight is shared among the tilts as their densities there are, near enough.
  double log_share(const Stratum& own, std::size_t tilt, std::size_t row, const double* sum) const {
    double logs[256], largest = -kInfinity, total = 0;
    for (std::size_t k = 0; k < own.tilts.size(); ++k) {
      const Tilt& each = own.tilts[k];
      logs[k] = each.aim.theta * dot(each.bearing->normal.data(), sum, walk_->dimension) -
                (walk_->steps - 1.0) * each.aim.log_mass;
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
        const double* row = walk_->row(own.tilts[picks[i].first].bearing->row_at(cosines[i]));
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

  std::vector<Bearing> bearings_;  // The first has no normal.
  std::vector<double> entries_;    // The radius at which each row reaches the event by itself.
  double reach_;
  std::vector<Stratum> strata_;
};

}  // namespace

Tuned sampled_walk(WalkPointer walk, double threshold, const std::vector<Exit>& exits) {
  return tuned_walk(walk, std::make_shared<SampledSampler>(walk, threshold, exits));
}

}  // namespace bigjump
