#include "sampling/crude/tree_walker.hpp"

#include <functional>
#include <numeric>
#include <sstream>
#include <stdexcept>

#include "laws/empirical.hpp"
#include "laws/ties.hpp"
#include "sampling/crude/years.hpp"

namespace bigjump {
namespace {

using Operation = Model::Operation;
using Index = std::uint16_t;  // Within a lot.

AliasTable choice_table(std::vector<double> weights) {
  const std::vector<double> edges(weights.size() + 1, 0.5);  // Only the label is used.
  std::vector<double> indices(weights.size());
  std::iota(indices.begin(), indices.end(), 0);
  return {edges.data(), weights.data(), indices.data(), weights.size()};
}

}  // namespace

double log_payoff(double total, double threshold, const Query& query) {
  if (std::isnan(total)) return total;
  if (total <= threshold) return -kInfinity;
  return query.integrated
             ? std::log(std::clamp(std::min(total, query.ceiling) - threshold, 0.0, 1e308))
             : 0;
}

// Each method returns a lot of draws of a node.
class TreeWalker::Walk {
 public:
  using Values = std::vector<double>;

  Walk(Stream& stream, Control& control, Steering* steering)
      : stream_(stream), control_(control), steering_(steering) {}

  Values draw(const Node& node, const Lot& lot) {
    Values values = amounts(node, lot);
    if (node.role == Node::Role::claim) years_->take(lot, values.data());
    return values;
  }

 private:
  Values amounts(const Node& node, const Lot& lot) {
    const Model& model = *node.model;
    switch (model.operation) {
      case Operation::term:
        return terms(node, lot);
      case Operation::add:
        return folded(node, lot, std::plus(), model.shift);
      case Operation::compound:
        return compound(node, lot);
      case Operation::mixture:
        return mixture(node, lot);
      case Operation::product:
        return folded(node, lot, std::multiplies(), 0.0);  // Adding 0 turns -0 into 0.
      case Operation::clamp: {
        Values values = draw(node.children[0], lot);
        for (double& value : values) value = std::clamp(value, model.from, model.to);
        return values;
      }
      case Operation::truncate:
        return truncation(node, lot.size);
      case Operation::map: {
        Values values = draw(node.children[0], lot);
        for (double& value : values) value = (*model.polyline)(value);
        return values;
      }
      case Operation::tower:
      case Operation::simulated:
        return years(node,
                     lot.runs.empty() ? Lot{lot.size, {{Index(lot.size), 0, 0, false}}} : lot);
      case Operation::dependent:
        break;
    }
    throw std::logic_error("unknown operation");
  }

  template <class Combine>
  Values folded(const Node& node, const Lot& lot, Combine combine, double shift) {
    Values values = draw(node.children[0], lot);
    for (std::size_t k = 1; k < node.children.size(); ++k) {
      const Values other = draw(node.children[k], lot);
      for (std::size_t i = 0; i < lot.size; ++i) values[i] = combine(values[i], other[i]);
    }
    for (double& value : values) value += shift;
    return values;
  }

  Values from_law(const Law& law, const Node& node, const Lot& lot,
                  void (Steering::*steered)(std::size_t, const Lot&, Stream&, double*)) {
    if (!steering_ && law.low() == law.high()) return Values(lot.size, law.low());
    if (++blocks_ % 16 == 0) control_.check();
    double block[kBlockSize];
    steering_ ? (steering_->*steered)(node.number, lot, stream_, block)
              : law.draw_block(stream_, block, lot.size);
    return Values(block, block + lot.size);
  }

  Values terms(const Node& node, const Lot& lot) {
    Values values = from_law(*node.model->law, node, lot, &Steering::terms);
    if (node.model->sign < 0) {
      for (double& value : values) value = 0.0 - value;
    }
    return values;
  }

