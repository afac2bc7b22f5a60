#include "sampling/cross_entropy/tree_walker.hpp"

#include <functional>
#include <numeric>
#include <sstream>
#include <stdexcept>

namespace bigjump {

using Operation = Model::Operation;

void Site::propose(const std::vector<double>& chances) {
  const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
  std::vector<double> indices(chances.size());
  std::iota(indices.begin(), indices.end(), 0);
  log_ratios.clear();
  for (std::size_t k = 0; k < chances.size(); ++k) {
    log_ratios.push_back(std::log(masses[k]) - std::log(chances[k] / total));
  }
  proposal.emplace(edges.data(), chances.data(), indices.data(), chances.size());
}

// Each method fills `values` for a list of draws. `owners` says which path each draw is part of.
class TreeWalker::Walk {
 public:
  using Owners = std::vector<std::uint16_t>;
  using Values = std::vector<double>;

  Walk(const TreeWalker& walker, Stream& stream, Control& control, Draws* draws,
       const double* weights, Tallies* tallies)
      : walker_(walker),
        stream_(stream),
        control_(control),
        draws_(draws),
        weights_(weights),
        tallies_(tallies) {}

  Values paths(std::size_t count) {
    Owners owners(count);
    std::iota(owners.begin(), owners.end(), 0);
    return draw(walker_.nodes_.size() - 1, owners);
  }

 private:
  Values draw(std::size_t index, const Owners& owners) {
    const Node& node = walker_.nodes_[index];
    const Model& model = *node.model;
    switch (model.operation) {
      case Operation::term:
        return terms(node, owners);
      case Operation::add:
        return folded(node, owners, std::plus(), [&](double sum) { return sum + model.shift; });
      case Operation::compound:
        return compound(node, owners);
      case Operation::mixture:
        return mixture(node, owners);
      case Operation::product:
        if (node.joint) return joint_products(node, owners);
        // Adding 0 turns -0 into 0.
        return folded(node, owners, std::multiplies(), [](double value) { return value + 0.0; });
      case Operation::clamp: {
        Values values = draw(node.children[0], owners);
        for (double& value : values) value = std::clamp(value, model.from, model.to);
        return values;
      }
      case Operation::truncate:
        return truncation(node, owners);
    }
    throw std::logic_error("unknown operation");
  }

  template <class Combine, class Finish>
  Values folded(const Node& node, const Owners& owners, Combine combine, Finish finish) {
    Values values = draw(node.children[0], owners);
    for (std::size_t k = 1; k < node.children.size(); ++k) {
      const Values other = draw(node.children[k], owners);
      for (std::size_t i = 0; i < values.size(); ++i) values[i] = combine(values[i], other[i]);
    }
    for (double& value : values) value = finish(value);
    return values;
  }

  // Tail probabilities and their bins, through the site's proposal.
  void propose(std::size_t index, const Owners& owners, Values& u, Values& bins) {
    const Site& site = walker_.sites_[index];
    u.resize(owners.size());
    bins.resize(owners.size());
    site.proposal->draw(stream_, u.data(), bins.data(), u.size());
    for (std::size_t i = 0; i < u.size(); ++i) {
      const std::int64_t bin = std::int64_t(bins[i]);
      const std::size_t path = owners[i];
      if (tallies_) {
        (*tallies_)[index][bin] += weights_[path];
      } else if (!site.rarities.empty()) {
        draws_->log_ratios[path] += site.log_ratios[bin];
        if (site.rarities[bin] < draws_->rarity[path]) {
          draws_->rarity[path] = site.rarities[bin];
          draws_->rarest_site[path] = index;
        }
      }
    }
  }

  Values from_law(const Law& law, const Node& node, const Owners& owners) {
    Values values(owners.size(), law.low());
    if (!node.site) return values;
    if (++blocks_ % 16 == 0) control_.check();
    if (walker_.sites_[*node.site].proposal) {
      propose(*node.site, owners, u_, bins_);
      law.isf_block(u_.data(), values.data(), values.size());
    } else {
      double block[kBlockSize];
      law.draw_block(stream_, block, values.size());
      std::copy_n(block, values.size(), values.begin());
    }
    return values;
  }

  Values terms(const Node& node, const Owners& owners) {
    Values values = from_law(*node.model->law, node, owners);
    if (node.model->sign < 0) {
      for (double& value : values) value = 0.0 - value;
    }
    return values;
  }

  Values joint_products(const Node& node, const Owners& owners) {
    Values values(owners.size());
    propose(*node.site, owners, u_, bins_);
    node.joint->draw(u_.data(), stream_, values.data(), values.size());
    for (double& value : values) value *= node.model->parts[0]->sign * node.model->parts[1]->sign;
    return values;
  }

  // The copies are drawn a block at a time, so memory does not grow with the count.
  Values compound(const Node& node, const Owners& owners) {
    Values left = from_law(*node.model->count, node, owners), sums(owners.size(), 0);
    Owners block;
    std::vector<std::size_t> lengths;
    for (std::size_t next = 0; next < owners.size();) {
      const std::size_t first = next;
      block.clear();
      lengths.clear();
      while (next < owners.size() && block.size() < kBlockSize) {
        lengths.push_back(std::size_t(std::min(left[next], double(kBlockSize - block.size()))));
        block.insert(block.end(), lengths.back(), owners[next]);
        if ((left[next] -= double(lengths.back())) == 0) ++next;
      }
      if (block.empty()) continue;
      if (++blocks_ % 16 == 0) control_.check();
      const Values copies = draw(node.children[0], block);
      auto copy = copies.begin();
      for (std::size_t k = 0; k < lengths.size(); copy += lengths[k++]) {
        sums[first + k] = std::accumulate(copy, copy + lengths[k], sums[first + k]);
      }
    }
    return sums;
  }

