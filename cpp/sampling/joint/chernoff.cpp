#include "sampling/joint/chernoff.hpp"

#include "numerics/roots.hpp"

namespace bigjump {

// A line counts from its least value, so that a large and steady one costs no digits.
Chernoff::Chernoff(const BinnedTerms& terms, BinnedTerms::Tables tables, double threshold)
    : terms_(terms), tables_(std::move(tables)), threshold_(threshold) {
  double gains = 0;
  for (std::size_t g = 0; g < tables_.losses.size(); ++g) {
    const double least = terms.groups()[g].copies * tables_.losses[g].value(0);
    if (terms.has_counts()) {
      gains -= std::min(least, 0.0) * tables_.counts[g].values().back();
    } else {
      threshold_ -= least;
    }
  }
  enough_ = std::min(threshold_ + gains, 1e300);
  for (Bins& bins : tables_.losses)
    bins.rebase(terms.has_counts() ? 0 : bins.value(0), std::max(enough_, 0.0));
}

std::vector<Chernoff::Split> Chernoff::split(const Band& band, double theta) const {
  std::vector<Split> splits(band.bins.size());
  BinnedTilt tilt;
  for (std::size_t g = 0; g < band.bins.size(); ++g) {
    for (const bool inside : {false, true}) {
      tilt.assign(tables_.losses[g], theta,
                  inside ? band.bins[g] : BinRange{0, band.bins[g].first});
      splits[g].log_masses[inside] = tilt.log_mass();
      splits[g].means[inside] = tilt.mean();
    }
  }
  return splits;
}

// The table of a count holds only its greatest values, so it is never tilted downward.
Chernoff::Sums Chernoff::sums(const std::vector<Split>& splits, double lambda) const {
  Sums sums;
  BinnedTilt count;
  for (std::size_t g = 0; g < splits.size(); ++g) {
    const Split& loss = splits[g];
    const double copies = terms_.groups()[g].copies, log_mass = loss.log_mass(lambda);
    if (terms_.has_counts()) count.assign(tables_.counts[g], std::max(log_mass, 0.0));
    sums.log_mass += copies * (terms_.has_counts() ? count.log_mass() : log_mass);
    if (log_mass == -kInfinity) continue;
    const double number = copies * (terms_.has_counts() ? count.mean() : 1),
                 inside = std::exp(loss.log_masses[1] + lambda - log_mass);
    sums.in_band += number * inside;
    sums.mean_in_band += number * inside * loss.means[1];
    sums.mean += number * (inside * loss.means[1] + (1 - inside) * loss.means[0]);
  }
  return sums;
}

// At the least bound, the tilted total has the threshold for its mean, and one term is in the band
// on average. A single line cannot quite reach that, so lambda aims a little lower.
Chernoff::Tilt Chernoff::least(const Band& band, const Tilt& guess, double log_enough) const {
  constexpr double kInBand = 0.9, kMostLambda = 750, kGentlest = 1e-3, kSteepest = 1e12;
  const bool must_reach = !band.is_lowest;
  Tilt best{0, 0, kInfinity};
  double lambda = must_reach ? guess.lambda : 0;
  const auto overshoot = [&](double theta) {
    const std::vector<Split> splits = split(band, theta);
    Sums found;
    double at = 0;
    const auto crowding = [&](double tried) {
      found = sums(splits, at = tried);
      const double miss = std::log(std::clamp(found.in_band, 1e-300, 1e300) / kInBand);
      return std::abs(miss) < 0.1 ? 0 : miss;
    };
    if (must_reach) {
      if (const double miss = crowding(lambda); miss != 0)
        lambda = crossing(crowding, lambda - miss, 0.5, 0, kMostLambda, 0.02);
    }
    if (!must_reach || at != lambda) found = sums(splits, lambda);
    const double log_bound = found.log_mass - theta * threshold_ - lambda;
    if (log_bound < best.log_bound) best = {theta, lambda, log_bound};
    if (log_bound < log_enough) return 0.0;
    const double lacking = lambda > 0 && found.in_band > 0 ? 1 / found.in_band - 1 : 0;
    return std::asinh((found.mean + lacking * found.mean_in_band - threshold_) / enough_);
  };
  if (!(enough_ > 1e-290)) return overshoot(0), best;
  const auto in_logs = [&](double log) { return overshoot(std::exp(log) / enough_); };
  crossing(in_logs, std::log(std::max(guess.theta * enough_, 1.0)), 0.2, std::log(kGentlest),
           std::log(kSteepest), 0.02);
  return best;
}

Chernoff::Chances Chernoff::chances(const Band& band, const Tilt& tilt) const {
  const std::vector<Split> splits = split(band, tilt.theta);
  Chances found;
  for (std::size_t g = 0; g < band.bins.size(); ++g) {
    const Bins& bins = tables_.losses[g];
    const double log_mass = splits[g].log_mass(tilt.lambda);
    std::vector<double>& own = found.losses.emplace_back(bins.size());
    for (std::size_t k = 0; k < band.bins[g].last; ++k)
      own[k] =
          bins.log_mass(k) + tilt.theta * bins.value(k) + (k >= band.bins[g].first) * tilt.lambda;
    kernels().exp(own.data(), own.data(), band.bins[g].last, {1, -log_mass}, {});
    if (terms_.has_counts())
      found.counts.push_back(BinnedTilt(tables_.counts[g], std::max(log_mass, 0.0)).shares());
  }
  return found;
}

}  // namespace bigjump
