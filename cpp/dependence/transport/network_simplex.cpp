#include "dependence/transport/network_simplex.hpp"

#include <algorithm>
#include <numeric>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr int kNone = -1;

// The rows come first among the nodes, and then the columns. A node holds the arc to its parent.
class Tree {
 public:
  Tree(const std::vector<Plan::Flow>& flows, const std::vector<double>& costs, int rows, int root)
      : rows_(rows), nodes_(flows.size() + 1), masses_(nodes_.size()), prices_(nodes_.size()) {
    std::vector<std::vector<int>> arcs(nodes_.size());
    for (std::size_t k = 0; k < flows.size(); ++k) {
      arcs[flows[k].row].push_back(int(k));
      arcs[rows + flows[k].column].push_back(int(k));
    }
    for (std::vector<int> open{root}; !open.empty();) {
      const int node = open.back();
      open.pop_back();
      for (int k : arcs[node]) {
        const int other = int(node < rows ? rows + flows[k].column : flows[k].row);
        if (other == nodes_[node].parent) continue;
        attach(other, node, costs[k], flows[k].mass);
        reprice(other);
        open.push_back(other);
      }
    }
  }

  // The potentials, lowered by their rounding errors.
  const double* prices() const { return prices_.data(); }

  // Brings in the arc between a row and a column, and sends all it can round the cycle it closes.
  void pivot(int row, int column, double cost) {
    int leaving = kNone;
    bool on_row_side = false;
    const int apex = walk_to_apex(row, column, [&](int node, bool row_side) {
      if ((node < rows_) != row_side || (leaving != kNone && masses_[node] >= masses_[leaving]))
        return;
      leaving = node;
      on_row_side = row_side;
    });
    Mass mass = masses_[leaving];
    for (const int start : {row, column}) {
      for (int node = start; node != apex; node = nodes_[node].parent)
        masses_[node] += (node < rows_) == (start == row) ? -mass : mass;
    }
    const int top = on_row_side ? row : column;
    for (int node = top, parent = on_row_side ? column : row; parent != leaving;) {
      const Node old = nodes_[node];
      const Mass old_mass = masses_[node];
      detach(node);
      attach(node, parent, cost, mass);
      cost = old.cost;
      mass = old_mass;
      parent = std::exchange(node, old.parent);
    }
    reprice_below(top);
  }

  std::vector<Plan::Flow> flows() const {
    std::vector<Plan::Flow> all;
    for (int node = 0; node < int(nodes_.size()); ++node) {
      if (nodes_[node].parent == kNone) continue;
      const auto [row, column] = std::minmax(node, nodes_[node].parent);
      all.push_back({std::size_t(row), std::size_t(column - rows_), masses_[node]});
    }
    return all;
  }

 private:
  struct Node {
    int parent = kNone;
    int child = kNone;
    int next = kNone;  // Among the children of its parent.
    int previous = kNone;
    int depth = 0;
    double cost = 0;
    double potential = 0;
    double largest = 0;  // Of the potentials on the way to it, which sets its rounding error.
  };

  template <class Visit>
  int walk_to_apex(int row, int column, const Visit& visit) const {
    while (row != column) {
      const bool row_side = nodes_[row].depth >= nodes_[column].depth;
      int& node = row_side ? row : column;
      visit(node, row_side);
      node = nodes_[node].parent;
    }
    return row;
  }

  void attach(int index, int parent, double cost, Mass mass) {
    Node& node = nodes_[index];
    node.parent = parent;
    node.cost = cost;
    node.previous = kNone;
    node.next = std::exchange(nodes_[parent].child, index);
    if (node.next != kNone) nodes_[node.next].previous = index;
    masses_[index] = mass;
  }

  void detach(int index) {
    const Node& node = nodes_[index];
    (node.previous == kNone ? nodes_[node.parent].child : nodes_[node.previous].next) = node.next;
    if (node.next != kNone) nodes_[node.next].previous = node.previous;
  }

  void reprice(int index) {
    constexpr double kCostRounding = 1e-13;
    Node& node = nodes_[index];
    const Node& parent = nodes_[node.parent];
    node.depth = parent.depth + 1;
    node.potential = node.cost - parent.potential;
    node.largest = std::max(parent.largest, std::abs(node.potential));
    prices_[index] = node.potential - kCostRounding * node.largest;
  }

