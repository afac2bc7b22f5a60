#include "dependence/transport/cell_optimum.hpp"

#include <iterator>
#include <numeric>

#include "dependence/transport/cell_costs.hpp"

namespace bigjump {
namespace {

// Each flow is a piece. Slivers that only rounding made are left out, and pieces that follow each
// other on both axes are joined.
ShuffleLayout layout_of(const Plan& plan, const Cells& x, const Cells& y) {
  constexpr Mass kJitter = Mass::power_of_two(22);
  std::vector<Plan::Flow> pieces;
  for (const Plan::Flow& flow : plan.flows()) {
    if (flow.mass > kJitter + (std::min(x.mass(flow.row), y.mass(flow.column)) >> 44))
      pieces.push_back(flow);
  }
  std::vector<std::size_t> upward(pieces.size());
  std::iota(upward.begin(), upward.end(), 0);
  std::stable_sort(upward.begin(), upward.end(),
                   [&](auto i, auto j) { return pieces[i].column < pieces[j].column; });
  std::vector<Mass> masses;
  std::vector<std::size_t> numbers(pieces.size());
  for (std::size_t k = 0; k < upward.size(); ++k) {
    if (k == 0 || upward[k] != upward[k - 1] + 1) masses.push_back(0);
    masses.back() += pieces[upward[k]].mass;
    numbers[upward[k]] = masses.size() - 1;
  }
  ShuffleLayout layout;
  for (Mass mass : masses) layout.widths.push_back(double(probability(mass)));
  std::unique_copy(numbers.begin(), numbers.end(), std::back_inserter(layout.order));
  return layout;
}

struct Candidate {
  ShuffleLayout layout;
  Real cost = 0;
  Real spearman = 0;
};

class CellSearch {
 public:
  CellSearch(const Margin& x, const Margin& y, const Payoff& payoff, Side end, double spearman)
      : payoff_(payoff),
        sign_(end == Side::lower ? 1 : -1),
        spearman_(spearman),
        x_(x, payoff.is_bounded(), 1),
        y_(y, payoff.is_bounded(), 2) {}

  CellOptimum run(std::size_t most_cells) {
    const auto coarseness = [](const Cells& cells) {
      std::vector<Real> priorities;
      for (std::size_t k = 0; k < cells.size(); ++k) priorities.push_back(cells.is_coarse(k));
      return priorities;
    };
    while (split(coarseness(x_), coarseness(y_), 1, (most_cells + 1) / 2)) {
    }
    Real bound = -kInfinity;
    for (;;) {
      const CellCosts costs(x_, y_, payoff_, sign_);
      if (is_constrained()) find_multiplier(costs);
      Plan optimistic = plan_;
      const Real dual = optimistic.optimise(costs.rows(CellCost::least, multiplier_));
      bound = std::max(bound, dual - (is_constrained() ? Real(multiplier_) * spearman_ : 0));
      if (!is_constrained()) plan_ = optimistic;
      const auto [x_priorities, y_priorities] = error_shares(costs, optimistic);
      if (split(x_priorities, y_priorities, kShareToSplit, most_cells)) continue;
      if (!is_constrained()) found_ = {solve(costs, 0)};
      break;
    }
    CellOptimum optimum{double(sign_ * bound), std::max(x_.size(), y_.size()), {}};
    for (Candidate& candidate : found_) optimum.shuffles.push_back(std::move(candidate.layout));
    return optimum;
  }

 private:
  static constexpr double kShareToSplit = 0.4;

  bool is_constrained() const { return !std::isnan(spearman_); }

  // A threshold payoff jumps, so the middle of a pair of cells says nothing of the rest: its plan
  // is chosen for the worst cost within each pair.
  CellCost plan_cost() const { return payoff_.jumps() ? CellCost::greatest : CellCost::middle; }

  Candidate solve(const CellCosts& costs, double multiplier) {
    plan_.optimise(costs.rows(plan_cost(), multiplier));
    Candidate found{layout_of(plan_, x_, y_)};
    for (const auto& [row, column, mass] : plan_.flows())
      found.cost += probability(mass) * costs.at(plan_cost(), 0, row, column);
    const std::vector<bool> straight(found.layout.widths.size());
    found.spearman = shuffle(found.layout.widths, found.layout.order, straight)->spearman();
    return found;
  }

