#include <map>

#include "laws/empirical.hpp"
#include "laws/family.hpp"
#include "near.hpp"
#include "sampling/asmussen_kroese/planner.hpp"
#include "sampling/asmussen_kroese/tilt_family.hpp"
#include "sampling/ruin/ruin_plan.hpp"
#include "sampling/simulation.hpp"

using namespace bigjump;

namespace {

LawPointer exponential() { return make_severity("Exponential", {1}); }

ModelPointer sum_of(double n, const LawPointer& law) {
  return compound_model(fixed_count(n), law_model(law));
}

RuinProposal light_proposal(const RuinProblem& problem) {
  return RuinPlan(problem, RuinScheme::light_claims).proposals.at(0);
}

}  // namespace

TEST_CASE("the size bands partition the probability") {
  // Any of 5 terms may be marked, and the greatest of the other 4 has the cdf (1 - exp(-x))^4.
  const LinearModel model = *LinearModel::of(*sum_of(5, exponential()));
  const std::vector<double> levels{1, 4, 30, 200};
  const std::vector<SizeBins> bins{SizeBins(model.groups[0], levels, 0.35, false)};
  double above_last = 1, total = 0;
  for (std::size_t band = 0; band <= levels.size(); ++band) {
    const double above =
        band < levels.size() ? -std::expm1(4 * std::log1p(-std::exp(-levels[band]))) : 0;
    const double mass = std::exp(TiltFamily(model, bins, band, {0}).at(0).log_mass) / 5;
    CHECK(mass == near(above_last - above, 1e-11));
    above_last = above;
    total += mass;
  }
  CHECK(total == near(1, 1e-12));
}

TEST_CASE("the strata of each band partition the sums of the other terms") {
  const LinearModel model = *LinearModel::of(*sum_of(100, make_severity("Weibull", {0.6, 1})));
  const std::vector<LargestTerm> largest{LargestTerm(model.groups[0], false)};
  Control control(1, [](std::size_t) {});
  std::size_t splits = 0;
  for (double threshold = 200; threshold < 5000; threshold *= 1.2) {
    const std::vector<Stratum> strata = tilted_strata(
        {model, largest, threshold, kInfinity, model.most_terms()}, 200, false, control);
    std::map<std::size_t, double> ends;
    for (const Stratum& stratum : strata) {
      double& end = ends.try_emplace(stratum.band, -kInfinity).first->second;
      CHECK(stratum.from == end);
      CHECK(stratum.to > stratum.from);
      end = stratum.to;
    }
    for (const auto& band_and_end : ends) CHECK(band_and_end.second == kInfinity);
    CHECK(ends.size() == ends.rbegin()->first + 1);
    splits += strata.size() - ends.size();
  }
  CHECK(splits > 0);  // At some thresholds, one big jump and a large ordinary sum both matter.
}

TEST_CASE("the strata add up to an Erlang tail") {
  constexpr double kX = 100;
  Control control(1, [](std::size_t) {});
  Simulation simulation(sum_of(3, exponential()), kX, false, Method::importance, {20'000},
                        StreamKey(1), control);
  simulation.run().run(simulation.run().plan(20'000), control);
  const Summary found = simulation.summaries().at(0);
  CHECK(found.relative_error < 0.02);
  CHECK(std::abs(found.log_value + kX - std::log(1 + kX + kX * kX / 2)) < 4 * found.relative_error);
}

TEST_CASE("for ever, claims are tilted by Lundberg's coefficient") {
  for (double premium : {1.1, 1.5, 3.0}) {  // It is 1 - 1 / premium, but for the bins' width.
    const RuinProposal found =
        light_proposal({exponential(), exponential(), premium, 50, kInfinity});
    CHECK(found.theta == near(1 - 1 / premium, 1e-3));
    CHECK(found.log_bound == near(-50 * (1 - 1 / premium), 1e-3));
  }
  // The gambler's ruin, with steps of 1 or -1.
  const RuinProblem gambler{empirical({0, 2}, {0.7, 0.3}), constant(1), 1, 20, kInfinity};
  CHECK(light_proposal(gambler).theta == near(std::log(7.0 / 3), 1e-6));
}

TEST_CASE("within a horizon, the tilt is raised until ruin comes in time") {
  // Under the tilt theta, claims come to 1 / (1 - theta)^2 a unit of time. That must pay the
  // premium of 2 and use up the capital, at 70 / 10.
  const RuinProposal found = light_proposal({exponential(), exponential(), 2, 70, 10});
  const double theta = 2.0 / 3, eta = 1 / (1 - theta) - 1;
  CHECK(found.theta == near(theta, 1e-3));
  CHECK(found.log_bound == near((eta - 2 * theta) * 10 - theta * 70, 1e-3));
  CHECK(found.steps == near(1 + 10 * (1 + eta), 1e-2));
  // A long horizon changes nothing.
  CHECK(light_proposal({exponential(), exponential(), 2, 70, 1000}).theta == near(0.5, 1e-3));
}

TEST_CASE("waits with no mean give Lundberg's coefficient at any scale") {
  // E[exp(-s W)] = exp(-sqrt(2 s)) for Levy's law, so this premium gives theta = 1/2.
  const double premium = std::pow(std::log(2.0), 2);
  for (double scale : {1e-30, 1.0, 1e30}) {
    const RuinProposal found =
        light_proposal({make_severity("Exponential", {scale}), make_severity("Levy", {scale}),
                        premium, 30 * scale, kInfinity});
    CHECK(found.theta == near(0.5 / scale, 1e-3));
    CHECK(found.steps < 100);
  }
}

TEST_CASE("claims that come at once can ruin however large the premium is") {
  // Half of the waits are 0, so five claims of 1 pass the capital with probability 1/32.
  for (double premium = 1e2; premium < 1e7; premium *= 3) {
    const RuinProposal found =
        light_proposal({constant(1), empirical({0, 2}, {1, 1}), premium, 4, 50});
    CHECK(found.theta == near(std::log(2.0), 1e-6));
    CHECK(found.log_bound >= std::log(1.0 / 32));
  }
}
