// The shift is first fitted by the multilevel cross-entropy method (Rubinstein, 1997). Then the
// chances of the whole mixture are moved to lower the variance. At the optimum each equals its
// share of the second moment, so each goes to the geometric mean of itself and that share. Every
// chance keeps a floor, since a pilot may miss a part of the event.
#include "sampling/joint/proposal_fit.hpp"

#include <numeric>

#include "sampling/joint/pilot.hpp"
#include "sampling/tempering.hpp"

namespace bigjump {
namespace {

using Chances = std::vector<double>;

Chances normalised(Chances chances) {
  const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
  for (double& chance : chances) chance = total > 0 ? chance / total : 0;
  return chances;
}

Chances blended(const Chances& a, Chances b, double share_of_b) {
  const Chances own = normalised(a);
  b = normalised(std::move(b));
  for (std::size_t k = 0; k < b.size(); ++k) b[k] = share_of_b * b[k] + (1 - share_of_b) * own[k];
  return b;
}

// A defensive histogram: even as far as `reach`, and then falling slowly enough for any tail that
// has a mean.
Chances wide(std::size_t reach) {
  Chances chances(kBins, 1);
  for (std::size_t k = reach; k < kBins; ++k) chances[k] = 1 / std::pow(1 + (k - reach) / 4.0, 2);
  return chances;
}

Chances model_chances(std::size_t least_bin) {
  Chances chances(kBins);
  for (std::size_t k = least_bin; k < kBins; ++k) chances[k] = bin_mass(k - least_bin);
  return chances;
}

// Where two variables trade off along a ridge, the product of their fitted laws falls off too fast.
Chances flattened(const Chances& chances) {
  Chances roots = chances;
  for (double& root : roots) root = std::pow(root, 0.4);
  return blended(chances, roots, 0.35);
}

// A bin gets a part of what its neighbours have, and a little goes to all.
Chances smoothed(Chances chances, bool integrated) {
  constexpr double kSpare = 0.05;
  chances = normalised(std::move(chances));
  for (std::size_t k = 1; k < kBins; ++k)
    chances[k] = std::max(chances[k], (integrated ? 0.65 : 0.5) * chances[k - 1]);
  for (std::size_t k = kBins - 1; k > 0; --k)
    chances[k - 1] = std::max(chances[k - 1], 0.25 * chances[k]);
  chances = normalised(std::move(chances));
  std::size_t reach = 0;
  for (double seen = chances[0]; seen < 0.9 && reach + 1 < kBins;) seen += chances[++reach];
  return blended(chances, wide(reach), kSpare);
}

class ProposalFitter {
 public:
  ProposalFitter(const JointModel& model, const Query& query, std::uint64_t budget, StreamKey key)
      : model_(model),
        threshold_(query.thresholds[0]),
        integrated_(query.integrated),
        key_(key),
        proposal_(model) {
    constexpr double kMostLatents = 4e6;
    const double room = kMostLatents / (model.kinds().size() + 1) * model.block_size() / kBlockSize;
    paths_ = std::size_t(
        std::clamp(std::min(budget / 5.0, room), std::min(1024.0, std::max(room, 256.0)), 4096.0));
  }

  FittedProposal run() {
    constexpr int kLeastRounds = 4, kMostRounds = 12;
    proposal_ = Proposal(model_, first_mix());
    Rough rough;
    double before = 0;
    for (int round = 1; round <= kMostRounds; ++round) {
      const Pilot pilot(model_, proposal_, paths_, key_.child(++pilots_));
      std::vector<double> logs(pilot.numbers(), -kInfinity);  // Of each path's value.
      double weights = 0, log_sum = -kInfinity, log_squares = -kInfinity;
      for (std::size_t n = 0; n < logs.size(); ++n) {
        if (!pilot.has(n) || !(pilot.total(n) > threshold_)) continue;
        logs[n] = pilot.log_weight(n) + (integrated_ ? std::log(pilot.total(n) - threshold_) : 0);
        log_sum = log_add(log_sum, logs[n]);
        log_squares = log_add(log_squares, 2 * logs[n]);
        weights += std::exp(pilot.log_weight(n));
      }
      if (!std::isfinite(log_sum)) {
        if (round > 1) break;
        continue;
      }
      const double drawn = double(pilot.blocks.size() * model_.block_size());
      const double effective = std::exp(2 * log_sum - log_squares);
      rough = {weights / drawn, std::exp(log_sum) / drawn, (log_squares - std::log(drawn)) / 2};
      improve(pilot, logs);
      if (round >= kLeastRounds && effective > drawn / 20 && effective < 1.3 * before) {
        drop_idle_families(pilot, logs);
        break;
      }
      before = effective;
    }
    return {proposal_, rough};
  }

