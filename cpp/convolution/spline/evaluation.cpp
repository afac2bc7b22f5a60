#include "convolution/spline/evaluation.hpp"

#include "convolution/spline/clamped_total.hpp"
#include "convolution/spline/mapped_total.hpp"
#include "convolution/spline/tower_total.hpp"
#include "convolution/spline/weighted_total.hpp"
#include "numerics/parallel.hpp"

namespace bigjump::spline {
namespace {

constexpr double kMostPeriods = 30;   // Past so many, the damping leaves nothing of a term.
constexpr double kLargestOdds = 0.5;  // Of a loss that is taken as a signed Poisson sum.
constexpr double kNegligibleRate = 1e-20;
constexpr std::size_t kBatch = 16, kMostBatches = 16, kMostBatchedSize = 1 << 15;

class Evaluator {
 public:
  Evaluator(Tree& tree, const Grid& grid) : tree_(tree), grid_(grid) {}

  Evaluation result() && {
    Spectrum spectrum = of(tree_.model(), true);
    if (is_sound_ && spectrum.is_sound()) result_.spectrum = std::move(spectrum);
    return std::move(result_);
  }

 private:
  // Leaves that go on one lattice, with their weights.
  struct Draw {
    std::vector<std::pair<const Model*, double>> leaves;
    Points atoms;  // Further ones, of either sign.
  };

  Spectrum of(const Model& model, bool is_root = false) {
    Control::check_current();
    if (Draw draw; gather(model, 1, draw)) return of(draw);
    switch (model.operation) {
      case Model::Operation::add: {
        Spectrum sum = of_sum(model);
        sum.shift(is_root ? 0 : model.shift / grid_.step);
        return sum;
      }
      case Model::Operation::compound: {
        Spectrum sum = of(*model.parts[0]);
        sum.compound(*model.count);
        return sum;
      }
      case Model::Operation::tower:
        return of_tower(model);
      case Model::Operation::mixture:
      case Model::Operation::term:
      case Model::Operation::product:
      case Model::Operation::clamp:
      case Model::Operation::truncate:
      case Model::Operation::map:
      case Model::Operation::simulated:
      case Model::Operation::dependent:
        break;
    }
    return of_mixture(model);
  }

  // Whether the model is one draw from a leaf. If so its leaves join the others.
  static bool gather(const Model& model, double weight, Draw& draw) {
    const auto is_leaf = [](const Model& part) {
      return part.operation == Model::Operation::term ||
             part.operation == Model::Operation::clamp || part.operation == Model::Operation::map ||
             part.operation == Model::Operation::product;
    };
    if (is_leaf(model)) return draw.leaves.emplace_back(&model, weight), true;
    if (model.operation != Model::Operation::mixture) return false;
    for (const ModelPointer& part : model.parts) {
      if (!is_leaf(*part)) return false;
    }
    for (std::size_t k = 0; k < model.parts.size(); ++k) {
      draw.leaves.emplace_back(model.parts[k].get(), weight * model.weights[k]);
    }
    return true;
  }

  // A loss a with odds r, and otherwise 0, has log(1 + r z^a) as the logarithm of its transform,
  // but for a constant. So it is a Poisson sum with rates of either sign (De Pril, 1989).
  bool gather_rare_loss(const Model& model, Draw& sum, double& rate) {
    Draw draw;
    if (!model.discrete || model.low != 0 || !gather(model, 1, draw)) return false;
    Points atoms;
    for (const auto& [leaf, weight] : draw.leaves) {
      if (leaf->operation != Model::Operation::term || tree_.tail_of(*leaf).atoms().size() > 2)
        return false;
      for (const Point& atom : tree_.atoms_of(*leaf))
        atoms.push_back({atom.value, weight * atom.mass});
    }
    atoms = merged(std::move(atoms));
    if (atoms.size() != 2 || atoms[0].value != 0) return false;
    const double odds = atoms[1].mass / atoms[0].mass;
    if (odds > kLargestOdds || !is_held(atoms[1].value)) return false;
    // A cap spoils the cancellation of the signs, and what is left would wrap around unseen.
    const double periods = std::ceil(-std::log(kEpsilon) / grid_.window.damping);
    const double cap = periods * double(grid_.size) * grid_.step;
    for (double k = 1, power = odds; std::abs(power) > kNegligibleRate * odds;
         ++k, power *= -odds) {
      sum.atoms.push_back({std::min(k * atoms[1].value, cap), power / k});
    }
    rate += std::log1p(odds);
    return true;
  }

