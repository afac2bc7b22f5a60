#include "sampling/cross_entropy/tree_sampler.hpp"

#include <numeric>

#include "sampling/cross_entropy/cross_entropy.hpp"
#include "sampling/tempering.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kMostStrata = 24;

double log_payoff(double total, double threshold, const Query& query) {
  if (std::isnan(total)) return total;
  if (total <= threshold) return -kInfinity;
  return query.integrated
             ? std::log(std::clamp(std::min(total, query.ceiling) - threshold, 0.0, 1e308))
             : 0;
}

// The threshold itself, if enough totals pass it; else the method's intermediate level, which the
// elite tenth of them do.
double working_level(std::vector<double> totals, double threshold) {
  const std::size_t size = totals.size();
  std::sort(totals.begin(), totals.end());
  if (totals[size - size / 50] > threshold) return threshold;
  const double level = std::min(totals[size - size / 10], threshold);
  return level < totals.back() ? level : std::nextafter(level, -kInfinity);
}

}  // namespace

void TreeSampler::draw(std::size_t stratum, std::size_t paths, Stream& stream, Control& control,
                       Draws& out) const {
  walkers_[stratum].draw(paths, stream, control, out);
  if (walkers_.size() == 1) return;
  for (std::size_t p = 0; p < paths; ++p) {
    if (out.rarest_site[p] % walkers_.size() != stratum) out.totals[p] = -kInfinity;
  }
}

TreeSampler::RoundResult TreeSampler::fit_round(std::size_t stratum, const Query& query,
                                                double threshold, StreamKey key, Control& control) {
  std::vector<Site>& sites = walkers_[stratum].sites();
  const std::size_t batches = std::clamp<std::size_t>(2 + sites.size(), 6, 48);
  std::vector<double> totals, weights;
  for (std::size_t batch = 0; batch < batches; ++batch) {
    Stream stream(key.child(batch));
    Draws draws;
    draw(stratum, kBatchSize, stream, control, draws);
    for (double total : draws.totals) totals.push_back(std::isnan(total) ? -kInfinity : total);
    weights.insert(weights.end(), draws.log_ratios, draws.log_ratios + kBatchSize);
  }

  RoundResult result;
  const double level = working_level(totals, threshold);
  const Query on_the_way;
  result.at_threshold = level == threshold;
  for (std::size_t p = 0; p < totals.size(); ++p) {
    weights[p] += log_payoff(totals[p], level, result.at_threshold ? query : on_the_way);
    result.log_total = log_add(result.log_total, weights[p]);
  }
  const double wanted = std::min(double(weights.size()) / 40, count_positive(weights) / 4);
  Tempered tempered = temper(std::move(weights), wanted, 0.8);
  result.settled = tempered.power == 1 && result.at_threshold;
  // The weights add up to their effective sample size, so that a tally counts paths.
  weights = std::move(tempered.weights);
  const double scale = tempered.total > 0 ? tempered.effective_size / tempered.total : 0;
  for (double& weight : weights) weight *= scale;

  Tallies tallies;
  for (const Site& site : sites) tallies.emplace_back(site.masses.size(), 0.0);
  for (std::size_t batch = 0; batch < batches; ++batch) {
    Stream stream(key.child(batch));
    walkers_[stratum].tally(kBatchSize, stream, control, &weights[batch * kBatchSize], tallies);
  }
  refit_proposals(sites, {stratum, walkers_.size()}, tallies,
                  std::accumulate(weights.begin(), weights.end(), 0.0));
  return result;
}

void TreeSampler::fit(const Query& query, double threshold, std::size_t most_strata, StreamKey key,
                      Control& control) {
  constexpr int kMostRounds = 40, kSettledRounds = 3, kPatientRounds = 6;
  constexpr double kLogNegligible = 20;
  const TreeWalker untuned(walkers_.front().model(), true);
  walkers_.assign(
      std::clamp<std::size_t>(untuned.sites().size(), 1, std::min(most_strata, kMostStrata)),
      untuned);
  const std::size_t size = walkers_.size();
  for (std::size_t s = 0; s < size; ++s) start_proposals(walkers_[s].sites(), {s, size});

  std::vector<std::size_t> unsettled(size);
  std::iota(unsettled.begin(), unsettled.end(), 0);
  std::vector<RoundResult> results(size);
  std::vector<int> settled_rounds(size, 0);
  double log_best = -kInfinity;
  for (int round = 0; round < kMostRounds && !unsettled.empty(); ++round) {
    const std::vector<RoundResult> before = results;
    control.run(unsettled.size(), [&](std::size_t k) {
      const std::size_t s = unsettled[k];
      results[s] = fit_round(s, query, threshold, key.child(round).child(s), control);
    });
    for (std::size_t s : unsettled) {
      // A total that is still rising means that new parts of the event are still being found.
      const bool rising = results[s].log_total > before[s].log_total + 0.3;
      settled_rounds[s] = results[s].settled && !rising ? settled_rounds[s] + 1 : 0;
      if (results[s].settled) log_best = std::max(log_best, results[s].log_total);
    }
    const auto done = [&](std::size_t s) {
      const bool comparable = results[s].at_threshold || !query.integrated;
      const bool negligible = comparable && results[s].log_total < log_best - kLogNegligible;
      return settled_rounds[s] >= kSettledRounds || (round >= kPatientRounds && negligible);
    };
    unsettled.erase(std::remove_if(unsettled.begin(), unsettled.end(), done), unsettled.end());
  }
}

std::vector<StratumInfo> TreeSampler::strata() const {
  std::vector<StratumInfo> infos;
  for (const TreeWalker& walker : walkers_) {
    double draws = 5;
    for (const Site& site : walker.sites()) draws += site.mean_draws;
    infos.push_back({-kInfinity, draws});
  }
  return infos;
}

void TreeSampler::sample(std::size_t stratum, std::size_t paths, const Query& query, Stream& stream,
                         Control& control, Moments* out) const {
  Draws draws;
  double values[kBatchSize];
  for (std::size_t done = 0; done < paths; done += kBatchSize) {
    const std::size_t size = std::min(kBatchSize, paths - done);
    draw(stratum, size, stream, control, draws);
    for (std::size_t k = 0; k < query.thresholds.size(); ++k) {
      if (k % 64 == 63) control.check();
      for (std::size_t p = 0; p < size; ++p) {
        values[p] = draws.log_ratios[p] + log_payoff(draws.totals[p], query.thresholds[k], query);
      }
      out[k].add(values, size);
    }
  }
}

}  // namespace bigjump
