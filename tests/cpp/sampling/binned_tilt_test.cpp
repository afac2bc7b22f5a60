#include "sampling/binned_tilt.hpp"

#include "near.hpp"
#include "sampling/tempering.hpp"

using namespace bigjump;

namespace {

// `value` with this probability, and else 0.
Bins two_points(double probability, double value) { return {{1, probability, 0}, {0, value}}; }

// P(X = k) = 2^-(k + 1), as far as `size` values.
Bins geometric(int size) {
  std::vector<double> edges{1}, values;
  for (int k = 0; k < size; ++k) {
    values.push_back(k);
    edges.push_back(edges.back() / 2);
  }
  return {edges, values};
}

}  // namespace

TEST_CASE("a tilted geometric law is geometric") {
  const Bins bins = geometric(900);
  for (double theta : {-3.0, 0.0, 0.5}) {
    CAPTURE(theta);
    const double q = std::exp(theta) / 2;
    const BinnedTilt tilt(bins, theta);
    CHECK(std::exp(tilt.log_mass()) == near(0.5 / (1 - q), 1e-13));
    CHECK(tilt.shares()[20] == near((1 - q) * std::pow(q, 20), 1e-13));
    CHECK(tilt.mean() == near(q / (1 - q), 1e-13));
    CHECK(tilt.moments().mean == near(q / (1 - q), 1e-13));
    CHECK(tilt.moments().deviation == near(std::sqrt(q) / (1 - q), 1e-13));
  }
}

TEST_CASE("a range of bins has its own mass") {
  const Bins bins = geometric(50);
  BinnedTilt tilt;
  tilt.assign(bins, std::log(2.0), {10, 20});  // Each bin then has the mass 1/2.
  CHECK(tilt.log_mass() == near(std::log(5.0), 1e-13));
  CHECK(tilt.mean() == near(14.5, 1e-13));
  tilt.assign(bins, 1, {10, 10});
  CHECK(tilt.log_mass() == -kInfinity);
}

TEST_CASE("neither a tiny mass nor a huge value overflows") {
  const Bins bins = two_points(1e-300, 1e290);
  const BinnedTilt even(bins, std::log(1e300) / 1e290), steep(bins, 1e-286);
  CHECK(even.moments().mean == near(0.5e290, 1e-11));
  CHECK(even.moments().deviation == near(0.5e290, 1e-11));
  CHECK(steep.log_mass() == near(1e4 - std::log(1e300), 1e-13));
}

TEST_CASE("merged bins keep the mean, and capped ones have the limited mean") {
  const Bins merged = geometric(100).merged(7), capped = geometric(100).capped(3);
  CHECK(BinnedTilt(merged, 0).mean() == near(1, 1e-13));
  CHECK(BinnedTilt(capped, 0).mean() == near(0.5 + 0.25 + 0.125, 1e-13));
}

TEST_CASE("an alias table draws each bin by its share, and evenly within it") {
  constexpr std::size_t kDraws = 100'000;
  const Bins bins = geometric(4);
  const AliasTable table = BinnedTilt(bins, std::log(6.0)).alias_table();  // 1 : 3 : 9 : 27
  std::vector<double> tails(kDraws), labels(kDraws);
  Stream stream(StreamKey(1));
  table.draw(stream, tails.data(), labels.data(), kDraws);
  double counts[4] = {}, places[4] = {}, outside = 0;
  for (std::size_t i = 0; i < kDraws; ++i) {
    const auto k = std::size_t(labels[i]);
    const double place = (tails[i] - bins.edge(k + 1)) / bins.mass(k);
    outside += place < 0 || place > 1;
    counts[k] += 1;
    places[k] += place;
  }
  CHECK(outside == 0);
  for (int k = 0; k < 4; ++k) {  // Within four standard errors.
    const double share = std::pow(3.0, k) / 40;
    CHECK(std::abs(counts[k] - kDraws * share) < 4 * std::sqrt(kDraws * share * (1 - share)));
    CHECK(std::abs(places[k] / counts[k] - 0.5) < 4 / std::sqrt(12 * counts[k]));
  }
}

TEST_CASE("tempering stops at the first power that gives the effective size") {
  // Weights of 1 and nine of w have the effective size (1 + 9 w)^2 / (1 + 9 w^2). For w = 2^-8,
  // 2^-4 and 2^-2 that is 1.07, 2.36 and 6.76.
  std::vector<double> logs(9, -2000 - 8 * std::log(2.0));
  logs.insert(logs.end(), {-2000, -kInfinity});
  CHECK(count_positive(logs) == 10);
  CHECK(temper(logs, 1.05, 0.5).power == 1);
  const Tempered found = temper(logs, 5, 0.5);
  CHECK(found.power == 0.25);
  CHECK(found.effective_size == near(6.76, 1e-11));
  CHECK(found.total == near(3.25, 1e-11));
  CHECK(found.weights.front() == near(0.25, 1e-11));
  CHECK(found.weights.back() == 0);
}

TEST_CASE("weights that are all zero stay so") {
  const Tempered found = temper({-kInfinity, -kInfinity}, 0, 0.5);
  CHECK(found.weights == std::vector<double>{0, 0});
  CHECK(found.effective_size == 0);
}
