#include "convolution/spline/run.hpp"

#include <iterator>

#include "convolution/spline/evaluation.hpp"
#include "convolution/spline/tower_parts.hpp"
#include "laws/ties.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/roots.hpp"

namespace bigjump::spline {
namespace {

constexpr double kNegligibleAtoms = 1e-12;
constexpr std::size_t kMostListedSize = 1 << 18, kMostCrowdedSize = 1 << 10;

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
    case Model::Operation::map:
    case Model::Operation::tower:
    case Model::Operation::simulated:
    case Model::Operation::dependent:
      break;
  }
  return leaf(model);
}

}  // namespace

Run::Run(Tree& tree, const Grid& grid, double margin, bool lists_atoms)
    : grid_(grid),
      low_(tree.start().low),
      high_(tree.model().has_treaty ? tree.model().high : kInfinity),
      shift_(tree.shift()) {
  const double place = (low_ - tree.shift()) / grid.step;
  const double steps = std::floor(place + (grid.filter == Filter::none ? 1e-6 : 0)) - margin;
  origin_ = tree.shift() + steps * grid.step;
  Evaluation evaluation = evaluated(tree, grid);
  if (!evaluation.spectrum) return;
  inner_means_ = evaluation.inner_means();
  inner_noise_ = evaluation.inner_noise;
  omitted_ = evaluation.omitted;
  start_doubt_ = evaluation.start_doubt;
  // On the longest lattices, a second array for the atoms would take too much memory.
  if (lists_atoms && grid.filter != Filter::none && grid.size <= kMostSize)
    list_atoms(tree, evaluation);
  evaluation.spectrum->shift(-steps);
  Spectrum::Inverse inverse = std::move(*evaluation.spectrum).inverted(atoms_, origin_);
  rest_ = std::move(inverse.tail);
  // Far from 0, the phases are large, and so are their rounding errors.
  const double phases = 1 + 10 * std::abs(steps) / double(grid.size);
  rounding_ = phases * inverse.rounding();
  far_tail_ = 2 * inverse.far_tail + rounding_ * std::exp(grid.window.damping);
  is_sound_ = inverse.magnitude < 2;

  masses_from_.assign(atoms_.size() + 1, 0);
  moments_before_.assign(atoms_.size() + 1, 0);
  CompensatedSum mass, moment;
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

void Run::list_atoms(Tree& tree, const Evaluation& evaluation) {
  const double reach = top() + kFilterReach / 2 * grid_.step;
  const std::size_t budget = atom_pairs_for(grid_.size);
  if (tree.has_only_terms()) {
    const AtomList& list = tree.heavy_atoms_to(1.5 * grid_.reach(), budget);
    const auto is_within = [&](const Point& atom) { return atom.value <= reach; };
    atoms_.assign(list.points.begin(),
                  std::partition_point(list.points.begin(), list.points.end(), is_within));
    // A discrete total that is short enough for this is put on its own lattice anyway.
    const bool is_worth_a_run = !tree.model().discrete || budget > atom_pairs_for(kLeastSize);
    if (list.omitted > kNegligibleAtoms && is_worth_a_run && !lists_on(tree, tree.span(), reach)) {
      lists_on(tree, tree.heaped_span(), reach);
    }
  } else {
    const auto leaves = [&](const Model& leaf) {
      const bool is_term = leaf.operation == Model::Operation::term;
      return AtomList{is_term ? tree.atoms_of(leaf) : evaluation.inner_totals.at(&leaf).atoms};
    };
    atoms_ = heavy_atoms(tree.model(), leaves, reach, budget).points;
  }
  // On a short lattice, which only places a figure, many light atoms cost more than they give.
  const bool is_crowded = atoms_.size() > grid_.size && grid_.size <= kMostCrowdedSize;
  const double lightest = is_crowded ? total_mass(atoms_) / double(grid_.size) : 0;
  const auto is_left_out = [&](const Point& atom) {
    return atom.value < origin_ - grid_.step || (atom.mass < lightest && atom.value > low_);
  };
  atoms_.erase(std::remove_if(atoms_.begin(), atoms_.end(), is_left_out), atoms_.end());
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

std::size_t Run::atoms_up_to(double x) const {
  return std::partition_point(atoms_.begin(), atoms_.end(),
                              [x](const Point& atom) { return atom.value <= x; }) -
         atoms_.begin();
}

double Run::tail(double x) const { return tail(x, ties::shifted_sum_width(x, shift_)); }

double Run::tail(double x, double within) const {
  if (x < low_) return 1;
  const std::size_t passed = atoms_up_to(x + within);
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

Figure total_mean(Tree& tree, const std::map<const Model*, Figure>& inner_means, double rtol) {
  return total_of(tree.model(), [&](const Model& leaf) {
    if (leaf.operation == Model::Operation::term) return tree.mean_of(leaf, rtol);
    const Figure own = inner_means.at(&leaf);
    if (leaf.operation != Model::Operation::tower) return own;
    const Figure straight = tree.parts_of(leaf)->mean_at_last_slopes(rtol);
    return Figure{own.value + straight.value,
                  own.error + straight.error + 4 * kEpsilon * straight.value};
  });
}

Figure Run::mean(Tree& tree) const {
  const Figure mean = total_mean(tree, inner_means_, grid_.window == kQuick ? 1e-11 : 1e-14);
  return {mean.value - low_, mean.error + 4 * kEpsilon * (std::abs(mean.value) + std::abs(low_))};
}

double Run::quantile(double probability) const {
  constexpr double kNearOrigin = 12;  // Steps.
  if (tail(low_) <= probability) return low_;
  const double end = high_ <= top() ? high_ - 4 * ties::shifted_sum_width(high_, shift_) : top();
  if (tail(end) > probability) return high_ <= top() ? high_ : kInfinity;
  if (grid_.filter == Filter::none) {
    double below = 0, above = std::floor(position(top()));
    while (above - below > 1) {
      const double middle = std::floor((below + above) / 2);
      (rest_(middle) <= probability ? above : below) = middle;
    }
    return origin_ + above * grid_.step;
  }
  double left = origin_ + kNearOrigin * grid_.step, right = end;
  // A small probability is lost in what rings at the origin, so the search starts past that.
  if (const double past = origin_ + kFilterReach * grid_.step;
      past < end && tail(past) > probability)
    left = past;
  if (tail(left) <= probability) return -kInfinity;
  // Bisect among the atoms, and then between two of them.
  std::size_t first = atoms_up_to(left), last = atoms_up_to(right);
  while (first < last) {
    const std::size_t middle = (first + last) / 2;
    const double x = atoms_[middle].value;
    if (rest(x) + masses_from_[middle + 1] <= probability) {
      right = x, last = middle;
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
  // A filtered run reads its start from the list of atoms, to which nothing wraps around.
  if (x <= low_)
    return rounding(x) + (grid_.filter == Filter::none ? wrapped(x) : 0) + inner_noise_ + omitted_ +
           4 * kEpsilon;
  const double height = std::abs(tail(x)), span = kOrder * grid_.step;
  const double density = std::abs(rest(x - span) - rest(x + span)) / (2 * span);
  const double relative = fit_noise_ + 4 * kEpsilon;
  return rounding(x) + wrapped(x) + inner_noise_ * std::min(1.0, density * grid_.reach() + height) +
         relative * height + misfit_ * density + omitted_;
}

double Run::area_noise(double x) const {
  if (x <= low_) return 0;

  const double rounded = rounding(x) * grid_.step / grid_.damping_per_step();
  // In the deep window an inner total's noise is what wraps around, which no gap shows.
  const double inner = grid_.window == kDeep ? inner_noise_ : 0;
  return rounded + (wrapped(x) + inner + omitted_) * (x - origin_) + misfit_ +
         4 * kEpsilon * std::abs(limited(x));
}

}  // namespace bigjump::spline
