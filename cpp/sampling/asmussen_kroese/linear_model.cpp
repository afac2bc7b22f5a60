#include "sampling/asmussen_kroese/linear_model.hpp"

#include <stdexcept>
#include <utility>

#include "laws/empirical.hpp"
#include "laws/transforms/transformed.hpp"

namespace bigjump {
namespace {

using Operation = Model::Operation;
using Node = LinearModel::Node;

class Builder {
 public:
  explicit Builder(LinearModel& linear) : linear_(linear) {}

  // The subtree occurs `copies` times on average, and exactly so often if `certain`.
  std::size_t add(const Model& model, double copies, bool certain) {
    switch (model.operation) {
      case Operation::term:
        return add_term(model.law, model.sign, copies, certain);
      case Operation::add:
        return add_shifted_sum(model, copies, certain);
      case Operation::compound:
        return add_compound(model, copies, certain);
      case Operation::mixture:
        return add_choice(model, 0, model.parts.size(), copies, certain);
      case Operation::product:
      case Operation::clamp:
      case Operation::truncate:
      case Operation::map:
      case Operation::tower:
      case Operation::simulated:
      case Operation::dependent:
        break;
    }
    throw std::logic_error("the model is not linear");
  }

 private:
  std::size_t add_compound(const Model& model, double copies, bool certain) {
    const Count& count = *model.count;
    Node node;
    node.type = Node::Type::compound;
    node.left = add(*model.parts[0], copies * count.mean(), certain && count.low() == count.high());
    node.count = model.count;
    node.others = count.others();
    return push(node);
  }

  std::size_t add_shifted_sum(const Model& model, double copies, bool certain) {
    const std::size_t parts = add_sum(model, 0, model.parts.size(), copies, certain);
    if (model.shift == 0) return parts;
    if (certain) {
      linear_.offset += copies * model.shift;
      return parts;
    }
    const double sign = model.shift < 0 ? -1 : 1;
    return join(Node::Type::both, parts,
                add_term(constant(sign * model.shift), sign, copies, false));
  }

  std::size_t push(const Node& node) {
    linear_.nodes.push_back(node);
    return linear_.nodes.size() - 1;
  }

  std::size_t join(Node::Type type, std::size_t left, std::size_t right) {
    Node node;
    node.type = type;
    node.left = left;
    node.right = right;
    return push(node);
  }

  // Terms are ranked by size, so the least value of a term that is certain to occur goes into the
  // offset. It says nothing about which term jumped.
  std::size_t add_term(LawPointer law, double sign, double copies, bool certain) {
    if (certain && law->low() != 0) {
      linear_.offset += copies * sign * law->low();
      law = affine(law, 1, -law->low());
    }
    Node node;
    node.group = linear_.groups.size();
    // Nested rare branches can underflow, and the planner divides by this.
    linear_.groups.push_back({law, sign, std::max(copies, std::numeric_limits<double>::min())});
    return push(node);
  }

  // This and `add_choice` make a balanced tree of the parts in [first, last).
  std::size_t add_sum(const Model& model, std::size_t first, std::size_t last, double copies,
                      bool certain) {
    if (last - first == 1) return add(*model.parts[first], copies, certain);
    const std::size_t middle = (first + last) / 2;
    const std::size_t left = add_sum(model, first, middle, copies, certain);
    return join(Node::Type::both, left, add_sum(model, middle, last, copies, certain));
  }

  std::size_t add_choice(const Model& model, std::size_t first, std::size_t last, double copies,
                         bool certain) {
    if (last - first == 1) return add(*model.parts[first], copies, certain);
    const std::size_t middle = (first + last) / 2;
    double weights[2] = {0, 0};
    for (std::size_t k = first; k < last; ++k) weights[k >= middle] += model.weights[k];
    const double total = weights[0] + weights[1];
    const std::size_t left = add_choice(model, first, middle, copies * weights[0] / total, false);
    const std::size_t right = add_choice(model, middle, last, copies * weights[1] / total, false);
    const std::size_t index = join(Node::Type::either, left, right);
    for (int side : {0, 1})
      linear_.nodes[index].log_weights[side] = std::log(weights[side] / total);
    return index;
  }

