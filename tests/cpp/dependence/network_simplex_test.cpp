#include "dependence/transport/network_simplex.hpp"

#include <numeric>
#include <random>

#include "near.hpp"

using namespace bigjump;

namespace {

using Table = std::vector<std::vector<double>>;

// 2^halvings rows and as many columns, of equal mass.
Plan even_plan(int halvings) {
  Plan plan;
  for (int k = 0; k < halvings; ++k) {
    const std::vector<Mass> halves(std::size_t{1} << k, kWholeMass >> (k + 1));
    plan.split_rows(halves);
    plan.split_columns(halves);
  }
  return plan;
}

Real optimise(Plan& plan, const Table& costs) {
  return plan.optimise(
      [&](std::size_t row, double* out) { std::copy(costs[row].begin(), costs[row].end(), out); });
}

Real cost_of(const Plan& plan, const Table& costs) {
  Real sum = 0;
  for (const auto& flow : plan.flows())
    sum += probability(flow.mass) * costs[flow.row][flow.column];
  return sum;
}

// With equal masses some permutation is optimal (Birkhoff, 1946).
double cheapest_permutation(const Table& costs) {
  std::vector<std::size_t> columns(costs.size());
  std::iota(columns.begin(), columns.end(), 0);
  double least = kInfinity;
  do {
    double sum = 0;
    for (std::size_t row = 0; row < costs.size(); ++row) sum += costs[row][columns[row]];
    least = std::min(least, sum);
  } while (std::next_permutation(columns.begin(), columns.end()));
  return least / double(costs.size());
}

}  // namespace

TEST_CASE("the plan and its dual bound equal the best of all permutations") {
  constexpr std::size_t kSize = 8;
  std::mt19937 random(1);
  for (unsigned values : {3, 3, 1000, 1000}) {  // Few values make many ties.
    Table costs(kSize, std::vector<double>(kSize));
    for (auto& row : costs)
      std::generate(row.begin(), row.end(), [&] { return 1 + random() % values; });
    Plan plan = even_plan(3);
    const double least = cheapest_permutation(costs);
    CHECK(optimise(plan, costs) == near(least, 1e-12));
    CHECK(cost_of(plan, costs) == near(least, 1e-12));

    std::vector<Mass> rows(kSize), columns(kSize);
    for (const auto& flow : plan.flows()) {
      CHECK(probability(flow.mass) >= 0);
      rows[flow.row] += flow.mass;
      columns[flow.column] += flow.mass;
    }
    CHECK((rows == std::vector<Mass>(kSize, kWholeMass >> 3)));
    CHECK((columns == rows));
    CHECK(plan.flows().size() == 2 * kSize - 1);
  }
}

TEST_CASE("a mass of 1e-30 finds its place beside a mass of 1") {
  const Mass tiny = Mass::power_of_two(26);
  Plan plan;
  plan.split_rows({tiny});
  plan.split_columns({kWholeMass - tiny});
  const Table costs = {{5, 1}, {0, 5}};
  optimise(plan, costs);
  CHECK(cost_of(plan, costs) == near(0x1p-100, 1e-15));
}
