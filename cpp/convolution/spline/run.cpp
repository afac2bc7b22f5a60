#include "convolution/spline/run.hpp"

#include "convolution/spline/heavy_atoms.hpp"
#include "convolution/spline/spectrum.hpp"
#include "convolution/spline/weighted_total.hpp"
#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"

namespace bigjump::spline {
namespace {

constexpr double kRoundingSafety = 8;
constexpr double kMostPeriods = 30;   // Past so many, the damping leaves nothing of a term.
constexpr double kLargestOdds = 0.5;  // Of a loss that is taken as a signed Poisson sum.
constexpr double kNegligibleAtoms = 1e-12;
constexpr std::size_t kMostListedSize = 1 << 18;
constexpr double kNegligibleRate = 1e-20;
constexpr std::size_t kMostInnerGrowth = 4;  // Of an inner lattice, over its outer.

// To within what rounding leaves of a span that divides many atoms.
bool is_multiple(double x, double span) {
  return std::abs(x / span - std::round(x / span)) < 1e-8 + 16 * kEpsilon * std::abs(x / span);
}

// The budget for listing atoms. It rises in few steps, so that runs share their lists.
std::size_t pairs_for(std::size_t size) {
  return size < (1 << 14) ? 128 : size < (1 << 17) ? 1024 : 16384;
}

// The mean of the total of the leaves' figures.
Figure total_of(const Model& model, const std::function<Figure(const Model&)>& leaf) {
  Figure sum{model.shift, 0};
  const auto add = [&](const Model& part, double weight) {
    const Figure own = total_of(part, leaf);
    sum = {sum.value + weight * own.value, sum.error + weight * own.error};
  };
  switch (model.operation) {
    case Model::Operation::add:
      for (const ModelPointer& part : model.parts) add(*part, 1);
      return sum;
    case Model::Operation::compound:
      add(*model.parts[0], model.count->mean());
      return sum;
    case Model::Operation::mixture:
      for (std::size_t k = 0; k < model.parts.size(); ++k) add(*model.parts[k], model.weights[k]);
      return sum;
    case Model::Operation::term:
    case Model::Operation::product:
    case Model::Operation::clamp:
    case Model::Operation::truncate:
      break;
  }
  return leaf(model);
}

}  // namespace

// Works out the transform of a model, from its leaves up.
class Evaluation {
 public:
  Evaluation(Tree& tree, Run& run) : tree_(tree), run_(run), grid_(run.grid_) {}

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
      case Model::Operation::mixture:
      case Model::Operation::term:
      case Model::Operation::product:
      case Model::Operation::clamp:
      case Model::Operation::truncate:
        break;
    }
    return of_mixture(model);
  }

  Points atoms_of(const Model& leaf) {
    if (leaf.operation == Model::Operation::product) return {{0, weighted(leaf).chance_of_zero()}};
    return leaf.operation == Model::Operation::term ? tree_.atoms_of(leaf) : clamp(leaf).atoms;
  }

  bool is_sound() const { return is_sound_; }

 private:
  // Leaves that go on one lattice, with their weights.
  struct Draw {
    std::vector<std::pair<const Model*, double>> leaves;
    Points atoms;  // Further ones, of either sign.
  };

  // A total that is held between two ends: its listed atoms, and between `from` and `to` the
  // inner run's rest, less its value at `to`.
  struct Clamp {
    Points atoms;
    std::unique_ptr<Run> run;
    double from;
    double to;
    double rest_at_from = 0;
    double rest_at_to = 0;
  };

  // Whether the model is one draw from a leaf. If so its leaves join the others.
  static bool gather(const Model& model, double weight, Draw& draw) {
    const auto is_leaf = [](const Model& part) {
      return part.operation == Model::Operation::term ||
             part.operation == Model::Operation::clamp ||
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
    for (double k = 1, power = odds; std::abs(power) > kNegligibleRate * odds;
         ++k, power *= -odds) {
      sum.atoms.push_back({std::min(k * atoms[1].value, reach()), power / k});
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
                          : leaf->operation == Model::Operation::clamp ? leaf->low
                                                                       : 0;
      low = std::min(low, leaf->sign > 0 ? near : -kInfinity);
      high = std::max(high, leaf->sign > 0 ? kInfinity : near);
    }
    // A draw far from 0 gets an origin of its own, before the damping takes its digits.
    const double nearest = low > 0 ? low : std::min(high, 0.0);
    const double steps = std::abs(nearest) > period / 4 ? std::round(nearest / grid_.step) : 0;
    const double origin = steps * grid_.step, farthest = origin + kMostPeriods * period;

    LatticeTail tail(grid_, origin);
    Points atoms = draw.atoms;
    for (const auto& [leaf, weight] : draw.leaves) {
      if (leaf->operation == Model::Operation::term) {
        add_term(*leaf, weight, farthest, tail, atoms);
      } else if (leaf->operation == Model::Operation::product) {
        add_weighted(*leaf, weight, tail);
      } else {
        add_clamp(clamp(*leaf), weight, farthest, tail, atoms);
      }
    }
    atoms = merged(std::move(atoms));
    if (!atoms.empty() && atoms[0].value < origin - kMostPeriods * period) {
      is_sound_ = false;
      atoms.clear();
    }
    tail.add_atoms(atoms);
    Spectrum spectrum(grid_, std::move(tail));
    spectrum.shift(steps);
    return spectrum;
  }

  void add_term(const Model& term, double weight, double farthest, LatticeTail& lattice,
                Points& atoms) {
    TermTail& tail = tree_.tail_of(term);
    const double sign = term.sign;
    const double cap =
        sign > 0 ? std::min(reach() + std::max(tail.median(), 0.0), farthest)
                 : tail.end(2 * kMostPeriods * double(grid_.size) * grid_.step - farthest);
    if (cap == kInfinity) return void(is_sound_ = false);
    const double beyond = reach() + std::max(tail.median(), 0.0);
    if (atoms.empty()) atoms.reserve(tail.atoms().size() + kOrder);
    for (const Point& atom : tail.atoms()) {
      const double value = is_held(atom.value) ? sign * std::min(atom.value, cap) : beyond;
      atoms.push_back({value, weight * atom.mass});
    }
    if (tail.continuous_mass() == 0) return;
    if (grid_.filter == Filter::none) {
      return atoms.push_back({beyond, weight * tail.continuous_mass()});
    }
    atoms.push_back(
        {sign * std::min(tail.continuous_start(), cap), weight * tail.continuous_mass()});
    for (const TermTail::Panel& panel : tail.panels_to(cap)) {
      if (panel.from >= cap) break;
      const double to = std::min(panel.to, cap);
      const auto signed_tail = [&](const double* x, double* out, std::size_t size) {
        for (std::size_t i = 0; i < size; ++i) out[i] = sign * x[i];
        panel.evaluate(out, out, size);
      };
      lattice.add_function(signed_tail, sign > 0 ? panel.from : -to, sign > 0 ? to : -panel.from,
                           sign * weight);
    }
  }

  void add_clamp(const Clamp& own, double weight, double farthest, LatticeTail& lattice,
                 Points& atoms) {
    for (const Point& atom : own.atoms) {
      atoms.push_back({std::min(atom.value, farthest), weight * atom.mass});
    }
    if (!own.run) return;
    atoms.push_back({std::min(own.from, farthest), weight * (own.rest_at_from - own.rest_at_to)});
    const auto rest = [&](const double* x, double* out, std::size_t size) {
      own.run->rest(x, out, size);
      for (std::size_t i = 0; i < size; ++i) out[i] -= own.rest_at_to;
    };
    lattice.add_function(rest, own.from, std::min(own.to, farthest), weight);
  }

  void add_weighted(const Model& product, double weight, LatticeTail& lattice) {
    const WeightedTotal& own = weighted(product);
    if (!own.is_sound()) return;
    const auto tail = [&](const double* y, double* out, std::size_t size) {
      own.tail(y, out, size);
    };
    // The tail is smooth in the logarithm, so it is cut at each octave toward 0.
    double to = reach() + product.low;
    for (; to > own.least(); to /= 2) lattice.add_function(tail, to / 2, to, weight);
    lattice.add_function(tail, 0, to, weight);
  }

  const WeightedTotal& weighted(const Model& product) {
    const auto [found, is_new] = weighted_.try_emplace(
        &product, tree_.inner(product), *product.parts[1]->law, grid_, reach() + product.low);
    const WeightedTotal& own = found->second;
    if (!is_new) return own;
    // Only the gap between two runs shows its error.
    is_sound_ &= own.is_sound() && grid_.filter == Filter::flat;
    const Figure factor = tree_.mean_of(*product.parts[1], 1e-14), total = own.mean();
    run_.inner_means_[&product] = {factor.value * total.value,
                                   factor.value * total.error + factor.error * total.value};
    run_.inner_noise_ += own.noise();
    return own;
  }

  // A run on the inner total that reaches `top`. It has the outer step if it can.
  std::unique_ptr<Run> inner_run(Tree& inner, double top, std::size_t most) {
    const bool whole = grid_.filter == Filter::none;
    const double margin = whole ? 0 : 2 * kFilterReach;
    const double width = std::max(top - inner.start().low, inner.start().least_reach);
    Grid grid = grid_;
    const auto steps = [&] { return grid.window.share * double(grid.size) - margin - 2; };
    grid.size = kLeastSize;
    while (steps() * grid.step < width && (grid.size < most || steps() < margin / 2))
      grid.size *= 2;
    if (steps() * grid.step < width) {
      // Only the gap between two runs would show the error of a wider step.
      is_sound_ &= grid.filter == Filter::flat;
      if (!is_sound_) return nullptr;
      grid.step = width / steps();
    }
    auto run = std::make_unique<Run>(inner, grid, margin);
    is_sound_ &= run->is_sound();
    return run;
  }

  const Clamp& clamp(const Model& model) {
    if (const auto found = clamps_.find(&model); found != clamps_.end()) return found->second;
    Tree& inner = tree_.inner(model);
    const double cap = reach() + std::max(model.low, 0.0);
    const double to = std::min(
        model.high, grid_.filter == Filter::none ? grid_.step * std::ceil(cap / grid_.step) : cap);
    Clamp& own = clamps_[&model] = {{}, nullptr, std::clamp(inner.start().low, model.low, to), to};
    const std::size_t most = std::min(kMostInnerGrowth * grid_.size, kMostSize);
    is_sound_ &= inner.start().low > -kInfinity;
    if (!is_sound_) return own;
    // One run serves the mean too, if the end is near enough.
    const bool is_near = model.high - inner.start().low <= 2 * (to - inner.start().low);
    own.run = inner_run(inner, std::max(is_near ? model.high : to, inner.start().low), most);
    if (!is_sound_) return own.run = nullptr, own;
    const Run& run = *own.run;
    // If nothing lies below the clamp, what the filter has spread there is kept.
    const double start = own.from;
    const bool is_cut = model.low > run.low() || start == to || grid_.filter == Filter::none;
    if (!is_cut) own.from -= kFilterReach * run.grid().step;
    own.rest_at_from = run.rest(own.from);
    own.rest_at_to = run.rest(to);
    Points atoms = run.atoms();
    const double unlisted = 1 - total_mass(atoms);
    if (is_cut) atoms.insert(atoms.begin(), {-kInfinity, unlisted - own.rest_at_from});
    atoms.push_back({kInfinity, own.rest_at_to});
    own.atoms = clamped(std::move(atoms), start, to);
    run_.inner_noise_ += run.tail_noise(to);

    Figure whole = model.high == kInfinity ? run.mean(inner) : Figure{};
    // A run with Hann's filter gives only a quantile.
    if (model.high < kInfinity && grid_.filter != Filter::hann) {
      const std::size_t size = grid_.filter == Filter::flat ? 2 * grid_.size : kMostSize;
      const auto far = is_near ? nullptr : inner_run(inner, model.high, size);
      const Run& reaching = far && is_sound_ ? *far : run;
      whole = {reaching.limited(model.high), reaching.area_noise(model.high)};
    }
    run_.inner_means_[&model] = {start + whole.value - run.limited(start),
                                 whole.error + run.area_noise(start)};
    return own;
  }

  Tree& tree_;
  Run& run_;
  Grid grid_;
  std::map<const Model*, Clamp> clamps_;
  std::map<const Model*, WeightedTotal> weighted_;
  bool is_sound_ = true;
};

