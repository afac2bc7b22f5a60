#include "sampling/asmussen_kroese/count_sampler.hpp"

#include <numeric>
#include <stdexcept>

#include "numerics/search.hpp"

namespace bigjump {

using Type = LinearModel::Node::Type;

constexpr std::uint64_t kStepsPerCheck = 1 << 16;
constexpr std::size_t kGuideCells = 512;

CountSampler::CountSampler(const LinearModel& model, const std::vector<Masses>& of_terms,
                           Stream& stream, Control& control)
    : model_(model), tables_(model.nodes.size()), stream_(stream), control_(control) {
  model.propagate(of_terms, masses_);
}

void CountSampler::draw(int state, std::size_t paths, TermCounts& out) {
  std::fill(out.counts.begin(), out.counts.end(), 0);
  out_ = &out;
  const std::uint64_t before = uniforms_used_;
  path_ = 0;
  visit(model_.nodes.size() - 1, true, state);
  if (uniforms_used_ > before) {
    if (model_.nodes.size() == 2) return draw_like_terms(state, paths);
    for (path_ = 1; path_ < paths; ++path_) visit(model_.nodes.size() - 1, true, state);
    return;
  }
  // No random number was used, so all paths have the same counts.
  std::fill_n(out.marked.begin(), paths, out.marked[0]);
  for (std::size_t first = 0; first < out.counts.size(); first += out.capacity) {
    std::fill_n(&out.counts[first], paths, out.counts[first]);
  }
}

// What `visit` does on the paths after the first, where the model is a count of one term.
void CountSampler::draw_like_terms(int state, std::size_t paths) {
  const Copies& table = copies_table(1, true, state);
  std::uint64_t *small = out_->of(0, Masses::all_small), *large = out_->of(0, Masses::some_large);
  for (std::size_t p = 1; p < paths; ++p) {
    const std::size_t entry = draw_entry(table);
    if (state == Masses::some_large) large[p] = draw_large(table, entry);
    small[p] = table.first + entry - large[p];
  }
}

void CountSampler::visit(std::size_t index, bool marked, int state) {
  const LinearModel::Node& node = model_.nodes[index];
  if (node.type == Type::term) {
    if (marked) {
      out_->marked[path_] = node.group;
    } else {
      ++out_->of(node.group, state)[path_];
    }
  } else if (!marked && state == Masses::all_small) {
    visit_small(index, 1);
  } else if (!marked && node.type == Type::compound) {
    visit_copies(index, false, state);
  } else {
    const Split& split = choose_split(index, marked, state);
    if (split.states[0] >= 0) visit(node.left, split.marked_side == 0, split.states[0]);
    if (node.type == Type::compound) {
      visit_copies(index, true, split.states[1]);
    } else if (split.states[1] >= 0) {
      visit(node.right, split.marked_side == 1, split.states[1]);
    }
  }
}

void CountSampler::visit_small(std::size_t index, std::uint64_t copies) {
  const LinearModel::Node& node = model_.nodes[index];
  if (node.type == Type::term) {  // The commonest case, kept clear of the set-up below.
    out_->of(node.group, Masses::all_small)[path_] += copies;
    return;
  }
  if (copies == 0) return;
  const auto total_over_copies = [&](auto draw_one) {
    std::uint64_t total = 0;
    for (std::uint64_t copy = 0; copy < copies; ++copy) {
      if (++steps_ % kStepsPerCheck == 0) control_.check();
      total += draw_one();
    }
    return total;
  };
  switch (node.type) {
    case Type::term:
      return;
    case Type::both:
      visit_small(node.left, copies);
      visit_small(node.right, copies);
      return;
    case Type::either: {
      const double left_share =
          std::exp(node.log_weights[0] + masses_[node.left].plain[0] - masses_[index].plain[0]);
      const std::uint64_t left = total_over_copies([&] { return uniform() < left_share; });
      visit_small(node.left, left);
      visit_small(node.right, copies - left);
      return;
    }
    case Type::compound: {
      const Copies& table = copies_table(index, false, Masses::all_small);
      const bool fixed = table.cumulative.size() == 1;
      visit_small(node.left, copies * table.first + (fixed ? 0 : total_over_copies([&] {
                               return draw_entry(table);
                             })));
      return;
    }
  }
}

void CountSampler::visit_copies(std::size_t index, bool marked, int state) {
  const std::size_t child = model_.nodes[index].left;
  const Copies& table = copies_table(index, marked, state);
  const std::size_t entry = draw_entry(table);
  const std::uint64_t large = state == Masses::some_large ? draw_large(table, entry) : 0;
  for (std::uint64_t copy = 0; copy < large; ++copy) visit(child, false, Masses::some_large);
  visit_small(child, table.first + entry - large);
}

const CountSampler::Split& CountSampler::choose_split(std::size_t index, bool marked, int state) {
  std::vector<Split>& splits = tables_[index].splits[marked][state];
  if (splits.empty()) splits = make_splits(index, marked, state);
  if (splits.size() == 1) return splits.front();
  const double u = uniform();
  std::size_t chosen = 0;
  for (std::size_t k = 0; k + 1 < splits.size(); ++k) chosen += splits[k].cumulative < u;
  return splits[chosen];
}

std::vector<CountSampler::Split> CountSampler::make_splits(std::size_t index, bool marked,
                                                           int state) const {
  const LinearModel::Node& node = model_.nodes[index];
  const auto mass = [&](int side, bool is_marked, int side_state) {
    if (node.type == Type::compound && side == 1) {
      return is_marked ? -kInfinity
                       : masses_of_copies(*node.others, masses_[node.left].plain)[side_state];
    }
    const Masses& masses = masses_[side == 0 ? node.left : node.right];
    return (is_marked ? masses.marked : masses.plain)[side_state];
  };
  std::vector<Split> splits;
  double log_total = -kInfinity;
  const auto offer = [&](double log_weight, int marked_side, int left, int right) {
    if (log_weight == -kInfinity) return;
    splits.push_back({log_total = log_add(log_total, log_weight), marked_side, {left, right}});
  };
  if (node.type == Type::either) {
    offer(node.log_weights[0] + mass(0, marked, state), marked ? 0 : -1, state, -1);
    offer(node.log_weights[1] + mass(1, marked, state), marked ? 1 : -1, -1, state);
  } else {
    for (int side = marked ? 0 : -1; side <= (marked ? 1 : -1); ++side) {
      for (int left : {0, 1}) {
        for (int right : {0, 1}) {
          if ((left | right) != state) continue;
          offer(mass(0, side == 0, left) + mass(1, side == 1, right), side, left, right);
        }
      }
    }
  }
  if (splits.empty()) throw std::logic_error("an outcome with no mass was drawn");
  for (Split& split : splits) split.cumulative = std::exp(split.cumulative - log_total);
  return splits;
}

const CountSampler::Copies& CountSampler::copies_table(std::size_t index, bool marked, int state) {
  Copies& table = tables_[index].copies[marked][state];
  if (!table.cumulative.empty()) return table;
  const LinearModel::Node& node = model_.nodes[index];
  const double* one = masses_[node.left].plain;
  const double log_z = state == Masses::some_large ? log_add(one[0], one[1]) : one[0];
  CountWeights law = (marked ? node.others : node.count)->tilted(log_z, state);
  if (state == Masses::some_large) {
    // Of n copies, none is large with probability exp(-n hazard).
    const double hazard = std::clamp(log_add(0.0, one[1] - one[0]), 1e-300, 600.0);
    table.large_odds = std::expm1(hazard);
    const std::size_t size = law.weights.size();
    std::vector<double> some(size), &only_one = table.only_one_large;
    std::iota(some.begin(), some.end(), double(law.first));
    only_one.resize(size);
    kernels().exp(some.data(), only_one.data(), size, {-hazard, 0}, {table.large_odds, 0});
    for (std::size_t entry = 0; entry < size; ++entry) only_one[entry] *= some[entry];
    kernels().expm1(some.data(), some.data(), size, {-hazard, 0}, {-1, 0});
    for (std::size_t entry = 0; entry < size; ++entry) {
      law.weights[entry] *= some[entry] / hazard;
      only_one[entry] /= some[entry];
    }
  }
  table.first = law.first;
  table.cumulative = std::move(law.weights);
  std::partial_sum(table.cumulative.begin(), table.cumulative.end(), table.cumulative.begin());
  if (table.cumulative.size() == 1 || table.cumulative.size() > kGuideCells) return table;
  // A cell starts after the entries that end in earlier cells.
  table.guide.resize(kGuideCells + 2);
  const double scale = kGuideCells / table.cumulative.back();
  for (double sum : table.cumulative) ++table.guide[std::size_t(std::int64_t(sum * scale)) + 1];
  std::partial_sum(table.guide.begin(), table.guide.end(), table.guide.begin());
  return table;
}

std::size_t CountSampler::draw_entry(const Copies& table) {
  const std::vector<double>& cumulative = table.cumulative;
  if (cumulative.size() == 1) return 0;
  const double u = uniform(), target = u * cumulative.back();
  if (cumulative.size() > kGuideCells)
    return count_not_above(cumulative.data(), cumulative.size() - 1, target);
  std::size_t entry = table.guide[std::int64_t(u * double(kGuideCells))];
  entry += cumulative[entry] < target;
  while (cumulative[entry] < target) ++entry;
  return entry;
}

// A binomial count given that it is not zero.
std::uint64_t CountSampler::draw_large(const Copies& table, std::size_t entry) {
  const std::uint64_t copies = table.first + entry;
  double probability = table.only_one_large[entry];
  if (probability < 1e-250) {  // Inversion would underflow, and zero is out of reach anyway.
    std::uint64_t large = 0;
    const double share = table.large_odds / (1 + table.large_odds);
    for (std::uint64_t copy = 0; copy < copies; ++copy) large += uniform() < share;
    return large;
  }
  std::uint64_t large = 1;
  for (double u = uniform(); (u -= probability) > 0 && large < copies && probability > 0; ++large) {
    probability *= table.large_odds * double(copies - large) / double(large + 1);
  }
  return large;
}

}  // namespace bigjump
