#include "sampling/ruin/ruin_plan.hpp"

#include <functional>
#include <numeric>
#include <optional>

#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr double kLargestValue = 1e290;
constexpr double kLightCap = 1e150;     // Light claims are tilted as if they had no cap.
constexpr double kLongestWait = 1e200;  // In medians, so that their variance can be worked out.
constexpr double kLeastChance = 1e-300;

double log_sf(const Law& law, double x) { return double(law.log_tail(x).upper()); }
double isf(const Law& law, double tail) { return law.rounded_quantile(tail, Side::upper); }

// The median of the positive part.
double typical_size(const Law& law) { return isf(law, std::exp(log_sf(law, 0)) / 2); }

// Tail probabilities that are a hundredth apart in log-odds in the body, and wider in both tails.
std::vector<double> log_odds_grid() {
  constexpr int kDeepPoints = 400;
  std::vector<double> grid;
  for (double odds = -25; odds < -7; odds += 0.5) grid.push_back(odds);
  for (int k = -700; k < 800; ++k) grid.push_back(k / 100.0);
  const double growth = std::pow(660 / 8.0, 1.0 / (kDeepPoints - 1));
  grid.push_back(8);
  for (int k = 1; k < kDeepPoints; ++k) grid.push_back(grid.back() * growth);
  for (double& point : grid) point = 1 / (1 + std::exp(point));
  return grid;
}

// Atoms end on edges. Up to `reach` the bins are narrow in value too, so that a tilt changes little
// across each.
Bins bins_of(const Law& law, double reach) {
  constexpr std::size_t kMostAtoms = 5000, kEvenCuts = 1000;
  constexpr double kDepth = 700, kRarest = 1e-290;
  std::vector<double> cuts = law.atoms(kDepth).values;
  cuts.erase(cuts.begin(), cuts.end() - std::min(cuts.size(), kMostAtoms));
  for (std::size_t k = 0; k < (reach > 0 ? kEvenCuts : 1); ++k)
    cuts.push_back(reach * (double(k) / (kEvenCuts - 1)));
  std::vector<double> edges = log_odds_grid();
  for (double tail : sf_of(law, cuts)) {
    if (tail > kRarest && tail < 1) edges.push_back(tail);
  }
  edges.insert(edges.end(), {1, 0});
  std::sort(edges.begin(), edges.end(), std::greater());
  edges.erase(std::unique(edges.begin(), edges.end()), edges.end());
  Control::check_current();

  std::vector<double> middles;
  for (std::size_t k = 0; k + 1 < edges.size(); ++k)
    middles.push_back(std::min((edges[k] + edges[k + 1]) / 2, kGreatestTail));
  std::vector<double> values = isf_of(law, middles);
  for (double& value : values) value = std::min(value, kLargestValue);
  return {std::move(edges), std::move(values)};
}

// Every bin keeps some chance, so that its log density is finite.
std::vector<double> chances_of(const BinnedTilt& tilt) {
  std::vector<double> chances = tilt.shares();
  for (double& chance : chances) chance = std::max(chance, kLeastChance);
  return chances;
}

// The mean of min(value, cap) under these chances.
double limited_mean(const Bins& bins, const std::vector<double>& chances, double cap) {
  double sum = 0;
  for (std::size_t k = 0; k < bins.size(); ++k) sum += chances[k] * std::min(bins.value(k), cap);
  return sum;
}

// Gives `other`, once it is normalised, this share of the chances.
void mix_in(std::vector<double>& chances, const std::vector<double>& other, double share) {
  const double total = std::accumulate(other.begin(), other.end(), 0.0);
  if (!(total > 0)) return;
  for (std::size_t k = 0; k < chances.size(); ++k)
    chances[k] += share * (other[k] / total - chances[k]);
}

double log_ratio(double a, double b) {
  return std::log(std::max(a, 1e-300)) - std::log(std::max(b, 1e-300));
}

class RuinPlanner {
 public:
  RuinPlanner(const RuinProblem& problem, const Bins& claims, const Bins& waits)
      : problem_(problem),
        claims_(claims),
        claim_unit_(typical_size(*problem.claims)),
        wait_unit_(typical_size(*problem.waits)),
        waits_(waits.capped(kLongestWait * wait_unit_)) {}

