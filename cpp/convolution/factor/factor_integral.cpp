#include "convolution/factor/factor_integral.hpp"

#include <tuple>

#include "numerics/parallel.hpp"

namespace bigjump::factor {

namespace {

constexpr double kWorthThreads = 3e-4, kWorthParts = 2e-4;  // In seconds.

void add_sums(const Sums& more, double weight, Sums& into) {
  for (std::size_t i = 0; i < into.size(); ++i) into[i] += weight * more[i];
}

std::size_t order_for(const Goal& goal) {
  const double rtol = goal.rtol * std::max(goal.floor / goal.most, 1.0);
  return rtol >= 1e-2 ? 3 : rtol >= 3e-5 ? 5 : 8;
}

}  // namespace

// One that is asleep is left out of the sums, and a bound on it counts as error.
struct FactorIntegral::Panel {
  double from;
  double to;
  Rule rule;
  bool is_awake = false;
  bool is_marked = false;            // To be woken, or halved.
  std::vector<Integral> inner = {};  // At each node, unless its factor is the last.
  RuleSums sums = {};                // With the weights of its own factor.
};

struct FactorIntegral::Integral {
  Node node;      // Of the outer factors.
  double weight;  // Of that node.
  std::size_t depth;
  std::vector<Panel> panels = {};

  template <class Self, class Visit>
  static void each_leaf(Self& self, const Visit& visit) {
    for (auto& panel : self.panels) {
      if (panel.is_awake && panel.inner.empty()) visit(self, panel);
      for (auto& inner : panel.inner) each_leaf(inner, visit);
    }
  }

  struct GaussLeaf {
    const Integral* integral;
    const Panel* panel;
    double weight;
  };

  void list_gauss_leaves(double outer, std::vector<GaussLeaf>& leaves) const {
    for (const Panel& panel : panels) {
      if (panel.is_awake && panel.inner.empty()) leaves.push_back({this, &panel, outer});
      for (std::size_t k = 0; k < panel.inner.size(); ++k) {
        if (const double own = panel.rule.entries[k].gauss; own > 0)
          panel.inner[k].list_gauss_leaves(outer * own, leaves);
      }
    }
  }

  Sums total(std::size_t size) {
    Sums sum(size);
    for (Panel& panel : panels) {
      if (!panel.inner.empty()) panel.sums.fill(Sums(size));
      for (std::size_t k = 0; k < panel.inner.size(); ++k) {
        const Sums own = panel.inner[k].total(size);
        for (std::size_t w = 0; w < kRuleSums; ++w)
          add_sums(own, panel.rule.entries[k].weights[w], panel.sums[w]);
      }
      if (panel.is_awake) add_sums(panel.sums[kBlend], 1, sum);
    }
    return sum;
  }
};

// The greatest share of the total that some sums are, in any figure that is wanted.
struct FactorIntegral::Judge {
  Judge(const Frame& frame, const Layout& own_layout, const Sums& total, Wanted own_wanted)
      : layout(own_layout), wanted(std::move(own_wanted)) {
    constexpr std::size_t kMostProbes = 300;
    constexpr double kMeansOfCell = 100;  // A count that a copula ties is all but never more.
    double largest = 0;
    for (const LineRange& line : frame.lines) largest += line.end - line.origin;
    const double mean = frame.goal.needs_shares || frame.goal.needs_excess
                            ? std::max(std::abs(total[layout.whole(1)]), frame.book.median)
                            : 0;
    const double of_counts = frame.book.lines[0].count ? kMeansOfCell * mean : 0;
    for (const double x : layout.probes(kMostProbes, 1)) {
      const Stencil& at = stencils.emplace_back(layout.stencil(x));
      for (const auto& [row, reading] : wanted) {
        double weight = 1 / std::max(layout.scale(total, at, row, reading),
                                     layout.noise(total, at, row, reading) / frame.goal.rtol);
        weights.push_back(weight);
        if (reading == Reading::jump && !at.is_at_atom) continue;
        if (reading == Reading::slope) weight /= layout.goal.length;
        const bool is_amount = layout.goal.moves ? layout.is_excess(row) : row > 0;
        of_mass = std::max(of_mass, weight * (is_amount ? largest + std::abs(frame.origin) : 1));
        if (is_amount) of_frequency = std::max(of_frequency, weight * of_counts);
      }
    }
  }