Run::Run(Tree& tree, const Grid& grid, double margin) : grid_(grid), low_(tree.start().low) {
  const double place = (low_ - tree.shift()) / grid.step;
  const double steps = std::floor(place + (grid.filter == Filter::none ? 1e-6 : 0)) - margin;
  origin_ = tree.shift() + steps * grid.step;
  Evaluation evaluation(tree, *this);
  Spectrum spectrum = evaluation.of(tree.model(), true);
  if (!evaluation.is_sound() || !spectrum.is_sound()) return;
  spectrum.shift(-steps);

  // On the longest lattices, a second array for the atoms would take too much memory.
  if (grid.filter != Filter::none && grid.size <= kMostSize) {
    const double reach = top() + kFilterReach / 2 * grid.step;
    const std::size_t budget = pairs_for(grid.size);
    const auto leaves = [&](const Model& leaf) { return AtomList{evaluation.atoms_of(leaf)}; };
    const AtomList own =
        tree.has_only_terms() ? AtomList{} : heavy_atoms(tree.model(), leaves, reach, budget);
    const AtomList& list =
        tree.has_only_terms() ? tree.heavy_atoms_to(1.5 * grid.reach(), budget) : own;
    atoms_.assign(list.points.begin(),
                  std::partition_point(list.points.begin(), list.points.end(),
                                       [&](const Point& atom) { return atom.value <= reach; }));
    if (list.omitted > kNegligibleAtoms && tree.has_only_terms()) {
      if (!lists_on(tree, tree.span(), reach)) lists_on(tree, tree.heaped_span(), reach);
    }
    atoms_.erase(atoms_.begin(),
                 std::partition_point(atoms_.begin(), atoms_.end(), [&](const Point& atom) {
                   return atom.value < origin_ - grid.step;
                 }));
  }
  Spectrum::Inverse inverse = std::move(spectrum).inverted(atoms_, origin_);
  rest_ = std::move(inverse.tail);
  // Far from 0, the phases are large, and so are their rounding errors.
  const double phases = 1 + 10 * std::abs(steps) / double(grid.size);
  rounding_ = kRoundingSafety * kEpsilon * phases * inverse.magnitude;
  far_tail_ = 2 * inverse.far_tail + rounding_ * std::exp(grid.window.damping);
  is_sound_ = inverse.magnitude < 2;

  masses_from_.assign(atoms_.size() + 1, 0);
  moments_before_.assign(atoms_.size() + 1, 0);
  Real mass = 0, moment = 0;
  for (std::size_t i = 0, j = atoms_.size(); j-- > 0; ++i) {
    masses_from_[j] = double(mass += atoms_[j].mass);
    moments_before_[i + 1] = double(moment += atoms_[i].mass * (atoms_[i].value - origin_));
  }
  tree.for_each_leaf([&](const Model& leaf, double copies) {
    if (leaf.operation != Model::Operation::term) return;
    TermTail& tail = tree.tail_of(leaf);
    const double cap = grid.reach() + std::max(tail.median(), 0.0);
    for (const TermTail::Panel& panel : tail.panels_to(cap)) {
      if (panel.from >= cap) break;
      misfit_ += copies * panel.area.error;
      fit_noise_ =
          std::max(fit_noise_, panel.noise * std::min((panel.to - panel.from) / grid.step, 1.0));
    }
  });
}