  RuinProposal crude() const {
    const BinnedTilt claims(claims_, 0), waits(waits_, 0);
    return {chances_of(claims), chances_of(waits),
            1 + problem_.horizon / limited_mean(waits_, waits.shares(), problem_.horizon)};
  }

  // Claims are tilted by exp(theta min(X, cap)).
  RuinProposal tilted(double cap) const {
    constexpr double kBinError = 1e-3;  // Of a mean. The tilted reserve must fall in spite of it.
    constexpr double kMostMilder = 0.4;
    const double premium = problem_.premium, capital = problem_.capital, horizon = problem_.horizon;
    const Bins capped = claims_.capped(cap);
    const auto [theta, eta] = least_tilts(capped);
    const BinnedTilt claims(capped, theta), waits(waits_, -eta);
    const BinnedTilt::Moments claim = claims.moments(), wait = waits.moments();

    // By Wald's identity, with Lorden's bound on the overshoot.
    const double income = premium * wait.mean;
    const double root_mean_square = std::hypot(std::hypot(claim.mean, claim.deviation),
                                               std::hypot(income, premium * wait.deviation));
    const double overshoot = root_mean_square * (root_mean_square / (claim.mean + income));
    const double drift = std::max(claim.mean * (1 - kBinError) - income, 1e-100);
    const double steps =
        1 + std::min(horizon / std::max(wait.mean, 1e-300), (capital + overshoot) / drift);
    RuinProposal proposal{chances_of(claims), chances_of(waits), steps, theta, -theta * capital};
    if (horizon == kInfinity) return proposal;

    // Where a few claims are enough, the tilt overshoots. So about one a path is tilted less.
    std::vector<double> milder(capped.size());
    for (double fraction : {0.0, 0.25, 0.5, 0.75}) {
      const std::vector<double> own = chances_of(BinnedTilt(capped, fraction * theta));
      std::transform(own.begin(), own.end(), milder.begin(), milder.begin(), std::plus());
    }
    mix_in(proposal.claims, milder, std::min(kMostMilder, 1 / steps));
    proposal.log_bound += (eta - premium * theta) * horizon;
    return proposal;
  }

  // A claim of `size` ruins at once, and one of `cap` at any time. One tilt up to `cap` covers one
  // big claim, many middling ones and all between, unless the reserve grows so much meanwhile that
  // this tilt is far milder than the one up to `size`. Each of those ways then gets a proposal.
  std::vector<RuinProposal> for_heavy_claims(double size, double cap) const {
    constexpr double kLogMostSlack = 1.5;
    constexpr double kMildWaitTilt = 0.1;  // Over their median. Late claims are still drawn.
    const RuinProposal loose = tilted(cap), tight = tilted(size);
    if ((tight.theta - loose.theta) * size <= kLogMostSlack) return {loose};
    const Law& law = *problem_.claims;
    const double hazard = 10 * (log_sf(law, size) - log_sf(law, 1.1 * size)) / size;
    const double least = std::min(tight.theta, hazard);
    return {loose, tight, with_big_claims(size, (least + tight.theta) / 2, kInfinity),
            with_big_claims(size, least, kMildWaitTilt / wait_unit_)};
  }

 private:
  struct Tilts {
    double theta;
    double eta;
  };

  // The least theta, with its eta, that is no less than Lundberg's coefficient and under which the
  // capital is used up by the horizon on average. Both are sought as logarithms.
  Tilts least_tilts(const Bins& capped) const {
    constexpr double kWidest = 1e11, kTolerance = 1e-9;  // Tilts lie within that factor of a unit.
    const double premium = problem_.premium, pace = problem_.capital / problem_.horizon;
    const double log_widest = std::log(kWidest), log_wait_unit = std::log(wait_unit_);
    BinnedTilt claims, waits;
    double log_eta = -log_wait_unit;
    // If waits can be 0, eta jumps at the root. So the answer is the last point that was enough.
    std::optional<Tilts> enough;
    const auto margin = [&](double log_theta) {
      Control::check_current();
      const double theta = std::exp(log_theta);
      claims.assign(capped, theta);
      const auto imbalance = [&](double log_tilt) {
        waits.assign(waits_, -std::exp(log_tilt));
        return log_ratio(-waits.log_mass(), claims.log_mass());
      };
      log_eta = crossing(imbalance, log_eta, 1, -log_widest - log_wait_unit,
                         log_widest - log_wait_unit, kTolerance);
      const double eta = std::exp(log_eta);
      waits.assign(waits_, -eta);
      const double found = std::min(log_eta - std::log(premium) - log_theta,
                                    log_ratio(claims.mean(), (premium + pace) * waits.mean()));
      if (found >= 0) enough = {theta, eta};
      return found;
    };
    // No value times the tilt may overflow.
    const double high =
        std::min(log_widest - std::log(claim_unit_), log_ratio(1e300, capped.values().back()));
    const double guess = -std::log(claim_unit_ + problem_.capital);
    const double log_theta =
        crossing(margin, guess, 1, std::min(guess - log_widest, high), high, kTolerance);
    return enough.value_or(Tilts{std::exp(log_theta), std::exp(log_eta)});
  }

