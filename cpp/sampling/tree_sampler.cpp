#include "sampling/tree_sampler.hpp"

#include <numeric>

#include "sampling/cross_entropy.hpp"

namespace bigjump {
namespace {

double log_payoff(double total, double threshold, const Query& query) {
  if (std::isnan(total)) return total;
  if (total <= threshold) return -kInfinity;
  return query.integrated
             ? std::log(std::clamp(std::min(total, query.ceiling) - threshold, 0.0, 1e308))
             : 0;
}

// The threshold itself, if enough totals pass it; else a level on the way that enough do.
double working_level(std::vector<double> totals, double threshold) {
  const std::size_t size = totals.size();
  for (double& total : totals) total = std::isnan(total) ? -kInfinity : total;
  std::sort(totals.begin(), totals.end());
  if (totals[size - size / 50] > threshold) return threshold;
  const double level = std::min(totals[size - size / 10], threshold);
  return level < totals.back() ? level : std::nextafter(level, -kInfinity);
}

}  // namespace

void TreeSampler::learn(const Query& query, double threshold, StreamKey key, Control& control) {
  constexpr int kMostRounds = 40;
  std::vector<Site>& sites = walker_.sites();
  start_proposals(sites);
  const std::size_t batches = std::clamp<std::size_t>(4 + 2 * sites.size(), 8, 64);
  const std::size_t paths = batches * kBatchSize;
  const bool worth_threads = double(paths) * terms_ > 1e5;
  std::vector<double> totals(paths), weights(paths);
  int settled_rounds = 0;
  for (int round = 0; round < kMostRounds && settled_rounds < 3; ++round) {
    const auto draw_batch = [&](std::size_t batch) {
      Stream stream(key.child(round).child(batch));
      walker_.draw(kBatchSize, stream, control, &totals[batch * kBatchSize],
                   &weights[batch * kBatchSize]);
    };
    control.run(batches, draw_batch, worth_threads);

    const double level = working_level(totals, threshold);
    const Query on_the_way;
    for (std::size_t p = 0; p < paths; ++p) {
      weights[p] += std::isnan(totals[p])
                        ? -kInfinity
                        : log_payoff(totals[p], level, level == threshold ? query : on_the_way);
    }
    const double power = temper(weights);
    settled_rounds += level == threshold && power == 1;

    Tallies tallies;
    for (const Site& site : sites) tallies.emplace_back(site.masses.size(), 0.0);
    for (std::size_t batch = 0; batch < batches; ++batch) {
      Stream stream(key.child(round).child(batch));
      walker_.tally(kBatchSize, stream, control, &weights[batch * kBatchSize], tallies);
    }
    refit_proposals(sites, tallies, std::accumulate(weights.begin(), weights.end(), 0.0));
  }
  terms_ = 0;
  for (const Site& site : sites) terms_ += site.mean_draws;
}

std::vector<StratumInfo> TreeSampler::strata() const { return {{-kInfinity, terms_ + 5}}; }

void TreeSampler::sample(std::size_t, std::size_t paths, const Query& query, Stream& stream,
                         Control& control, Moments* out) const {
  double totals[kBatchSize], log_ratios[kBatchSize], values[kBatchSize];
  for (std::size_t done = 0; done < paths; done += kBatchSize) {
    const std::size_t size = std::min(kBatchSize, paths - done);
    walker_.draw(size, stream, control, totals, log_ratios);
    for (std::size_t k = 0; k < query.thresholds.size(); ++k) {
      if (k % 64 == 63) control.check();
      for (std::size_t p = 0; p < size; ++p) {
        values[p] = log_ratios[p] + log_payoff(totals[p], query.thresholds[k], query);
      }
      out[k].add(values, size);
    }
  }
}

}  // namespace bigjump