  Values years(const Node& node, const Lot& lot) {
    constexpr double kMostClaimsHeld = 1e6;
    const Model& model = *node.model;
    const bool are_alike = node.children.size() == 1 && !steering_;
    if (Years::holds_claims(model, are_alike) && lot.size > 1 &&
        double(lot.size) * model.terms > kMostClaimsHeld) {
      Values values;
      for (const auto& [first, last] :
           {std::pair(0 * lot.size, lot.size / 2), {lot.size / 2, lot.size}}) {
        std::vector<std::size_t> places(last - first);
        std::iota(places.begin(), places.end(), first);
        const Values half = years(node, lot.subset(places));
        values.insert(values.end(), half.begin(), half.end());
      }
      return values;
    }
    Lot each = lot.singly();
    for (std::size_t i = 0; i < lot.size; ++i) each.runs[i].year = Index(i);
    Years own(model, lot.size, are_alike);
    Years* const outer = std::exchange(years_, &own);
    for (const Node& line : node.children) draw(line, each);
    years_ = outer;
    Values values = own.close(stream_);
    for (double& value : values) value = std::clamp(value, model.low, model.high);
    return values;
  }

  // The copies are drawn a block at a time, so memory does not grow with the count.
  Values compound(const Node& node, const Lot& lot) {
    Values left = from_law(*node.model->count, node, lot, &Steering::counts), sums(lot.size, 0);
    Lot each = lot.singly(), block{0, {}};
    std::vector<std::size_t> lengths;
    for (std::size_t next = 0; next < lot.size;) {
      const std::size_t first = next;
      block.size = 0;
      block.runs.clear();
      lengths.clear();
      while (next < lot.size && block.size < kBlockSize) {
        lengths.push_back(std::size_t(std::min(left[next], double(kBlockSize - block.size))));
        block.size += lengths.back();
        if (!each.runs.empty() && lengths.back() > 0) {
          block.runs.push_back(each.runs[next]);
          block.runs.back().length = Index(lengths.back());
          each.runs[next].is_marked = false;
        }
        if ((left[next] -= double(lengths.back())) == 0) ++next;
      }
      if (block.size == 0) continue;
      if (++blocks_ % 16 == 0) control_.check();
      const Values copies = draw(node.children[0], block);
      if (node.role == Node::Role::number_of_claims) continue;
      auto copy = copies.begin();
      for (std::size_t k = 0; k < lengths.size(); copy += lengths[k++]) {
        sums[first + k] = std::accumulate(copy, copy + lengths[k], sums[first + k]);
      }
    }
    return sums;
  }

  Values mixture(const Node& node, const Lot& lot) {
    Values u(lot.size), choices(lot.size), values(lot.size);
    steering_ ? steering_->choices(node.number, lot, stream_, choices.data())
              : node.choices->draw(stream_, u.data(), choices.data(), lot.size);
    std::vector<std::vector<std::size_t>> places(node.children.size());
    for (std::size_t i = 0; i < lot.size; ++i) places[std::size_t(choices[i])].push_back(i);
    for (std::size_t k = 0; k < places.size(); ++k) {
      if (places[k].empty()) continue;
      const Values drawn = draw(node.children[k], lot.subset(places[k]));
      for (std::size_t i = 0; i < drawn.size(); ++i) values[places[k][i]] = drawn[i];
    }
    return values;
  }

  // By rejection.
  Values truncation(const Node& node, std::size_t size) {
    constexpr double kFreeTries = 2e5, kTriesPerSuccess = 1e4;
    const Model& model = *node.model;
    const auto past_ties = [&](double end) {
      if (!model.has_atoms || std::isinf(end)) return end;
      return end + ties::shifted_sum_width(end, model.parts[0]->shift, model.terms);
    };
    const double from = past_ties(model.from), to = past_ties(model.to);
    Values values(size);
    std::vector<std::size_t> pending(size);
    std::iota(pending.begin(), pending.end(), 0);
    for (double tries = 0; !pending.empty(); tries += double(pending.size())) {
      if (tries > kFreeTries + kTriesPerSuccess * double(size - pending.size())) {
        std::ostringstream message;
        message << "a sum or product is truncated to (" << model.from << ", " << model.to
                << "], where fewer than 1 in 10,000 of its draws fall; widen the interval";
        throw std::invalid_argument(message.str());
      }
      const Values drawn = draw(node.children[0], {pending.size(), {}});
      std::size_t still_pending = 0;
      for (std::size_t i = 0; i < drawn.size(); ++i) {
        values[pending[i]] = drawn[i];
        if (!(drawn[i] > from && drawn[i] <= to)) pending[still_pending++] = pending[i];
      }
      pending.resize(still_pending);
    }
    return values;
  }