// Adds the atoms of the total that the terms' atoms on this lattice make, if it is short enough.
bool Run::lists_on(Tree& tree, const lattice::Step& step, double reach) {
  const double span = step.numerator / step.denominator;
  const double width = std::max(reach - low_, tree.start().least_reach);
  Grid own{span, kLeastSize, kPrecise, Filter::none};
  const std::size_t most = std::min(2 * grid_.size, kMostListedSize);
  while (own.reach() < width + 2 * span && own.size <= most) own.size *= 2;
  if (own.size > most) return false;
  const Run whole(tree, own);
  if (!whole.is_sound()) return false;
  const auto is_on_span = [&](const Point& atom) {
    return is_multiple(atom.value - tree.shift(), span);
  };
  Points listed;
  const double first = std::round((whole.origin_ - tree.shift()) / span);
  for (double j = 0, before = 1;; ++j) {
    const double x = tree.shift() + (first + j) * step.numerator / step.denominator;
    if (x > reach) break;
    const double after = whole.rest_(j), mass = std::exchange(before, after) - after;
    if (mass > whole.rounding(x) + whole.wrapped(x)) listed.push_back({x, mass});
  }
  // The atom at the start is read by itself, and the list has it to the last digit.
  if (!listed.empty() && !atoms_.empty() && listed[0].value == atoms_[0].value)
    listed[0] = atoms_[0];
  std::remove_copy_if(atoms_.begin(), atoms_.end(), std::back_inserter(listed), is_on_span);
  atoms_ = merged(std::move(listed));
  return true;
}