  // The Poisson sums among the parts are one Poisson sum of a mixture, and take one transform.
  Spectrum of_sum(const Model& model) {
    Draw pooled;
    double rate = 0;
    std::vector<const Model*> others;
    for (const ModelPointer& part : model.parts) {
      const bool is_compound = part->operation == Model::Operation::compound;
      const std::optional<double> own = is_compound ? part->count->poisson_rate() : std::nullopt;
      if (own && gather(*part->parts[0], *own, pooled)) {
        rate += *own;
      } else if (!gather_rare_loss(*part, pooled, rate)) {
        others.push_back(part.get());
      }
    }
    std::optional<Spectrum> sum;
    if (rate > 0) {
      for (auto& leaf : pooled.leaves) leaf.second /= rate;
      for (Point& atom : pooled.atoms) atom.mass /= rate;
      sum = of(pooled);
      sum->compound(*poisson_count(rate));
    }
    for (const Model* part : others) {
      sum ? sum->add(of(*part)) : void(sum = of(*part));
    }
    return std::move(*sum);
  }

  Spectrum of_tower(const Model& tower) {
    if (const auto found = towers_.find(&tower); found != towers_.end()) return found->second;
    TowerParts* parts = tree_.parts_of(tower);
    std::optional<TowerTotal> total = parts ? tower_total(*parts, grid_) : std::nullopt;
    if (!total) return is_sound_ = false, Spectrum(grid_);
    keep(tower, {std::move(total->atoms), total->mean}, total->noise);
    result_.start_doubt += total->start_doubt;
    tree_.for_each_leaf([&](const Model& leaf, double copies) {
      if (&leaf == &tower) result_.omitted += copies * total->omitted;
    });
    return towers_.emplace(&tower, std::move(total->spectrum)).first->second;
  }

  Spectrum of_mixture(const Model& model) {
    Spectrum sum = of(*model.parts[0]);
    double weight = model.weights[0];
    for (std::size_t k = 1; k < model.parts.size(); ++k) {
      weight += model.weights[k];
      sum.mix(of(*model.parts[k]), model.weights[k] / weight);
    }
    return sum;
  }

  // A term that exceeds its usual size by this much takes the total past the top, so it is capped.
  double reach() const { return grid_.reach() + kFilterReach * grid_.step; }

  double span_of_periods() const { return kMostPeriods * double(grid_.size) * grid_.step; }

  bool is_held(double atom) const {
    if (grid_.filter != Filter::none || is_multiple(atom, grid_.step)) return true;
    // Its own lattice holds every atom, however the largest one has rounded the others.
    return !tree_.has_only_terms() ||
           grid_.step == tree_.span().numerator / tree_.span().denominator;
  }

  Spectrum of(const Draw& draw) {
    const double period = double(grid_.size) * grid_.step;
    double low = draw.atoms.empty() ? kInfinity : 0, high = -low;
    for (const auto& [leaf, weight] : draw.leaves) {
      const bool is_term = leaf->operation == Model::Operation::term;
      const double near = is_term ? leaf->sign * tree_.tail_of(*leaf).low()
                          : leaf->operation == Model::Operation::product ? 0
                                                                         : leaf->low;
      low = std::min(low, leaf->sign > 0 ? near : leaf->low);
      high = std::max(high, leaf->sign > 0 ? kInfinity : near);
    }
    // A draw far from 0 gets an origin of its own, before the damping takes its digits.
    // An unfiltered run has none to spare, since no second run shows their loss.
    const double nearest = low > 0 ? low : std::min(high, 0.0);
    const double far = period / (grid_.filter == Filter::none ? grid_.window.damping : 4);
    const double steps = std::abs(nearest) > far ? std::round(nearest / grid_.step) : 0;
    const double origin = steps * grid_.step, farthest = origin + span_of_periods();

    LatticeTail tail(grid_, origin);
    Points atoms = draw.atoms;
    add_leaves(draw, origin, farthest, tail, atoms);
    atoms = merged(std::move(atoms));
    if (!atoms.empty() && atoms[0].value < origin - span_of_periods()) {
      is_sound_ = false;
      atoms.clear();
    }
    tail.add_atoms(atoms);
    const bool is_anchored =
        tree_.is_inner() && tree_.model().low >= 0 && tree_.start().low == tree_.model().low;
    Spectrum spectrum(grid_, std::move(tail), !is_anchored);
    spectrum.shift(steps);
    return spectrum;
  }