 private:
  MixtureChances first_mix() {
    MixtureChances mix;
    mix.plain = 0.05;
    mix.shift = cross_entropy_shift();
    mix.shifted = mix.shift.means.empty() ? 0 : 0.3;
    mix.weights.assign(model_.components().size(), 1);
    std::size_t reach = kBins - 1;  // The pooled bin at which one loss is enough.
    for (const ComponentFamily& family : model_.families()) {
      const auto enough = [&](double loss) { return loss > threshold_ && loss < kInfinity; };
      const auto first = std::find_if(family.losses.begin(), family.losses.end(), enough);
      if (first != family.losses.end())
        reach = std::min<std::size_t>(reach, first - family.losses.begin() + 2);
    }
    if (!mix.shift.means.empty()) reach = std::min(reach, std::size_t(2 * rarity_ + 16));
    for (const ComponentFamily& family : model_.families()) {
      mix.families.push_back(0.65 / model_.families().size());
      mix.pooled_bins.push_back(family.of_gaps
                                    ? blended(wide(reach), model_chances(0), 0.7)
                                    : blended(wide(reach), model_chances(family.least_bin), 0.1));
      mix.seconds.push_back(blended(wide(reach), model_chances(0), 0.5));
    }
    return mix;
  }

  // The shift, fitted to the elite paths of ever higher levels. Empty if those never reach the
  // threshold.
  Shift cross_entropy_shift() {
    constexpr int kMostSteps = 60;
    const std::size_t slots = model_.kinds().size();
    MixtureChances mix;
    mix.plain = 0;
    mix.shifted = 1;
    mix.shift = {std::vector<double>(slots, 0), std::vector<double>(slots, 1)};
    double highest = -kInfinity;
    for (int step = 0, idle = 0; slots > 0 && step < kMostSteps && idle < 6; ++step) {
      const Pilot pilot(model_, Proposal(model_, mix), std::min<std::size_t>(paths_, kBlockSize),
                        key_.child(++pilots_));
      std::vector<double> totals, logs(pilot.numbers(), -kInfinity);
      for (std::size_t n = 0; n < logs.size(); ++n) {
        if (pilot.has(n) && pilot.total(n) == pilot.total(n)) totals.push_back(pilot.total(n));
      }
      if (totals.empty()) break;
      std::sort(totals.begin(), totals.end(), std::greater());
      const double elite = totals[totals.size() / 8], level = std::min(elite, threshold_);
      double log_sum = -kInfinity;
      for (std::size_t n = 0; n < logs.size(); ++n) {
        if (!pilot.has(n) || !(pilot.total(n) > level)) continue;
        logs[n] = pilot.blocks[n / kBlockSize].log_shift_densities[n % kBlockSize];
        logs[n] = std::isfinite(logs[n]) ? -logs[n] : -kInfinity;
        log_sum = log_add(log_sum, logs[n]);
      }
      idle = elite > highest ? 0 : idle + 1;
      highest = std::max(highest, elite);
      if (count_positive(logs) < 10) {
        for (double& deviation : mix.shift.deviations) deviation *= 1.3;  // The total is flat here.
        continue;
      }
      mix.shift = fitted_shift(model_, pilot, logs, mix.shift, 1);
      rarity_ = std::max(std::log2(double(totals.size())) - log_sum / std::log(2.0), 0.0);
      if (elite > threshold_) return mix.shift;
    }
    return {};
  }