void Run::rest(const double* x, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = position(x[i]);
  rest_.evaluate(out, out, size);
}

// An atom within rounding of x counts as at it.
std::size_t Run::atoms_up_to(double x) const {
  const double reach = x + 4 * kEpsilon * std::abs(x);
  return std::partition_point(atoms_.begin(), atoms_.end(),
                              [reach](const Point& atom) { return atom.value <= reach; }) -
         atoms_.begin();
}

double Run::tail(double x) const {
  if (x < low_) return 1;
  const std::size_t passed = atoms_up_to(x);
  if (x == low_ && grid_.filter != Filter::none)
    return 1 - (masses_from_[0] - masses_from_[passed]);
  return rest(x) + masses_from_[passed];
}

double Run::limited(double x) const {
  if (x <= low_) return x - low_;
  const std::size_t passed = atoms_up_to(x);
  const double listed = moments_before_[passed] + masses_from_[passed] * (x - origin_);
  return grid_.step * rest_.area(position(x)) + listed - (low_ - origin_);
}

Figure Run::mean(Tree& tree) const {
  const double rtol = grid_.window == kQuick ? 1e-11 : 1e-14;
  const Figure mean = total_of(tree.model(), [&](const Model& leaf) {
    return leaf.operation == Model::Operation::term ? tree.mean_of(leaf, rtol)
                                                    : inner_means_.at(&leaf);
  });
  return {mean.value - low_, mean.error + 4 * kEpsilon * (std::abs(mean.value) + std::abs(low_))};
}