  Stream& stream_;
  Control& control_;
  Steering* steering_;
  Years* years_ = nullptr;
  std::uint64_t blocks_ = 0;
};

TreeWalker::TreeWalker(const ModelPointer& model, Rewrite rewrite)
    : rewrite_(rewrite), root_(node_of(model, 1)) {}

TreeWalker::Node TreeWalker::node_of(const ModelPointer& given, double mean_draws,
                                     const ModelPointer& claim, bool may_rewrite) {
  const ModelPointer pointer = rewrite_ && may_rewrite ? rewrite_(given) : given;
  const Model& model = *pointer;
  if (claim && model.operation == Operation::term && model.high > 0) {
    Node node = node_of(claim, mean_draws);
    node.role = Node::Role::claim;
    return node;
  }
  Node node{pointer, nodes_++, claim ? Node::Role::number_of_claims : Node::Role::amount, {}, {}};
  if (!model.weights.empty()) node.choices = choice_table(model.weights);
  if (model.law || model.count || node.choices) cost_ += mean_draws;
  if (model.operation == Operation::tower) {
    for (const auto& [count, law] : model.tower->streams) {
      const ModelPointer number = compound_model(count, law_model(constant(1)));
      node.children.push_back(node_of(number, mean_draws, law_model(law)));
    }
  } else if (model.operation == Operation::simulated) {
    for (std::size_t k = 0; k < model.parts.size(); k += 2)
      node.children.push_back(node_of(model.parts[k], mean_draws, model.parts[k + 1]));
  } else {
    for (std::size_t k = 0; k < model.parts.size(); ++k) {
      const double copies = model.count ? model.count->mean() : node.choices ? model.weights[k] : 1;
      node.children.push_back(
          node_of(model.parts[k], mean_draws * copies, claim, pointer == given));
    }
  }
  return node;
}

std::vector<double> TreeWalker::draw(std::size_t paths, Stream& stream, Control& control,
                                     Steering* steering) const {
  Lot lot{paths, {}};
  for (std::size_t p = 0; steering && p < paths; ++p) lot.runs.push_back({1, Index(p), 0, true});
  return Walk(stream, control, steering).draw(root_, lot);
}

void TreeWalker::sample(std::size_t, std::size_t paths, const Query& query, Stream& stream,
                        Control& control, Moments* out) const {
  double values[kBatchSize];
  for (std::size_t done = 0; done < paths; done += kBatchSize) {
    const std::vector<double> totals = draw(std::min(kBatchSize, paths - done), stream, control);
    for (std::size_t k = 0; k < query.thresholds.size(); ++k) {
      if (k % 64 == 63) control.check();
      for (std::size_t p = 0; p < totals.size(); ++p)
        values[p] = log_payoff(totals[p], query.thresholds[k], query);
      out[k].add(values, totals.size());
    }
  }
}

void draw_totals(const ModelPointer& model, StreamKey key, Control& control, double* out,
                 std::size_t size) {
  const TreeWalker walker(model);
  const auto draw_batch = [&](std::size_t batch) {
    Stream stream(key.child(batch));
    const std::size_t first = batch * kBatchSize;
    const auto totals = walker.draw(std::min(kBatchSize, size - first), stream, control);
    std::copy(totals.begin(), totals.end(), out + first);
  };
  control.run((size + kBatchSize - 1) / kBatchSize, draw_batch, double(size) * model->terms > 1e5);
}

}  // namespace bigjump