  // Most claims are tilted mildly, and now and then one is drawn near `size` or above it.
  RuinProposal with_big_claims(double size, double theta, double most_eta) const {
    constexpr double kShareFallingShort = 0.35, kBigClaimsInAPath = 1.5, kMostShare = 0.3;
    const double premium = problem_.premium, horizon = problem_.horizon;
    const Bins capped = claims_.capped(size);
    const BinnedTilt claims(capped, theta), waits(waits_, -std::min(premium * theta, most_eta));
    const double wait = limited_mean(waits_, waits.shares(), horizon);
    RuinProposal proposal{chances_of(claims), chances_of(waits), 1 + horizon / wait, theta};

    // A larger claim has longer in which to come. A smaller one needs the others to make up the
    // difference, and so is drawn evenly over sizes, with a power's fall away from `size`.
    std::vector<double> enough(capped.size()), falling_short(capped.size()), big(capped.size());
    for (std::size_t k = 0; k < capped.size(); ++k) {
      const double gap = theta * std::clamp(claims_.value(k) - size, -size, premium * horizon);
      const double width = std::max(capped.value(k) - (k ? capped.value(k - 1) : 0), 0.0);
      if (gap >= 0) enough[k] = capped.mass(k) * (1 + gap) * (1 + gap);
      falling_short[k] = width / std::pow(3 + std::abs(gap), 2);
    }
    mix_in(big, enough, 1);
    mix_in(big, falling_short, kShareFallingShort);
    // The faster the reserve grows, the sooner the big claim must come.
    const double urgency = std::min(theta * (premium * wait - claims.mean()), most_eta * wait) / 4;
    mix_in(proposal.claims, big,
           std::min(std::max(kBigClaimsInAPath / proposal.steps, urgency), kMostShare));
    return proposal;
  }

  const RuinProblem& problem_;
  const Bins& claims_;
  double claim_unit_;
  double wait_unit_;
  Bins waits_;
};

}  // namespace

RuinPlan::RuinPlan(RuinProblem own_problem, RuinScheme scheme)
    : problem(std::move(own_problem)), waits(bins_of(*problem.waits, 0)) {
  constexpr double kNegligible = 1e-6;  // Of the claims that ruin at once.
  const Law& law = *problem.claims;
  const RuinPlanner planner(problem, claims, waits);
  const double light_reach = std::min(1.2 * problem.capital, kLightCap);
  switch (scheme) {
    case RuinScheme::crude:
      claims = bins_of(law, light_reach);
      proposals = {planner.crude()};
      return;
    case RuinScheme::light_claims:
      claims = bins_of(law, light_reach);
      proposals = {planner.tilted(kLightCap)};
      break;
    case RuinScheme::heavy_claims: {
      const double size = std::min(problem.capital + typical_size(law), kLargestValue);
      const double rare = std::max(isf(law, kNegligible * std::exp(log_sf(law, size))), size);
      const double cap = std::min({size + problem.premium * problem.horizon, rare, kLargestValue});
      claims = bins_of(law, std::min(cap, 2 * size));
      proposals = planner.for_heavy_claims(size, cap);
      break;
    }
  }
  first_wait_tail =
      double(std::exp(problem.waits->log_tail(problem.horizon * (1 + 1e-15)).upper()));
}

double RuinPlan::steps() const {
  double most = 0;
  for (const RuinProposal& proposal : proposals) most = std::max(most, proposal.steps);
  return most;
}

}  // namespace bigjump
