#include "sampling/cross_entropy/cross_entropy.hpp"

#include <numeric>

namespace bigjump {
namespace {

double sum(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

std::vector<double> bin_edges() {
  std::vector<double> edges{1};
  for (double log_odds = -12; log_odds < 667; log_odds += log_odds < 25    ? 0.5
                                                          : log_odds < 100 ? 1
                                                                           : 2) {
    edges.push_back(1 / (1 + std::exp(log_odds)));
  }
  edges.push_back(0);
  return edges;
}

// A defensive draw has log-odds spread evenly over their orders of magnitude, or takes any part.
std::vector<double> defensive_chances(const Site& site) {
  std::vector<double> chances(site.masses.size(), 1);
  if (site.is_choice) return chances;
  const auto depth = [&](std::size_t k) {
    const double u = site.edges[std::clamp<std::size_t>(k, 1, chances.size() - 1)];
    return std::asinh(std::log((1 - u) / u) / 4);
  };
  for (std::size_t k = 0; k < chances.size(); ++k) {
    chances[k] = std::max(depth(k + 1) - depth(k), 1e-3) * (site.edges[k] > 0.5 ? 0.2 : 1);
  }
  return chances;
}

// How many defensive draws a path has on average, at each kind of site together.
struct DefensiveBudget {
  double leading;
  double their_parents;
  double all;
};

std::vector<double> defensive_draws(const std::vector<Site>& sites, LeadingSites leading,
                                    DefensiveBudget budget) {
  std::vector<double> leads(sites.size(), 0), decides(sites.size(), 0), draws;
  for (std::size_t index = leading.first; index < sites.size(); index += leading.stride) {
    leads[index] = 1;
    for (auto above = sites[index].parent; above; above = sites[*above].parent) decides[*above] = 1;
  }
  const double leaders = sum(leads), parents = std::max(sum(decides), 1.0);
  for (std::size_t index = 0; index < sites.size(); ++index) {
    draws.push_back(budget.leading * leads[index] / leaders +
                    budget.their_parents * decides[index] / parents +
                    budget.all / double(sites.size()));
  }
  return draws;
}

void propose_with_defensive_draws(Site& site, std::vector<double> chances, double draws) {
  const std::vector<double> defensive = defensive_chances(site);
  const double share = std::min(draws / std::max(site.mean_draws, 1.0), 0.5);
  const double own_scale = (1 - share) / sum(chances), defensive_scale = share / sum(defensive);
  for (std::size_t k = 0; k < chances.size(); ++k)
    chances[k] = own_scale * chances[k] + defensive_scale * defensive[k];
  site.propose(chances);
}

// A histogram has holes, and a hole is a part of the event that is never drawn. So the weight that
// a bin has beyond what its own law gives it spills into its neighbours, where a sliver may still
// reach the event, and thinly over all bins up to the deepest.
std::vector<double> smoothed(const Site& site, const std::vector<double>& tally,
                             double total_weight, double sites) {
  constexpr double kSpill = 0.15, kSpread = 0.15, kOwnLaw = 0.1;
  const std::size_t bins = tally.size();
  const double draws = sum(tally);
  std::vector<double> excess(bins), chances = tally;
  std::size_t first = bins, last = 0;
  for (std::size_t k = 0; k < bins; ++k) {
    excess[k] = std::max(tally[k] - 3 * draws * site.masses[k] - 1, 0.0);
    if (tally[k] > 1e-3) {
      first = std::min(first, k);
      last = k;
    }
  }
  // The spread is a share of one draw a path at most, since it spoils that share of the paths.
  const double per_path = std::min(1.0, total_weight / (sum(excess) + 1));
  const double spread =
      first > last ? 0 : kSpread * per_path * sum(excess) / double(last + 1 - first);
  const double own_law = kOwnLaw * std::min(draws, total_weight) / std::sqrt(sites);
  for (std::size_t k = 0; k < bins; ++k) {
    const std::size_t before = k - (k > 0), after = k + (k + 1 < bins);
    chances[k] += std::min(
        1.0, std::max({(draws + 1) * site.masses[k], 0.3 * tally[before], 0.3 * tally[after]}));
    chances[k] = std::max(chances[k], kSpill * std::max(excess[before], excess[after]));
    chances[k] += own_law * site.masses[k] + (k >= first && k <= last ? spread : 0);
  }
  return chances;
}

}  // namespace

void start_proposals(std::vector<Site>& sites, LeadingSites leading) {
  const std::vector<double> edges = bin_edges();
  const std::vector<double> defensive = defensive_draws(sites, leading, {0.6, 0.5, 0});
  for (std::size_t index = 0; index < sites.size(); ++index) {
    Site& site = sites[index];
    site.rarities = site.masses;
    if (!site.is_choice) {
      site.edges = edges;
      for (std::size_t k = 0; k + 1 < edges.size(); ++k) {
        site.masses.push_back(edges[k] - edges[k + 1]);
        site.rarities.push_back(std::min(edges[k], 1 - edges[k + 1]));
      }
    }
    // No two sites tie, so a path's stratum does not depend on the order of its draws.
    for (double& rarity : site.rarities)
      rarity *= std::max(site.mean_draws, 1.0) * (1 + 1e-9 * double(index));
    propose_with_defensive_draws(site, site.masses, defensive[index]);
  }
}

void refit_proposals(std::vector<Site>& sites, LeadingSites leading, const Tallies& tallies,
                     double total_weight) {
  if (total_weight == 0) return;
  const std::vector<double> defensive = defensive_draws(sites, leading, {0.1, 0.05, 0.1});
  for (std::size_t index = 0; index < sites.size(); ++index) {
    Site& site = sites[index];
    const std::vector<double>& tally = tallies[index];
    site.mean_draws = sum(tally) / total_weight;
    propose_with_defensive_draws(site, smoothed(site, tally, total_weight, double(sites.size())),
                                 defensive[index]);
  }
}

}  // namespace bigjump