  // Many terms are spread in batches, on any threads, and the batches are added up in order.
  void add_leaves(const Draw& draw, double origin, double farthest, LatticeTail& tail,
                  Points& atoms) {
    const bool is_batched = draw.leaves.size() > 2 * kBatch && grid_.size <= kMostBatchedSize;
    std::vector<std::pair<const Model*, double>> batched;
    for (const auto& [leaf, weight] : draw.leaves) {
      if (leaf->operation == Model::Operation::product) {
        add_weighted(*leaf, weight, tail);
      } else if (leaf->operation == Model::Operation::clamp) {
        add_clamp(*leaf, weight, farthest, tail, atoms);
      } else if (leaf->operation == Model::Operation::map) {
        add_map(*leaf, weight, farthest, tail, atoms);
      } else if (is_batched && leaf->sign > 0 && !leaf->discrete) {
        // Terms may share a fit, so the threads must find it done.
        tree_.tail_of(*leaf).panels_to(cap_of(*leaf));
        batched.emplace_back(leaf, weight);
      } else {
        add_term(*leaf, weight, farthest, tail, atoms);
      }
    }
    const std::size_t count = std::min((batched.size() + kBatch - 1) / kBatch, kMostBatches);
    if (count == 0) return;
    std::vector<LatticeTail> tails(count, LatticeTail(grid_, origin));
    std::vector<Points> lists(count);
    const auto add_batch = [&](std::size_t k) {
      for (std::size_t i = k; i < batched.size(); i += count) {
        add_term(*batched[i].first, batched[i].second, farthest, tails[k], lists[k]);
      }
    };
    Control::run_current(count, add_batch, count > 1);
    for (std::size_t k = 0; k < count; ++k) {
      tail.add(tails[k]);
      atoms.insert(atoms.end(), lists[k].begin(), lists[k].end());
    }
  }

  double cap_of(const Model& term) { return reach() + std::max(tree_.tail_of(term).median(), 0.0); }

  void add_term(const Model& term, double weight, double farthest, LatticeTail& lattice,
                Points& atoms) {
    Control::check_current();
    TermTail& tail = tree_.tail_of(term);
    const double sign = term.sign;
    const double cap =
        sign > 0 ? std::min(cap_of(term), farthest) : tail.end(2 * span_of_periods() - farthest);
    if (cap == kInfinity) return void(is_sound_ = false);
    const double beyond = cap_of(term);
    if (atoms.empty()) atoms.reserve(tail.atoms().size() + kOrder);
    for (const Point& atom : tail.atoms()) {
      const double value = is_held(atom.value) ? sign * std::min(atom.value, cap) : beyond;
      atoms.push_back({sign > 0 ? value : std::min(value, farthest), weight * atom.mass});
    }
    if (tail.continuous_mass() == 0) return;
    if (grid_.filter == Filter::none) {
      return atoms.push_back({beyond, weight * tail.continuous_mass()});
    }
    atoms.push_back(
        {sign * std::min(tail.continuous_start(), cap), weight * tail.continuous_mass()});
    // A jagged term has thousands of panels that are far narrower than a step.
    constexpr double kLumpedShare = 1.0 / 32;
    const double lumped = term.is_jagged && sign > 0 ? kLumpedShare * grid_.step : 0;
    Points lumps;
    for (const TermTail::Panel& panel : tail.panels_to(cap)) {
      if (panel.from >= cap) break;
      if (panel.to - panel.from < lumped && panel.to <= cap) {
        for (const Point& lump : panel.lumps) lumps.push_back(lump);
        continue;
      }
      const double to = std::min(panel.to, cap);
      const auto signed_tail = [&](const double* x, double* out, std::size_t size) {
        for (std::size_t i = 0; i < size; ++i) out[i] = sign * x[i];
        panel.evaluate(out, out, size);
      };
      lattice.add_function(signed_tail, sign > 0 ? panel.from : -to, sign > 0 ? to : -panel.from,
                           sign * weight);
    }
    lattice.add_areas(lumps, weight);
  }

