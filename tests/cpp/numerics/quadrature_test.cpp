#include "numerics/quadrature.hpp"

#include "near.hpp"
#include "numerics/adaptive.hpp"
#include "numerics/chebyshev.hpp"

using namespace bigjump;

TEST_CASE("eight Gauss-Legendre points are exact to degree 15, and no further") {
  const auto moment = [](int degree) {
    double sum = 0;
    for (int i = 0; i < 8; ++i) sum += kGauss<8>.weights[i] * std::pow(kGauss<8>.nodes[i], degree);
    return sum;
  };
  for (int degree = 0; degree <= 15; ++degree)
    CHECK(moment(degree) == near(1.0 / (degree + 1), 1e-14));
  CHECK(moment(16) != near(1.0 / 17, 1e-10));
}

TEST_CASE("adaptive quadrature meets closed forms, within the error that it states") {
  const auto check = [](Real (*f)(Real), std::vector<Real> cuts, Real truth) {
    const Approximate found = integrate(f, cuts);
    CHECK(found.value == near(truth, 1e-11));
    CHECK(std::abs(found.value - truth) <= found.error + 100 * kRealEpsilon * truth);
  };
  SUBCASE("a root at an end") {
    check([](Real x) { return std::sqrt(x); }, {0, 1}, Real(2) / 3);
  }
  SUBCASE("a kink that is not among the cuts") {
    check([](Real x) { return std::abs(x - Real(3) / 10); }, {0, 1}, Real(29) / 100);
  }
  SUBCASE("a jump at a cut") {
    check([](Real x) { return x < 2 ? 1 : x; }, {0, 2, 3}, 4.5);
  }
  SUBCASE("a tiny integrand") {
    check([](Real x) { return std::exp(-x); }, {650, 750}, std::exp(Real(-650)));
  }
  SUBCASE("a narrow peak in a wide range") {
    check([](Real x) { return std::exp(-(x - 5) * (x - 5) * 1e6); }, cuts_around(5, 1e-3, 100),
          std::sqrt(kPi) / 1000);
  }
}

TEST_CASE("a range with a negligible bound is never evaluated") {
  Quadrature quadrature;
  quadrature.add(0, 0, 1);
  quadrature.add(1, 0, 1, 1e-30);
  const auto f = [](std::size_t part, const Real* nodes, Real* values) {
    CHECK(part == 0);
    for (std::size_t i = 0; i < Quadrature::kNodes; ++i) values[i] = std::exp(nodes[i]);
  };
  CHECK(quadrature.run(f, 1e-12, 100).value == near(std::expm1(1.0), 1e-13));
}

TEST_CASE("Chebyshev panels follow Runge's function, one point or many at a time") {
  const auto runge = [](double x) { return 1 / (1 + 25 * x * x); };
  const auto fit = PiecewiseChebyshev::fit(runge, {-1, 1}, 1e-13);
  std::vector<double> x, values(201);
  for (int i = -100; i <= 100; ++i) x.push_back(i / 100.0);
  fit.evaluate(x.data(), values.data(), x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    CHECK(fit(x[i]) == near(runge(x[i]), 1e-11));
    CHECK(values[i] == near(runge(x[i]), 1e-11));
  }
}
