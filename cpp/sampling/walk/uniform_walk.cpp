#include "sampling/walk/uniform_walk.hpp"

#include "sampling/walk/longest_step.hpp"

namespace bigjump {
namespace {

Bins cosine_bins(const Cosines& law, int angles) {
  std::vector<double> more;
  for (int k = 1; k < angles; ++k) more.push_back(law.tail_at_angle(double(kPi) * k / angles));
  std::vector<double> edges = direction_edges(std::move(more)), values;
  for (std::size_t k = 0; k + 1 < edges.size(); ++k) {
    values.push_back((edges[k] + edges[k + 1]) / 2);
    apply(law.from_tails(&values.back(), 1), &values.back(), 1);
  }
  return {std::move(edges), std::move(values)};
}

double best_chance(const std::vector<Saddlepoint>& saddles) {
  double log_sum = -kInfinity;
  for (const Saddlepoint& saddle : saddles) log_sum = log_add(log_sum, saddle.log_chance);
  return log_sum;
}

class UniformSampler final : public LongestStepSampler {
 public:
  UniformSampler(const LengthPlan& plan, DirectionProposal proposal)
      : LongestStepSampler(plan.walk, Gauge{}),
        reach_(plan.reach),
        edges_(plan.radii.edges()),
        proposal_(std::move(proposal)),
        steepness_(plan.steepness) {
    constexpr double kLogNegligible = 45;
    const Bins fine = cosine_bins(*walk_->cosines, 400);
    const double least = best_chance(plan.saddles) - kLogNegligible;
    for (std::size_t b = 0; b < plan.bands.size(); ++b) {
      RadiusBand band = plan.bands[b];
      Saddlepoint saddle = plan.saddles[b];
      if (saddle.log_chance < least) {
        for (; b + 1 < plan.bands.size() && plan.saddles[b + 1].log_chance < least; ++b)
          band.end = plan.bands[b + 1].end;
        saddle = {};
      }
      const BinnedTilt longest(fine, saddle.theta * saddle.longest);
      std::vector<double> log_weights;
      for (double cosine : fine.values())
        log_weights.push_back(longest.log_mass() - saddle.theta * saddle.longest * cosine);
      strata_.push_back({band, saddle,
                         StepTable(plan.radii, plan.cosines, band, saddle, walk_->steps),
                         longest.alias_table(log_weights.data())});
    }
  }

  std::vector<StratumInfo> strata() const override {
    constexpr double kLogLooseness = 3;
    std::vector<StratumInfo> infos;
    const double direction = 3.0 * proposal_.candidates * (walk_->dimension + 2);
    for (const Stratum& own : strata_)
      infos.push_back({own.saddle.log_chance + proposal_.log_share - kLogLooseness,
                       walk_->steps * (own.saddle.is_tilted() ? 2.0 : 1.0) + direction});
    return infos;
  }

 private:
  struct Stratum {
    RadiusBand band;
    Saddlepoint saddle;
    StepTable steps;
    AliasTable longest;  // The cosine of the longest step.
  };

  void draw(std::size_t stratum, Stream& stream, LongestSteps& block) const override {
    const Stratum& own = strata_[stratum];
    block.unit = reach_;
    block.least_tail = edges_[own.band.end];
    std::fill_n(block.most_tails, block.size, edges_[own.band.first]);
    std::fill_n(block.log_weights, block.size, std::log(double(walk_->steps)));
    draw_lengths(own, stream, block);
    draw_directions(*walk_, proposal_, steepness_, stream, block);
  }