  void add_clamp(const Model& clamp, double weight, double farthest, LatticeTail& lattice,
                 Points& atoms) {
    const auto [found, is_new] = clamps_.try_emplace(&clamp, tree_.inner(clamp), clamp, grid_,
                                                     reach() + std::max(clamp.low, 0.0));
    const ClampedTotal& own = found->second;
    if (!own.is_sound() || own.from() < farthest - 2 * span_of_periods())
      return void(is_sound_ = false);
    if (is_new) keep(clamp, {own.atoms(), own.mean()}, own.noise());
    for (const Point& atom : own.atoms()) {
      atoms.push_back({std::min(atom.value, farthest), weight * atom.mass});
    }
    atoms.push_back({std::min(own.from(), farthest), weight * own.continuous_mass()});
    const auto tail = [&](const double* x, double* out, std::size_t size) {
      own.continuous_tail(x, out, size);
    };
    lattice.add_function(tail, own.from(), std::min(own.to(), farthest), weight);
  }

  void add_map(const Model& leaf, double weight, double farthest, LatticeTail& lattice,
               Points& atoms) {
    const Polyline& map = *leaf.polyline;
    Tree& inner = tree_.inner(leaf);
    if (inner.start().low == -kInfinity) return void(is_sound_ = false);
    const double steepest = map.steepest();
    InnerRuns& runs = maps_.try_emplace(&leaf, inner, grid_, steepest).first->second;
    const MappedTotal own(runs, map, 0, farthest);
    if (!own.is_sound()) return void(is_sound_ = false);
    own.spread(weight, lattice, atoms);
    result_.start_doubt += weight * own.start_doubt();
    if (!result_.inner_totals.count(&leaf)) keep(leaf, {own.atoms(), own.mean(map)}, own.noise());
  }

  void add_weighted(const Model& product, double weight, LatticeTail& lattice) {
    // Only the gap between two runs shows its error.
    if (grid_.filter != Filter::flat || product.low > span_of_periods())
      return void(is_sound_ = false);
    const Model& factor = *product.parts[1];
    const double to = reach() + product.low;
    const auto [found, is_new] =
        weighted_.try_emplace(&product, tree_.inner(product), *factor.law, grid_, to);
    const WeightedTotal& own = found->second;
    if (!own.is_sound()) return void(is_sound_ = false);
    if (is_new) {
      const Figure a = tree_.mean_of(factor, 1e-14), b = own.mean();
      const Figure mean{a.value * b.value, a.value * b.error + a.error * b.value};
      keep(product, {{{0, own.chance_of_zero()}}, mean}, own.noise());
    }
    lattice.add_areas(own.areas(to), weight);
  }

  void keep(const Model& leaf, InnerTotal total, double noise) {
    result_.inner_totals[&leaf] = std::move(total);
    result_.inner_noise += noise;
  }

  Tree& tree_;
  Grid grid_;
  Evaluation result_;
  std::map<const Model*, ClampedTotal> clamps_;
  std::map<const Model*, InnerRuns> maps_;
  std::map<const Model*, Spectrum> towers_;
  std::map<const Model*, WeightedTotal> weighted_;
  bool is_sound_ = true;
};

}  // namespace

Evaluation evaluated(Tree& tree, const Grid& grid) { return Evaluator(tree, grid).result(); }

bool is_multiple(double x, double span) {
  return std::abs(x / span - std::round(x / span)) < 1e-8 + 16 * kEpsilon * std::abs(x / span);
}

}  // namespace bigjump::spline