  // Rho falls as the multiplier rises. Once two plans enclose the wanted one, the next multiplier
  // is the one at which they cost the same (Kelley's cutting planes).
  void find_multiplier(const CellCosts& costs) {
    constexpr int kMostStrides = 16, kMostCuts = 6;
    const double start = multiplier_;
    std::optional<Candidate> sides[2];  // With rho below the wanted one, and above.
    const auto attempt = [&](double multiplier) {
      Candidate found = solve(costs, multiplier_ = multiplier);
      return &*(sides[found.spearman >= spearman_] = std::move(found));
    };
    const Real cost = attempt(start)->cost;
    if (stride_ == 0) stride_ = cost == 0 ? 1e-30 : 0.1 * std::abs(double(cost));
    double stride = stride_;
    for (int count = 0; count < kMostStrides && !(sides[0] && sides[1]); ++count) {
      attempt(multiplier_ + (sides[1] ? stride : -stride));
      stride *= 2 << count;
    }
    if (!sides[0] || !sides[1]) {  // No shuffle of these cells goes so far.
      found_ = {sides[0] ? *sides[0] : Candidate{}, sides[1] ? *sides[1] : Candidate{{{1.0}, {0}}}};
      multiplier_ = start;
      return;
    }
    for (int count = 0; count < kMostCuts; ++count) {
      const Real spread = sides[1]->spearman - sides[0]->spearman;
      const Real multiplier = (sides[0]->cost - sides[1]->cost) / spread;
      const Real level = sides[0]->cost + multiplier * sides[0]->spearman;
      const Candidate best[2] = {*sides[0], *sides[1]}, *next = attempt(double(multiplier));
      const Real gain = level - next->cost - multiplier * next->spearman;
      if (gain <= 0) std::copy_n(best, 2, sides);
      if (gain <= 0.02 * std::abs(multiplier) / x_.size()) break;
    }
    stride_ = std::max(std::abs(multiplier_ - start), 0.01 * std::abs(multiplier_)) / 2;
    found_ = {*sides[0], *sides[1]};
  }

  // What each cell adds to the range of the plan's cost.
  std::pair<std::vector<Real>, std::vector<Real>> error_shares(const CellCosts& costs,
                                                               const Plan& plan) const {
    std::vector<Real> of_x(x_.size()), of_y(y_.size());
    for (const auto& [i, j, mass] : plan.flows()) {
      const Real range =
          Real(costs.at(CellCost::greatest, 0, i, j)) - costs.at(CellCost::least, 0, i, j);
      const Real by_rho = 12 * std::abs(multiplier_);
      of_x[i] += probability(mass) * (range * (x_.lows[i] < x_.highs[i]) + by_rho * x_.radii[i]);
      of_y[j] += probability(mass) * (range * (y_.lows[j] < y_.highs[j]) + by_rho * y_.radii[j]);
    }
    return {of_x, of_y};
  }

  // Splits the cells of highest priority, up to a share of them. Returns whether there were any.
  bool split(const std::vector<Real>& x_priorities, const std::vector<Real>& y_priorities,
             double share, std::size_t most_cells) {
    bool any = false;
    const auto chosen = [&](const Cells& cells, const std::vector<Real>& priorities) {
      std::vector<std::size_t> order;
      for (std::size_t k = 0; k < cells.size(); ++k) {
        if (priorities[k] > 0 && cells.can_split(k)) order.push_back(k);
      }
      std::stable_sort(order.begin(), order.end(),
                       [&](auto i, auto j) { return priorities[i] > priorities[j]; });
      const std::size_t room = most_cells - std::min(most_cells, cells.size());
      order.resize(std::min({order.size(), std::size_t(std::ceil(share * cells.size())), room}));
      std::vector<bool> is_chosen(cells.size());
      for (std::size_t k : order) any = is_chosen[k] = true;
      return is_chosen;
    };
    const std::vector<bool> rows = chosen(x_, x_priorities), columns = chosen(y_, y_priorities);
    if (!any || ++rounds_ > kMostRounds) return false;
    plan_.split_rows(x_.split(rows));
    plan_.split_columns(y_.split(columns));
    return true;
  }

  static constexpr int kMostRounds = 60;

  const Payoff& payoff_;
  double sign_;
  double spearman_;
  Cells x_;
  Cells y_;
  Plan plan_;
  int rounds_ = 0;
  double multiplier_ = 0;
  double stride_ = 0;
  std::vector<Candidate> found_;
};

}  // namespace

CellOptimum cell_optimum(const Margin& x, const Margin& y, const Payoff& payoff, Side end,
                         double spearman, std::size_t most_cells) {
  return CellSearch(x, y, payoff, end, spearman).run(most_cells);
}

}  // namespace bigjump