  void improve(const Pilot& pilot, const std::vector<double>& logs) {
    constexpr int kSteps = 2;
    const MixtureChances old = proposal_.mix();
    std::vector<double> for_shift(logs.size(), -kInfinity);
    for (std::size_t n = 0; old.shifted > 0 && n < logs.size(); ++n) {
      if (logs[n] == -kInfinity) continue;
      const double own = pilot.blocks[n / kBlockSize].log_shift_densities[n % kBlockSize];
      if (std::isfinite(own)) for_shift[n] = logs[n] + pilot.log_weight(n) + own;
    }
    for (int count = 0; count < kSteps; ++count)
      proposal_ = Proposal(model_, stepped(pilot, logs), Proposal::Use::weighing);
    MixtureChances mix = proposal_.mix();
    for (std::size_t k = 0; k < mix.families.size(); ++k) {
      mix.families[k] = 0.8 * mix.families[k] + 0.2 * old.families[k];
      mix.pooled_bins[k] = blended(mix.pooled_bins[k], old.pooled_bins[k], 0.2);
      mix.seconds[k] = blended(mix.seconds[k], old.seconds[k], 0.2);
    }
    if (old.shifted > 0) mix.shift = fitted_shift(model_, pilot, for_shift, old.shift, 0.3);
    proposal_ = Proposal(model_, std::move(mix));
  }

  // Each path's density under the present mixture, in its shift's part and in all. Hits of the
  // family `left_out` do not count.
  std::pair<std::vector<double>, std::vector<double>> densities_of(
      const Pilot& pilot, const std::vector<double>& logs, std::size_t left_out = -1) const {
    const MixtureChances& mix = proposal_.mix();
    std::vector<double> shifted(logs.size()), densities(logs.size(), mix.plain);
    for (std::size_t k = 0; k < pilot.blocks.size(); ++k) {
      for (const Hit& hit : pilot.blocks[k].paths.hits) {
        if (model_.components()[hit.component].family != left_out)
          densities[k * kBlockSize + hit.path] += proposal_.density(hit);
      }
    }
    for (std::size_t n = 0; mix.shifted > 0 && n < logs.size(); ++n) {
      if (logs[n] == -kInfinity) continue;
      const double log = pilot.blocks[n / kBlockSize].log_shift_densities[n % kBlockSize];
      densities[n] += shifted[n] = mix.shifted * std::exp(log);
    }
    return {std::move(shifted), std::move(densities)};
  }

  // Drops each family with an auxiliary variable that does not pay for its time. The pilot drew
  // from them all, so reweighting it gives the second moment without any one.
  void drop_idle_families(const Pilot& pilot, const std::vector<double>& logs) {
    constexpr double kWorthItsTime = 1.2;
    const auto log_moment = [&](std::size_t left_out) {
      const std::vector<double> densities = densities_of(pilot, logs, left_out).second;
      double sum = -kInfinity;
      for (std::size_t n = 0; n < logs.size(); ++n) {
        if (logs[n] > -kInfinity)
          sum = log_add(sum, 2 * logs[n] - pilot.log_weight(n) - std::log(densities[n]));
      }
      return sum;
    };
    for (std::size_t k = 0; k < model_.families().size(); ++k) {
      if (!model_.families()[k].auxiliary) continue;
      MixtureChances mix = proposal_.mix();
      if (std::exp(log_moment(k) - log_moment(-1)) * (1 - mix.families[k]) > kWorthItsTime)
        continue;
      mix.families[k] = 0;
      proposal_ = Proposal(model_, std::move(mix), Proposal::Use::weighing);
    }
    proposal_ = Proposal(model_, proposal_.mix());
  }