  void reprice_below(int top) {
    for (int node = top;;) {
      reprice(node);
      if (nodes_[node].child != kNone) {
        node = nodes_[node].child;
        continue;
      }
      while (node != top && nodes_[node].next == kNone) node = nodes_[node].parent;
      if (node == top) return;
      node = nodes_[node].next;
    }
  }

  int rows_;
  std::vector<Node> nodes_;
  std::vector<Mass> masses_;
  std::vector<double> prices_;
};

// The least of costs[j] - prices[j], in lanes that the compiler can vectorise.
double least_reduced(const double* costs, const double* prices, std::size_t size) {
  constexpr std::size_t kWidth = 8;
  double least[kWidth];
  std::fill_n(least, kWidth, kInfinity);
  std::size_t j = 0;
  for (; j + kWidth <= size; j += kWidth) {
    for (std::size_t k = 0; k < kWidth; ++k)
      least[k] = std::min(least[k], costs[j + k] - prices[j + k]);
  }
  for (; j < size; ++j) least[0] = std::min(least[0], costs[j] - prices[j]);
  return *std::min_element(least, least + kWidth);
}

}  // namespace

void Plan::sort() {
  std::sort(flows_.begin(), flows_.end(), [](const Flow& a, const Flow& b) {
    return std::pair(a.row, a.column) < std::pair(b.row, b.column);
  });
}

void Plan::transpose() {
  for (Flow& flow : flows_) std::swap(flow.row, flow.column);
  std::swap(rows_, columns_);
  sort();
}

// The two halves of a row share one column, which keeps the tree in one piece.
void Plan::split_rows(const std::vector<Mass>& masses) {
  std::vector<Flow> split;
  std::size_t row = 0;
  auto flow = flows_.begin();
  for (std::size_t old = 0; old < rows_; ++old, ++row) {
    for (Mass wanted = masses[old]; flow != flows_.end() && flow->row == old; ++flow) {
      Mass mass = flow->mass;
      if (wanted > 0 && mass >= wanted) {
        split.push_back({row++, flow->column, wanted});
        mass -= wanted;
      }
      wanted -= flow->mass;
      split.push_back({row, flow->column, mass});
    }
  }
  rows_ = row;
  flows_ = std::move(split);
}

void Plan::split_columns(const std::vector<Mass>& masses) {
  transpose();
  split_rows(masses);
  transpose();
}

Real Plan::optimise(const Costs& costs) {
  constexpr std::size_t kMostPivotsForACell = 400;
  std::vector<double> row_costs(columns_), arc_costs;
  std::vector<Mass> masses(rows_ + columns_);
  for (std::size_t k = 0; k < flows_.size(); ++k) {
    if (k == 0 || flows_[k].row != flows_[k - 1].row) costs(flows_[k].row, row_costs.data());
    arc_costs.push_back(row_costs[flows_[k].column]);
    masses[flows_[k].row] += flows_[k].mass;
    masses[rows_ + flows_[k].column] += flows_[k].mass;
  }
  // From the median row, potentials stay small where the masses are large.
  std::size_t root = 0;
  for (Mass below = masses[0]; below < (kWholeMass >> 1);) below += masses[++root];
  Tree tree(flows_, arc_costs, int(rows_), int(root));
  const double* prices = tree.prices() + rows_;

  std::vector<double> least(rows_);
  std::size_t pivots = 0, stride = std::size_t(0.618 * rows_) + 1;
  while (std::gcd(stride, rows_) != 1) ++stride;
  for (std::size_t row = 0, rows_without_pivot = 0; rows_without_pivot < rows_;
       row = (row + stride) % rows_) {
    if (row % 64 == 0) Control::check_current();
    costs(row, row_costs.data());
    least[row] = least_reduced(row_costs.data(), prices, columns_);
    ++rows_without_pivot;
    if (!(least[row] < tree.prices()[row]) || pivots > kMostPivotsForACell * masses.size())
      continue;
    std::size_t column = 0;
    while (row_costs[column] - prices[column] != least[row]) ++column;
    tree.pivot(int(row), int(rows_ + column), row_costs[column]);
    ++pivots;
    rows_without_pivot = 0;
  }
  flows_ = tree.flows();
  sort();
  Real bound = 0;
  for (std::size_t k = 0; k < masses.size(); ++k)
    bound += probability(masses[k]) * (k < rows_ ? least[k] : tree.prices()[k]);
  return bound;
}

}  // namespace bigjump