  LinearModel& linear_;
};

// The masses of two independent subtrees together.
void multiply(const double* a, const double* b, double* out) {
  out[Masses::all_small] = a[0] + b[0];
  out[Masses::some_large] = log_add(a[1] + log_add(b[0], b[1]), a[0] + b[1]);
}

}  // namespace

bool is_linear(const Model& model) {
  switch (model.operation) {
    case Operation::term:
    case Operation::add:
    case Operation::compound:
    case Operation::mixture:
      return std::all_of(model.parts.begin(), model.parts.end(),
                         [](const ModelPointer& part) { return is_linear(*part); });
    case Operation::product:
    case Operation::clamp:
    case Operation::truncate:
    case Operation::map:
    case Operation::tower:
    case Operation::simulated:
    case Operation::dependent:
      return false;
  }
  throw std::logic_error("unknown operation");
}

std::optional<LinearModel> LinearModel::of(const Model& model) {
  if (!is_linear(model)) return std::nullopt;
  LinearModel linear;
  Builder(linear).add(model, 1, true);
  return linear;
}

std::array<double, 2> masses_of_copies(const Count& count, const double (&one)[2]) {
  const double all_small = count.log_pgf(one[0]);
  if (one[1] == -kInfinity) return {all_small, -kInfinity};
  const double gain = count.log_pgf_gain(one[0], one[1]);
  if (gain < 1e-290 && count.mean() > 0) {  // It may underflow, and the derivative does not.
    const double middle = log_add(one[0], one[1] - std::log(2.0));
    return {all_small, one[1] + std::log(count.mean()) + count.others()->log_pgf(middle)};
  }
  const double any = gain < 1 ? all_small + gain : count.log_pgf(log_add(one[0], one[1]));
  return {all_small, any + log_complement(-gain)};
}

void LinearModel::propagate(const std::vector<Masses>& of_terms,
                            std::vector<Masses>& of_nodes) const {
  of_nodes.resize(nodes.size());
  for (std::size_t index = 0; index < nodes.size(); ++index) {
    const Node& node = nodes[index];
    const Masses &left = of_nodes[node.left], &right = of_nodes[node.right];
    Masses& out = of_nodes[index];
    switch (node.type) {
      case Node::Type::term:
        out = of_terms[node.group];
        break;
      case Node::Type::both: {
        double left_marked[2], right_marked[2];
        multiply(left.plain, right.plain, out.plain);
        multiply(left.marked, right.plain, left_marked);
        multiply(left.plain, right.marked, right_marked);
        for (int state : {0, 1})
          out.marked[state] = log_add(left_marked[state], right_marked[state]);
        break;
      }
      case Node::Type::either: {
        const double* weight = node.log_weights;
        for (int state : {0, 1}) {
          out.plain[state] = log_add(weight[0] + left.plain[state], weight[1] + right.plain[state]);
          out.marked[state] =
              log_add(weight[0] + left.marked[state], weight[1] + right.marked[state]);
        }
        break;
      }
      case Node::Type::compound: {
        const auto plain = masses_of_copies(*node.count, left.plain);
        const auto others = masses_of_copies(*node.others, left.plain);
        multiply(left.marked, others.data(), out.marked);
        const double log_mean = std::log(node.count->mean());
        for (int state : {0, 1}) {
          out.plain[state] = plain[state];
          out.marked[state] += log_mean;
        }
        break;
      }
    }
  }
}

double LinearModel::log_pgf(double log_z) const {
  const Masses term{{log_z, -kInfinity}, {-kInfinity, -kInfinity}};
  std::vector<Masses> of_nodes;
  propagate(std::vector<Masses>(groups.size(), term), of_nodes);
  return of_nodes.back().plain[Masses::all_small];
}

// By Euclid's algorithm, in which a remainder within rounding counts as none.
double LinearModel::lattice_step() const {
  constexpr double kDepth = 40, kRoundedShare = 1e-9, kMostSteps = 1e6;
  const auto is_discrete = [](const Group& group) { return group.law->kind() == Kind::discrete; };
  if (!std::all_of(groups.begin(), groups.end(), is_discrete)) return 0;
  double step = 0, largest = 0;
  for (const Group& group : groups) {
    for (double size : group.law->atoms(kDepth).values) {
      largest = std::max(largest, size = std::abs(size));
      while (size > kRoundedShare * largest)
        size = std::abs(std::remainder(std::exchange(step, size), size));
      if (largest > kMostSteps * step) return 0;
    }
  }
  return step;
}

// Chernoff's bound. The first exponent serves counts that are bounded.
double LinearModel::most_terms() const {
  constexpr double kLogRarity = 800;
  const auto bound = [&](double exponent) {
    const double terms = (log_pgf(exponent) + kLogRarity) / exponent;
    return std::isnan(terms) ? kInfinity : terms;
  };
  double most = bound(4096);
  for (double exponent = 2; most == kInfinity && exponent > 1e-15; exponent /= 4) {
    most = bound(exponent);
  }
  return most;
}

}  // namespace bigjump
