#include "numerics/roots.hpp"

#include <iterator>

#include "near.hpp"
#include "numerics/search.hpp"
#include "numerics/special.hpp"

using namespace bigjump;

TEST_CASE("a smooth root takes far fewer steps than bisection") {
  int calls = 0;
  const auto f = [&](double x) { return ++calls, x * x * x - 2; };
  const auto found = narrowed(Bracket(0.0, -2.0, 10.0, 998.0), f, 1e-14);
  CHECK(found.best() == near(std::cbrt(2.0), 1e-14));
  CHECK(calls < 20);  // Bisection needs 50.
}

TEST_CASE("a jump stays between the ends of its bracket") {
  const auto f = [](double x) { return x < 0.3 ? 1.0 : -1e-9; };
  const auto found = narrowed(Bracket(0.0, f(0), 1.0, f(1)), f, 1e-12);
  CHECK(found.width() <= 1e-12);
  CHECK(found.positive_end() < 0.3);
  CHECK(found.negative_end() >= 0.3);
}

TEST_CASE("an infinite value at an end does not stop the search") {
  const auto f = [](double x) { return std::log(x) + 3; };
  CHECK(narrowed(Bracket(0.0, f(0), 1.0, f(1)), f, 1e-15).best() == near(std::exp(-3.0), 1e-13));
}

TEST_CASE("a crossing is found from a distant guess on either side") {
  const auto f = [](double x) { return std::asinh(x) - 7; };
  for (double guess : {-1e6, 0.0, 1e6}) {
    CHECK(crossing(f, guess, 1e-3, -1e9, 1e9, 1e-10) == near(std::sinh(7.0), 1e-12));
  }
}

TEST_CASE("without a crossing the nearer end is given") {
  const auto f = [](double x) { return x; };
  CHECK(crossing(f, 3, 0.1, 2, 5, 1e-9) == 2);
  CHECK(crossing(f, -3, 0.1, -5, -2, 1e-9) == -2);
}

TEST_CASE("golden sections find the minimum of x log x at 1/e") {
  const auto [place, value] =
      golden_minimum([](double x) { return x * std::log(x); }, 0.0, 2.0, 60);
  CHECK(place == near(std::exp(-1.0), 1e-7));
  CHECK(value == near(-std::exp(-1.0), 1e-15));
}

TEST_CASE("each golden section narrows the bracket, wherever the minimum lies") {
  for (double least = 0; least <= 1; least += 0.0625) {
    const auto distance = [=](double x) { return std::abs(x - least); };
    CHECK(golden_minimum(distance, 0.0, 1.0, 30).second <= std::pow(0.6181, 30));
  }
}

TEST_CASE("bisection on the doubles finds any one of them exactly") {
  for (double edge : {-1e300, -1.5, 0.0, 5e-324, 0.1, 1e308}) {
    CHECK(least_double(-kInfinity, kInfinity, [=](double x) { return x >= edge; }) == edge);
  }
}

TEST_CASE("the branch-free search agrees with the standard library's") {
  const double sorted[] = {-2, 0, 0, 0, 1, 4, 4};
  for (std::size_t size = 0; size <= std::size(sorted); ++size) {
    for (double x = -3; x <= 5; x += 0.5) {
      CHECK(count_not_above(sorted, size, x) ==
            std::upper_bound(sorted, sorted + size, x) - sorted);
    }
  }
}