  // Each part's share of the second moment that the present mixture would have.
  MixtureChances shares(const Pilot& pilot, const std::vector<double>& logs,
                        double& effective) const {
    const MixtureChances& mix = proposal_.mix();
    const auto [shifted, densities] = densities_of(pilot, logs);
    std::vector<double> moments(logs.size(), -kInfinity);
    for (std::size_t n = 0; n < logs.size(); ++n) {
      if (logs[n] > -kInfinity)
        moments[n] = 2 * logs[n] - pilot.log_weight(n) - std::log(densities[n]);
    }
    const double largest = *std::max_element(moments.begin(), moments.end());
    for (double& moment : moments) moment = std::exp(moment - largest);
    moments = normalised(std::move(moments));
    effective = 1 / std::inner_product(moments.begin(), moments.end(), moments.begin(), 0.0);
    const std::vector<Chances> zeros(mix.families.size(), Chances(kBins));
    MixtureChances found{
        0, 0, Chances(mix.families.size()), zeros, zeros, Chances(mix.weights.size()), {}};
    for (std::size_t n = 0; n < logs.size(); ++n) {
      if (!(moments[n] > 0)) continue;
      found.plain += moments[n] * (mix.plain / densities[n]);
      found.shifted += moments[n] * (shifted[n] / densities[n]);
    }
    for (std::size_t k = 0; k < pilot.blocks.size(); ++k) {
      for (const Hit& hit : pilot.blocks[k].paths.hits) {
        const std::size_t n = k * kBlockSize + hit.path;
        if (!(moments[n] > 0)) continue;
        const Component& component = model_.components()[hit.component];
        const double share = moments[n] * (proposal_.density(hit) / densities[n]);
        found.families[component.family] += share;
        found.pooled_bins[component.family][component.pooled_bins[hit.bin]] += share;
        found.seconds[component.family][hit.second_bin] += share;
        found.weights[hit.component] += share;
      }
    }
    return found;
  }

  MixtureChances stepped(const Pilot& pilot, const std::vector<double>& logs) const {
    constexpr double kLeastPlain = 0.02, kLeastShifted = 0.05, kLeastFamily = 0.03,
                     kMostWeight = 30;
    double effective;
    const MixtureChances seen = shares(pilot, logs, effective);
    MixtureChances mix = proposal_.mix();
    if (!(effective >= 1 - 1e-9)) return mix;
    const auto step = [](double own, double share) { return std::sqrt(own * share); };
    double total = step(mix.plain, seen.plain) + step(mix.shifted, seen.shifted);
    for (std::size_t k = 0; k < mix.families.size(); ++k)
      total += step(mix.families[k], seen.families[k]);
    for (std::size_t k = 0; k < mix.weights.size(); ++k) {
      const std::size_t family = model_.components()[k].family;
      const double pseudo_count = 3 / effective,
                   expected =
                       proposal_.component_chance(k) / mix.families[family] * seen.families[family];
      mix.weights[k] = std::clamp(
          mix.weights[k] * std::sqrt((seen.weights[k] + pseudo_count) / (expected + pseudo_count)),
          1 / kMostWeight, kMostWeight);
    }
    mix.plain = std::max(step(mix.plain, seen.plain) / total, kLeastPlain);
    if (mix.shifted > 0)
      mix.shifted = std::max(step(mix.shifted, seen.shifted) / total, kLeastShifted);
    for (std::size_t k = 0; k < mix.families.size(); ++k) {
      mix.families[k] = std::max(step(mix.families[k], seen.families[k]) / total, kLeastFamily);
      if (!(seen.families[k] > 1e-30)) continue;
      // The step is shorter if a few paths carry all the weight.
      const double trust = effective / (effective + 1);
      for (const auto& [own, shown] : {std::pair(&mix.pooled_bins[k], &seen.pooled_bins[k]),
                                       std::pair(&mix.seconds[k], &seen.seconds[k])}) {
        Chances next(kBins);
        std::transform(own->begin(), own->end(), shown->begin(), next.begin(), step);
        if (model_.families()[k].paired) next = flattened(next);
        *own = blended(*own, smoothed(next, integrated_), trust);
      }
    }
    return mix;
  }

  const JointModel& model_;
  double threshold_;
  bool integrated_;
  StreamKey key_;
  Proposal proposal_;
  std::size_t paths_;
  std::uint64_t pilots_ = 0;
  double rarity_ = 0;  // -log2 of the event's probability, as far as the shift can tell.
};

}  // namespace

FittedProposal fit_proposal(const JointModel& model, const Query& query, std::uint64_t budget,
                            StreamKey key) {
  return ProposalFitter(model, query, budget, key).run();
}

}  // namespace bigjump