  // A tilted path keeps its parts along the tilt and across it. Any other keeps just its length.
  void draw_lengths(const Stratum& own, Stream& stream, LongestSteps& block) const {
    const std::size_t size = block.size, rows = rows_for(size);
    const bool tilted = own.saddle.is_tilted();
    const Cosines& turns = tilted ? *walk_->across : *walk_->cosines;
    double along[kBlockSize] = {}, across[kBlockSize] = {};
    double tails[kBlockSize] = {}, logs[kBlockSize] = {}, radii[kBlockSize] = {},
           cosines[kBlockSize] = {};
    for (std::size_t step = 1; step < walk_->steps; ++step) {
      if (step % 256 == 1) Control::check_current();
      own.steps.draw(stream, tails, tilted ? cosines : nullptr, logs, size);
      block.take_step(*walk_, tails, logs, radii);
      if (tilted)
        kernels().split(along, radii, cosines, walk_->cosines->from_tails(cosines, size), rows);
      kernels().lengthen(across, radii, cosines, turns.draw(stream, cosines, size), rows);
    }
    double last_turns[kBlockSize];
    apply(turns.draw(stream, last_turns, size), last_turns, size);
    if (!tilted) {
      for (std::size_t i = 0; i < size; ++i)
        block.rays[i] = {across[i] * across[i], across[i] * last_turns[i], 1};
      return;
    }
    double labels[kBlockSize], kappas[kBlockSize];
    own.longest.draw(stream, cosines, labels, size);
    apply(walk_->cosines->from_tails(cosines, size), cosines, size);
    // The proposal is in effect a mixture over all directions of the tilt. So the weight takes the
    // von Mises-Fisher density of this direction given where the path ends, which cancels the part
    // of it that depends on that choice.
    const double longest = own.saddle.longest;
    for (std::size_t i = 0; i < size; ++i) {
      const double sine = std::sqrt(std::abs(1 - cosines[i] * cosines[i]));
      const Ray& ray =
          block.rays[i] = {along[i] * along[i] + across[i] * across[i],
                           along[i] * cosines[i] + across[i] * sine * last_turns[i], 1};
      const double length = std::max(Gauge{}.at(ray, longest), 1e-300);
      kappas[i] = std::min(own.saddle.theta * length, Cosines::kLargestConcentration);
      block.log_weights[i] +=
          labels[i] + kappas[i] * ((along[i] + longest * cosines[i]) / length - 1);
    }
    kernels().log1p(kappas, kappas, size, {}, {});
    walk_->log_transform->evaluate(kappas, kappas, size);
    for (std::size_t i = 0; i < size; ++i) block.log_weights[i] -= kappas[i];
  }

  double reach_;
  std::vector<double> edges_;
  DirectionProposal proposal_;
  double steepness_;
  std::vector<Stratum> strata_;
};

}  // namespace

LengthPlan::LengthPlan(WalkPointer own_walk, double own_reach)
    : walk(std::move(own_walk)),
      reach(own_reach),
      radii(radius_bins(*walk, reach)),
      cosines(cosine_bins(*walk->cosines, 40)),
      bands(bands_of(radii, walk->steps)),
      saddles(saddlepoints_of(*walk, radii, cosines, bands, reach, 1, walk->dimension - 1)) {
  // The tail falls with the tilt, or else with that of the longest step.
  constexpr double kStep = 1e-3;
  const Saddlepoint& best = *std::max_element(
      saddles.begin(), saddles.end(),
      [](const Saddlepoint& a, const Saddlepoint& b) { return a.log_chance < b.log_chance; });
  const std::vector<double> logs = logsf_of(*walk->radius, {reach * (1 - kStep), reach});
  const double own = best.is_tilted() ? best.theta : (logs[0] - logs[1]) / kStep;
  // Whatever the slope, the tail cannot rise above 1.
  const double most =
      logs[1] > -kInfinity && !best.is_tilted() ? 8 * std::max(-best.log_chance, 0.1) : 1e5;
  steepness = std::isfinite(own) ? std::clamp(own, 0.1, std::min(most, 1e5)) : 1;
}

Tuned uniform_walk(const LengthPlan& plan, DirectionProposal proposal) {
  return tuned_walk(plan.walk, std::make_shared<UniformSampler>(plan, std::move(proposal)));
}

}  // namespace bigjump
