// The tails of sums behind Kesten's ratios, against closed forms.
#include "convolution/kesten_lattice.hpp"
#include "convolution/kesten_pair.hpp"
#include "convolution/kesten_sums.hpp"
#include "laws/empirical.hpp"
#include "laws/family.hpp"
#include "near.hpp"

using namespace bigjump;

namespace {

// k Levy losses have k^2 the scale.
double levy_sum_tail(double copies, double x) { return std::erf(copies / std::sqrt(2 * x)); }

}  // namespace

TEST_CASE("an atom is shared between its neighbours on the lattice") {
  spline::TermTail tail(constant(2.25), 1e-305);
  LatticeTerm by_integral(tail, 1, 4), by_atoms({{2.25, 1}}, 4);
  CHECK(by_integral.power(1) == std::vector{1.0, 1.0, 0.25, 0.0});
  CHECK(by_atoms.power(1) == by_integral.power(1));
  CHECK(by_integral.spread() == near(0.25 * 0.75, 1e-14));
}

TEST_CASE("sharing an exponential loss adds the variance of a geometric series") {
  constexpr double kStep = 0.5;
  spline::TermTail tail(make_severity("Weibull", {1, 1}), 1e-305);
  const double spread = (1 / std::tanh(kStep / 2) - 2 / kStep) / kStep;
  CHECK(LatticeTerm(tail, kStep, 512).spread() == near(spread, 1e-10));
}

TEST_CASE("sums of Bernoulli terms are binomial") {
  const auto term = std::make_shared<LatticeTerm>(spline::Points{{0.25, 1}}, 8);
  const LatticeTerms terms{{term, 13}, {term, 6}};
  for (const std::vector<double>& tails : {direct_tails(terms), FourierTails()(terms)}) {
    double mass = std::pow(0.75, 19), above = 1;
    for (int k = 0; k < 8; mass *= (19 - k) / (3.0 * (k + 1)), ++k)
      CHECK(tails[k] == near(above -= mass, 1e-9));
  }
}

TEST_CASE("collocation gives the tails of sums of Levy losses") {
  const LawPointer law = make_severity("Levy", {1});
  SumTails sums(*law, {}, 1e-8, 1);
  for (double x = 0; x < 1e6;) {
    const SumTails::Panel* panel = sums.extend(20);
    REQUIRE(panel);
    if ((x = panel->places[5]) < 1) continue;
    for (int n : {2, 7, 20}) CHECK(panel->values[n - 1][5] == near(levy_sum_tail(n, x), 1e-8));
  }
}

TEST_CASE("the bound on the pair ratio of a Levy loss holds, and closes in on 2") {
  const std::vector<PairBound> bounds = pair_bounds(*make_severity("Levy", {1}), 0, 0.1);
  REQUIRE(!bounds.empty());
  CHECK(bounds.front().excess < 1e-4);
  for (const PairBound& bound : bounds)
    CHECK(levy_sum_tail(2, bound.place) / levy_sum_tail(1, bound.place) <= 2 + bound.excess);
}