  Values mixture(const Node& node, const Owners& owners) {
    Values u, choices, values(owners.size());
    propose(*node.site, owners, u, choices);
    std::vector<std::vector<std::size_t>> places(node.children.size());
    for (std::size_t i = 0; i < owners.size(); ++i) places[std::size_t(choices[i])].push_back(i);
    for (std::size_t k = 0; k < places.size(); ++k) {
      if (places[k].empty()) continue;
      const Values drawn = draw(node.children[k], select(owners, places[k]));
      for (std::size_t i = 0; i < drawn.size(); ++i) values[places[k][i]] = drawn[i];
    }
    return values;
  }

  // By rejection. Rejected draws keep their likelihood ratios, so the result is still unbiased.
  Values truncation(const Node& node, const Owners& owners) {
    constexpr double kFreeTries = 2e5, kTriesPerSuccess = 1e4;
    const Model& model = *node.model;
    Values values(owners.size());
    std::vector<std::size_t> pending(owners.size());
    std::iota(pending.begin(), pending.end(), 0);
    for (double tries = 0; !pending.empty(); tries += double(pending.size())) {
      if (tries > kFreeTries + kTriesPerSuccess * double(owners.size() - pending.size())) {
        std::ostringstream message;
        message << "a sum or product is truncated to (" << model.from << ", " << model.to
                << "], where fewer than 1 in 10,000 of its draws fall; widen the interval";
        throw std::invalid_argument(message.str());
      }
      const Values drawn = draw(node.children[0], select(owners, pending));
      std::size_t still_pending = 0;
      for (std::size_t i = 0; i < drawn.size(); ++i) {
        values[pending[i]] = drawn[i];
        if (!(drawn[i] > model.from && drawn[i] <= model.to)) pending[still_pending++] = pending[i];
      }
      pending.resize(still_pending);
    }
    return values;
  }

  static Owners select(const Owners& owners, const std::vector<std::size_t>& places) {
    Owners selected(places.size());
    for (std::size_t i = 0; i < places.size(); ++i) selected[i] = owners[places[i]];
    return selected;
  }

  const TreeWalker& walker_;
  Stream& stream_;
  Control& control_;
  Draws* draws_;
  const double* weights_;
  Tallies* tallies_;
  Values u_, bins_;
  std::uint64_t blocks_ = 0;
};

TreeWalker::TreeWalker(ModelPointer model, bool joint_products)
    : model_(std::move(model)), joint_products_(joint_products) {
  add(*model_, 1, std::nullopt);
}

std::size_t TreeWalker::add(const Model& model, double mean_draws,
                            std::optional<std::size_t> parent) {
  Node node{&model, {}, std::nullopt, nullptr};
  const auto add_site = [&]() -> Site& {
    Site& site = sites_.emplace_back();
    site.parent = parent;
    site.mean_draws = mean_draws;
    parent = node.site = sites_.size() - 1;
    return site;
  };
  const auto add_child = [&](const ModelPointer& part, double copies) {
    node.children.push_back(add(*part, mean_draws * copies, parent));
  };
  switch (model.operation) {
    case Operation::term:
      if (model.law->low() < model.law->high()) add_site();
      break;
    case Operation::compound:
      if (model.count->low() < model.count->high()) add_site();
      add_child(model.parts[0], model.count->mean());
      break;
    case Operation::mixture: {
      Site& site = add_site();
      site.is_choice = true;
      site.masses = model.weights;
      site.edges.assign(site.masses.size() + 1, 0.5);  // Only the bin is used.
      site.propose(site.masses);
      for (std::size_t k = 0; k < model.parts.size(); ++k)
        add_child(model.parts[k], model.weights[k]);
      break;
    }
    case Operation::product:
      if (joint_products_ && model.parts[0]->law && model.parts[1]->law) {
        Control::check_current();
        node.joint = std::make_shared<ProductCells>(model.parts[0]->law, model.parts[1]->law);
        add_site();
        break;
      }
      [[fallthrough]];
    case Operation::add:
    case Operation::clamp:
    case Operation::truncate:
      for (const ModelPointer& part : model.parts) add_child(part, 1);
      break;
  }
  nodes_.push_back(std::move(node));
  return nodes_.size() - 1;
}

void TreeWalker::draw(std::size_t paths, Stream& stream, Control& control, Draws& out) const {
  std::fill_n(out.log_ratios, paths, 0.0);
  std::fill_n(out.rarest_site, paths, 0);
  std::fill_n(out.rarity, paths, kInfinity);
  const auto values = Walk(*this, stream, control, &out, nullptr, nullptr).paths(paths);
  std::copy(values.begin(), values.end(), out.totals);
}

void TreeWalker::tally(std::size_t paths, Stream& stream, Control& control, const double* weights,
                       Tallies& tallies) const {
  Walk(*this, stream, control, nullptr, weights, &tallies).paths(paths);
}

void draw_totals(const ModelPointer& model, StreamKey key, Control& control, double* out,
                 std::size_t size) {
  const TreeWalker walker(model);
  const auto draw_batch = [&](std::size_t batch) {
    Stream stream(key.child(batch));
    Draws draws;
    const std::size_t first = batch * kBatchSize, paths = std::min(kBatchSize, size - first);
    walker.draw(paths, stream, control, draws);
    std::copy_n(draws.totals, paths, out + first);
  };
  control.run((size + kBatchSize - 1) / kBatchSize, draw_batch, double(size) * model->terms > 1e5);
}

}  // namespace bigjump