  double operator()(const Sums& sums) const {
    double worst = 0;
    const double* weight = weights.data();
    for (const Stencil& at : stencils) {
      for (const auto& [row, reading] : wanted) {
        const double share = std::abs(layout.read(sums, at, row, reading)) * *weight++;
        worst = std::isnan(share) ? kInfinity : std::max(worst, share);
      }
    }
    return worst;
  }

  const Layout& layout;
  Wanted wanted;
  std::vector<Stencil> stencils;
  std::vector<double> weights;
  double of_mass = 0;       // At most, for a unit of the factor's probability,
  double of_frequency = 0;  // and for each mean frequency in it.
};

struct FactorIntegral::Fault {
  double error;
  Panel* panel;
};

FactorIntegral::FactorIntegral(const Frame& frame) : frame_(frame), order_(order_for(frame.goal)) {
  for (const Factor& factor : frame.book.factors) {
    const std::vector<double> edges = factor.mixing.first_edges();
    auto& rules = first_rules_.emplace_back();
    for (std::size_t k = 1; k < edges.size(); ++k)
      rules.push_back(
          {{edges[k - 1], edges[k]}, factor.mixing.rule(edges[k - 1], edges[k], order_)});
  }
  if (first_rules_.empty()) first_rules_ = {{{{0, 0}, Rule{{{0, {1}}}, 1}}}};
  root_ = std::make_unique<Integral>(integral_at({}, 1, 0));
}

FactorIntegral::~FactorIntegral() = default;

FactorIntegral::Integral FactorIntegral::integral_at(const Node& node, double weight,
                                                     std::size_t depth) const {
  constexpr double kLikely = 0.02;
  Integral integral{node, weight, depth};
  for (const auto& [ends, rule] : first_rules_[depth]) {
    if (rule.mass > 0) integral.panels.push_back({ends[0], ends[1], rule});
  }
  for (Panel& panel : integral.panels) {
    if (panel.rule.mass > kLikely && weight * panel.rule.mass > frame_.goal.rtol * frame_.rarest)
      wake(integral, panel);
  }
  return integral;
}

Node FactorIntegral::placed(const Integral& integral, double value) const {
  const auto& factors = frame_.book.factors;
  return factors.empty() ? Node{} : factors[integral.depth].placed(integral.node, value);
}

void FactorIntegral::wake(const Integral& parent, Panel& panel) const {
  panel.is_awake = true;
  if (parent.depth + 1 >= frame_.book.factors.size()) return;

  for (const Rule::Entry& entry : panel.rule.entries) {
    const double weight =
        parent.weight * std::max(entry.weights[kBlend], std::abs(entry.weights[kGap]));
    panel.inner.push_back(integral_at(placed(parent, entry.value), weight, parent.depth + 1));
  }
}

std::size_t FactorIntegral::nodes() const {
  std::size_t count = 0;
  Integral::each_leaf(
      *root_, [&](const Integral&, const Panel& panel) { count += panel.rule.entries.size(); });
  return count;
}

void FactorIntegral::evaluate(const Convolution& convolution) {
  std::vector<std::pair<const Integral*, Panel*>> open;
  Integral::each_leaf(*root_, [&](const Integral& integral, Panel& panel) {
    if (panel.sums[kBlend].empty()) open.emplace_back(&integral, &panel);
  });
  // A few slow panels are shared out in parts. How they are cut does not depend on the threads.
  const double seconds = convolution.seconds() * double(2 * order_ + 1);
  const std::size_t parts = open.size() < 16 && seconds > kWorthParts ? 2 : 1;

  std::vector<RuleSums> sums(open.size() * parts);
  const auto evaluate_part = [&](std::size_t index) {
    const auto [integral, panel] = open[index / parts];
    std::vector<WeightedNode> nodes;
    for (std::size_t k = index % parts; k < panel->rule.entries.size(); k += parts) {
      const Rule::Entry& entry = panel->rule.entries[k];
      nodes.push_back({placed(*integral, entry.value), entry.weights});
    }
    sums[index] = convolution.sums(std::move(nodes));
  };
  Control::run_current(sums.size(), evaluate_part, double(open.size()) * seconds > kWorthThreads);
  for (std::size_t index = 0; index < sums.size(); ++index) {
    RuleSums& whole = open[index / parts].second->sums;
    if (index % parts == 0) whole = std::move(sums[index]);
    for (std::size_t w = 0; index % parts && w < kRuleSums; ++w)
      add_sums(sums[index][w], 1, whole[w]);
  }
}

std::pair<Sums, Sums> FactorIntegral::by_gauss(std::size_t size, const Convolution& other) const {
  std::vector<Integral::GaussLeaf> leaves;
  root_->list_gauss_leaves(1, leaves);
  std::vector<Sums> parts(leaves.size());
  const auto evaluate_leaf = [&](std::size_t index) {
    const auto [integral, panel, outer] = leaves[index];
    std::vector<WeightedNode> nodes;
    for (const Rule::Entry& entry : panel->rule.entries) {
      if (entry.gauss > 0) nodes.push_back({placed(*integral, entry.value), {outer * entry.gauss}});
    }
    parts[index] = other.sums(std::move(nodes))[kBlend];
  };
  const double seconds = other.seconds() * double(order_ * leaves.size());
  Control::run_current(leaves.size(), evaluate_leaf, seconds > kWorthThreads);
  Sums own(size), others(other.layout().size());
  for (std::size_t index = 0; index < leaves.size(); ++index) {
    const auto [integral, panel, outer] = leaves[index];
    add_sums(panel->sums[kBlend], outer, own);
    add_sums(panel->sums[kGap], outer * panel->rule.gaps_to_gauss, own);
    add_sums(parts[index], 1, others);
  }
  return {std::move(own), std::move(others)};
}

// Returns the error of the integral, and lists the panels that could be mended.
double FactorIntegral::assess(Integral& integral, const Judge& judge,
                              std::vector<Fault>& faults) const {
  constexpr double kCaution = 10;
  const Book& book = frame_.book;
  const Factor* const factor = book.factors.empty() ? nullptr : &book.factors[integral.depth];
  // Where the tail is monotone in the factor, an awake panel bounds those on its falling side.
  int way = !factor || factor->role == Factor::Role::scale || !frame_.subtracted.empty() ? 0
            : factor->role == Factor::Role::shift ? book.copula.direction()
                                                  : 1;
  if (frame_.goal.side == Side::lower) way = -way;
  const std::size_t count = integral.panels.size();
  double sum = 0;
  const Panel* bound = nullptr;
  for (std::size_t k = 0; k < count; ++k) {
    Panel& panel = integral.panels[way > 0 ? count - 1 - k : k];
    double error, inner = 0;
    if (panel.is_awake) {
      for (Integral& each : panel.inner) inner += assess(each, judge, faults);
      error = integral.weight * std::max(judge(panel.sums[kGap]), judge(panel.sums[kOddGap]));
      if (way) bound = &panel;
    } else {
      const double frequency = placed(integral, panel.rule.top).frequency;
      double most =
          judge.of_mass + judge.of_frequency * std::max(frequency / book.mean_frequency, 1.0);
      if (bound) most = std::min(most, judge(bound->sums[kBlend]) / bound->rule.mass);
      // This error is real, and of one sign. A gap is usually far above the error that it stands
      // for.
      error = integral.weight * panel.rule.mass * most * (book.factors.size() > 1 ? 1 : kCaution);
    }
    // A gap may be only the errors of the inner integrals.
    if (error > 2 * inner) faults.push_back({error, &panel});
    sum += error + inner;
  }
  return sum;
}

void FactorIntegral::mend(Integral& integral) const {
  std::vector<Panel> panels;
  for (Panel& panel : integral.panels) {
    if (!std::exchange(panel.is_marked, false)) {
      for (Integral& inner : panel.inner) mend(inner);
      panels.push_back(std::move(panel));
    } else if (!panel.is_awake) {
      wake(integral, panels.emplace_back(std::move(panel)));
    } else {
      const Mixing& mixing = frame_.book.factors[integral.depth].mixing;
      const double middle = mixing.middle(panel.from, panel.to);
      for (const auto& [from, to] : {std::pair(panel.from, middle), std::pair(middle, panel.to)}) {
        if (Rule rule = mixing.rule(from, to, order_); rule.mass > 0)
          wake(integral, panels.emplace_back(Panel{from, to, std::move(rule)}));
      }
    }
  }
  integral.panels = std::move(panels);
}

Integrated FactorIntegral::run(const Convolution& convolution, std::size_t most_nodes) {
  constexpr double kShareOfTolerance = 0.5, kShareOfWorst = 1e-3;
  constexpr int kMostRounds = 80;
  constexpr std::size_t kFutileGrowth = 30;
  const Layout& layout = convolution.layout();
  const double tolerance = kShareOfTolerance * frame_.goal.rtol;
  Integral::each_leaf(*root_, [](const Integral&, Panel& panel) { panel.sums = {}; });
  Integrated found{};
  double last_error = kInfinity;
  std::size_t last_count = 0;
  for (int round = 0;; ++round) {
    evaluate(convolution);
    found.sums = root_->total(layout.size());
    std::vector<Fault> faults;
    found.error = assess(*root_, Judge(frame_, layout, found.sums, layout.readings(true)), faults);
    if (found.error <= tolerance || found.error == kInfinity || faults.empty()) break;
    // An error that halving does not bring down is rounding.
    const std::size_t count = nodes();
    if (found.error < last_error / 2 || found.error > 0.1)
      std::tie(last_error, last_count) = std::pair(found.error, count);
    if (round == kMostRounds || count >= most_nodes || count > kFutileGrowth * last_count) break;
    std::stable_sort(faults.begin(), faults.end(),
                     [](Fault a, Fault b) { return a.error > b.error; });
    double left = 0;
    for (const Fault& fault : faults) left += fault.error;
    const double aim = std::min(0.7 * tolerance, left / 2);
    for (const auto [error, panel] : faults) {
      if (left <= aim || error < kShareOfWorst * faults[0].error) break;
      panel->is_marked = true;
      left -= error;
    }
    mend(*root_);
  }

  for (const Reading reading : {Reading::level, Reading::slope, Reading::jump}) {
    Wanted others = layout.readings(false);
    const auto differs = [reading](auto each) { return each.second != reading; };
    others.erase(std::remove_if(others.begin(), others.end(), differs), others.end());
    std::vector<Fault> unused;
    found.unwanted_errors[std::size_t(reading)] =
        others.empty() ? 0 : assess(*root_, Judge(frame_, layout, found.sums, others), unused);
  }
  const Stencil at = layout.stencil(frame_.goal.from / 2 + frame_.goal.to / 2);
  double most = -1;
  Integral::each_leaf(*root_, [&](const Integral& integral, const Panel& panel) {
    const double tail =
        integral.weight * std::abs(layout.read(panel.sums[kBlend], at, 0, Reading::level));
    if (tail <= most) return;
    most = tail;
    const auto& entries = panel.rule.entries;
    const std::size_t middle = entries[0].weights[kGap] ? order_ / 2 : entries.size() / 2;
    found.weightiest = placed(integral, entries[middle].value);
  });
  return found;
}

}  // namespace bigjump::factor