double Run::quantile(double probability) const {
  constexpr double kNearOrigin = 12;  // Steps.
  if (tail(low_) <= probability) return low_;
  if (tail(top()) > probability) return kInfinity;
  if (grid_.filter == Filter::none) {
    double below = 0, above = std::floor(position(top()));
    while (above - below > 1) {
      const double middle = std::floor((below + above) / 2);
      (rest_(middle) <= probability ? above : below) = middle;
    }
    return origin_ + above * grid_.step;
  }
  double left = origin_ + kNearOrigin * grid_.step, right = top();
  if (tail(left) <= probability) return -kInfinity;
  // Bisect among the atoms, and then between two of them.
  std::size_t first = atoms_up_to(left), end = atoms_up_to(right);
  while (first < end) {
    const std::size_t middle = (first + end) / 2;
    const double x = atoms_[middle].value;
    if (rest(x) + masses_from_[middle + 1] <= probability) {
      right = x, end = middle;
    } else {
      left = x, first = middle + 1;
    }
  }
  const auto shortfall = [&](double x) { return probability - rest(x) - masses_from_[first]; };
  const double at_right = shortfall(right);
  if (at_right < 0) return right;
  const double tolerance = 2 * kEpsilon * std::max(std::abs(left), std::abs(right));
  return narrowed(Bracket(left, shortfall(left), right, at_right), shortfall, tolerance).best();
}

double Run::rounding(double x) const {
  return rounding_ * std::exp(grid_.damping_per_step() * std::max(position(x), 0.0));
}

double Run::wrapped(double x) const {
  return std::exp(-grid_.window.damping) * std::min(std::abs(tail(x)), far_tail_);
}

double Run::tail_noise(double x) const {
  if (x <= low_) return rounding(x) + inner_noise_ + 4 * kEpsilon;
  const double height = std::abs(tail(x)), span = kOrder * grid_.step;
  const double density = std::abs(rest(x - span) - rest(x + span)) / (2 * span);
  const double relative = fit_noise_ + 4 * kEpsilon;
  return rounding(x) + wrapped(x) + inner_noise_ * std::min(1.0, density * grid_.reach() + height) +
         relative * height + misfit_ * density;
}

double Run::area_noise(double x) const {
  if (x <= low_) return 0;

  const double rounded = rounding(x) * grid_.step / grid_.damping_per_step();
  return rounded + wrapped(x) * (x - origin_) + misfit_ + 4 * kEpsilon * std::abs(limited(x));
}

}  // namespace bigjump::spline
