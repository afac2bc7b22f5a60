#include "convolution/spline/tree.hpp"

#include "convolution/spline/tower_parts.hpp"
#include "convolution/spline/weighted_total.hpp"
#include "laws/ties.hpp"
#include "numerics/roots.hpp"

namespace bigjump::spline {
namespace {

using Operation = Model::Operation;

constexpr double kStartDepth = 45;    // P(total < start) is below exp(-kStartDepth).
constexpr double kManyTerms = 30;     // With fewer, the total starts near its lower end.
constexpr double kLongestGain = 1e3;  // Of a term that is subtracted, in medians.
constexpr std::size_t kMostLists = 4;
constexpr double kLeastHeap = 2.5;
constexpr std::size_t kFewFactors = 64, kMostExpandedNodes = 4096;

// The values of a factor that is one draw from a short list.
std::optional<Points> few_values(const Model& factor) {
  if (!factor.discrete || !std::isfinite(factor.high - factor.low)) return {};
  const bool is_mixture = factor.operation == Operation::mixture;
  Points values;
  for (std::size_t k = 0; k < (is_mixture ? factor.parts.size() : 1); ++k) {
    const Model& term = is_mixture ? *factor.parts[k] : factor;
    if (term.operation != Operation::term) return {};
    const Atoms atoms = term.law->atoms(-std::log(kLeastTail));
    if (values.size() + atoms.size() > kFewFactors) return {};
    for (std::size_t i = 0; i < atoms.size(); ++i) {
      const double weight = is_mixture ? factor.weights[k] : 1;
      values.push_back({term.sign * atoms.values[i], weight * std::exp(atoms.log_masses[i])});
    }
  }
  return values;
}

ModelPointer supported_product(const ModelPointer& left, const ModelPointer& right) {
  for (const auto& [factor, other] : {std::pair(left, right), std::pair(right, left)}) {
    const std::optional<Points> values = few_values(*factor);
    if (!values || values->size() * other->nodes > kMostExpandedNodes) continue;
    if (factor->low < 0 && other->has_treaty) return nullptr;
    std::vector<ModelPointer> parts;
    std::vector<double> weights;
    for (const Point& point : *values) {
      parts.push_back(scaled_model(other, point.value));
      weights.push_back(point.mass);
    }
    return mixture_model(parts, weights);
  }
  // The weight goes second. Without atoms, the mesh gives more digits in as little time.
  for (const auto& [total, weight] : {std::pair(left, right), std::pair(right, left)}) {
    if (total->has_atoms && total->low >= 0 && is_supported_weight(*weight)) {
      return product_model(total, weight);
    }
  }
  return nullptr;
}

lattice::Step step_of(const Points& points) {
  std::vector<double> values;
  double largest = 0;
  for (const Point& point : points) {
    values.push_back(point.value);
    largest = std::max(largest, std::abs(point.value));
  }
  if (largest == kInfinity) return {};
  return lattice::common_step(values, 2 * ties::width(largest));
}

void visit_leaves(const Model& model, double copies,
                  const std::function<void(const Model&, double)>& visit) {
  switch (model.operation) {
    case Operation::add:
      for (const ModelPointer& part : model.parts) visit_leaves(*part, copies, visit);
      return;
    case Operation::compound:
      return visit_leaves(*model.parts[0], copies * model.count->mean(), visit);
    case Operation::mixture:
      for (std::size_t k = 0; k < model.parts.size(); ++k) {
        visit_leaves(*model.parts[k], copies * model.weights[k], visit);
      }
      return;
    case Operation::term:
    case Operation::product:
    case Operation::clamp:
    case Operation::truncate:
    case Operation::map:
    case Operation::tower:
    case Operation::simulated:
    case Operation::dependent:
      return visit(model, copies);
  }
}

}  // namespace

ModelPointer supported_form(const ModelPointer& model) {
  std::vector<ModelPointer> parts;
  for (const ModelPointer& part : model->parts) {
    parts.push_back(supported_form(part));
    if (!parts.back()) return nullptr;
  }
  switch (model->operation) {
    case Operation::product:
      return supported_product(parts[0], parts[1]);
    case Operation::truncate:
    case Operation::simulated:
    case Operation::dependent:
      return nullptr;
    case Operation::tower:
      return model;
    case Operation::clamp:
      if (model->low == -kInfinity) return nullptr;
      break;
    case Operation::term:
    case Operation::add:
    case Operation::compound:
    case Operation::mixture:
    case Operation::map:
      break;
  }
  return parts == model->parts ? model : with_parts(model, parts);
}

Tree::Tree(ModelPointer model, Tree& other) : Tree(std::move(model)) {
  fits_ = other.fits_;
  is_inner_ = true;
}
Tree::~Tree() = default;

Tree::Tree(ModelPointer model) : model_(std::move(model)), fits_(std::make_shared<Fits>()) {
  for_each_leaf([&](const Model& leaf, double) {
    has_only_terms_ &= leaf.operation == Operation::term;
    has_weights_ |= leaf.operation == Operation::product;
  });
}

const AtomList& Tree::heavy_atoms_to(double reach, std::size_t budget) {
  const std::pair key{std::exp2(std::ceil(std::log2(reach))), budget};
  if (const auto found = lists_.find(key); found != lists_.end()) return found->second;
  if (lists_.size() == kMostLists) lists_.clear();
  const auto leaves = [&](const Model& term) { return AtomList{atoms_of(term)}; };
  return lists_[key] = heavy_atoms(*model_, leaves, start().low + key.first, budget);
}

double Tree::shift() const { return model_->operation == Operation::add ? model_->shift : 0; }

TermTail& Tree::tail_of(const Model& term) {
  return fits_->tails.try_emplace(term.law.get(), term.law, kLeastTail).first->second;
}

Points Tree::atoms_of(const Model& term) {
  Points atoms = tail_of(term).atoms();
  if (term.sign > 0) return atoms;
  std::reverse(atoms.begin(), atoms.end());
  for (Point& atom : atoms) atom.value = 0.0 - atom.value;
  return atoms;
}

Figure Tree::mean_of(const Model& term, double rtol) {
  auto& means = fits_->means;
  auto found = means.find({term.law.get(), rtol});
  if (found == means.end())
    found = means.insert({{term.law.get(), rtol}, tail_of(term).mean(rtol)}).first;
  return {term.sign * found->second.value, found->second.error};
}

Tree& Tree::inner(const Model& leaf) {
  std::unique_ptr<Tree>& tree = inner_[&leaf];
  if (!tree) tree = std::make_unique<Tree>(leaf.parts[0], *this);
  return *tree;
}

TowerParts* Tree::parts_of(const Model& tower) {
  auto found = towers_.find(&tower);
  if (found == towers_.end())
    found = towers_.emplace(&tower, TowerParts::of(*tower.tower, *this)).first;
  return found->second.get();
}

void Tree::for_each_leaf(const std::function<void(const Model&, double)>& visit) const {
  visit_leaves(*model_, 1, visit);
}

// log E[exp(-tilt X)], or more.
double Tree::log_laplace(const Model& model, double tilt) {
  double sum = -tilt * model.shift;
  switch (model.operation) {
    case Operation::term:
      return tail_of(model).log_laplace(model.sign * tilt);
    case Operation::add:
      for (const ModelPointer& part : model.parts) sum += log_laplace(*part, tilt);
      return sum;
    case Operation::compound:
      return model.count->log_pgf(log_laplace(*model.parts[0], tilt));
    case Operation::mixture:
      sum = -kInfinity;
      for (std::size_t k = 0; k < model.parts.size(); ++k) {
        sum = log_add(sum, std::log(model.weights[k]) + log_laplace(*model.parts[k], tilt));
      }
      return sum;
    case Operation::tower:
      if (TowerParts* parts = parts_of(model)) return parts->lowest_slice().log_laplace(tilt);
      break;
    case Operation::product:
    case Operation::clamp:
    case Operation::truncate:
    case Operation::map:
    case Operation::simulated:
    case Operation::dependent:
      break;
  }
  return -tilt * model.low;
}

const Tree::Start& Tree::start() {
  if (!start_) start_ = bounded_start();
  return *start_;
}

// By Chernoff's bound, at the best tilt.
Tree::Start Tree::bounded_start() {
  bool gains = false, too_heavy = false;
  double variance = 0;  // Very roughly.
  for_each_leaf([&](const Model& leaf, double copies) {
    gains |= leaf.low < 0;
    if (leaf.operation == Operation::tower) {
      too_heavy |= !parts_of(leaf);
      if (too_heavy || model_->terms < kManyTerms) return;
      const double spread = parts_of(leaf)->lowest_slice().guess(0.1);
      variance += copies * spread * spread / std::max(leaf.terms, 1.0);
      return;
    }
    if (leaf.operation != Operation::term) {
      const double typical = std::clamp(inner(leaf).guess(0.1), leaf.low, leaf.high);
      variance += copies * std::max(leaf.low * leaf.low, typical * typical);
      return;
    }
    TermTail& tail = tail_of(leaf);
    const double size = std::max(std::abs(tail.median()), std::abs(tail.low()));
    variance += std::max(copies, 1.0) * size * size;
    if (leaf.sign < 0 && tail.continuous_mass() > 0) {
      too_heavy |=
          tail.end(kLongestGain * size * std::sqrt(std::max(model_->terms, 1.0))) == kInfinity;
    }
  });
  if (too_heavy) return {-kInfinity, 0};
  const bool has_end = model_->low > -kInfinity;
  if ((has_end && model_->terms < kManyTerms) || variance == 0) return {model_->low, 0};

  const auto negated_bound = [&](double log_tilt) {
    const double tilt = std::exp(log_tilt),
                 bound = (log_laplace(*model_, tilt) + kStartDepth) / tilt;
    // Where the transform diverges, the search must be led back.
    return bound < kInfinity ? bound : 1e300 * (2 + std::atan(log_tilt));
  };
  const double middle = -std::log(variance) / 2;
  const auto [log_tilt, bound] =
      golden_minimum(negated_bound, middle - (gains ? 12 : 5), middle + 7, 10);
  const double least_reach = kStartDepth / 2 * std::exp(-log_tilt);
  // A start that gains little is not worth the digits that a shift costs.
  if (has_end && -bound - model_->low < least_reach) return {model_->low, 0};
  return {bound < 1e299 ? -bound : -kInfinity, least_reach};
}

double Tree::guess(double probability) {
  double jump = 0, rest = shift();
  for_each_leaf([&](const Model& leaf, double copies) {
    if (leaf.operation != Operation::term) {
      const double factor =
          leaf.operation == Operation::product ? tail_of(*leaf.parts[1]).median() : 1;
      double far = factor * inner(leaf).guess(probability);
      if (leaf.operation == Operation::map) far = (*leaf.polyline)(std::max(far, 0.0));
      far = std::clamp(far, leaf.low, leaf.high);
      const bool is_alone = &leaf == model_.get() && leaf.has_treaty;
      jump = std::max(jump, far - leaf.low);
      rest += copies * (leaf.low + (is_alone ? 0 : (far - leaf.low) / 4));
      return;
    }
    TermTail& tail = tail_of(leaf);
    const double far = std::max(tail.point_beyond(probability / copies), tail.low());
    if (leaf.sign > 0) jump = std::max(jump, far - tail.low());
    rest += copies * leaf.sign * tail.limited_mean(far);
  });
  return jump + rest;
}

double Tree::log_sums(const Model& model) {
  constexpr double kRareCount = 1e-12;
  double sum = 0;
  switch (model.operation) {
    case Operation::term:
      return std::log(double(tail_of(model).atoms().size() + !model.discrete));
    case Operation::add:
      for (const ModelPointer& part : model.parts) sum += log_sums(*part);
      return sum;
    case Operation::compound: {
      // The multisets of up to so many terms, by Stirling's formula.
      const double copies = std::max(model.count->quantile(Tails::from_upper(kRareCount)), 1.0);
      const double kinds = std::exp(std::min(log_sums(*model.parts[0]), 30.0)) -
                           (model.parts[0]->low == 0 || model.count->low() > 0);
      return kinds * std::log1p(copies / std::max(kinds, 1.0)) +
             copies * std::log1p(kinds / copies) -
             std::log1p(2 * double(kPi) * kinds * copies / (kinds + copies)) / 2;
    }
    case Operation::mixture:
      sum = -kInfinity;
      for (const ModelPointer& part : model.parts) sum = log_add(sum, log_sums(*part));
      return sum;
    case Operation::product:
    case Operation::clamp:
    case Operation::truncate:
    case Operation::map:
    case Operation::tower:
    case Operation::simulated:
    case Operation::dependent:
      break;
  }
  return inner(model).log_sums(*model.parts[0]);
}

// Its values are sums of multiples of these. Empty if there are no such steps.
std::vector<double> Tree::steps_of_treaty(const Model& leaf) {
  if (leaf.operation == Operation::tower)
    return parts_of(leaf) ? parts_of(leaf)->steps() : std::vector<double>{};
  Points offsets;
  inner(leaf).gather_offsets(*leaf.parts[0], false, offsets);
  double largest = 0;
  for (const Point& offset : offsets) largest = std::max(largest, std::abs(offset.value));
  for (const double knot : lattice::within_reach(leaf.polyline->knots(), largest))
    offsets.push_back({knot, kInfinity});
  const lattice::Step step = step_of(offsets);
  std::vector<double> steps;
  for (const double slope : leaf.polyline->slopes()) {
    if (slope * step.numerator > 0) steps.push_back(slope * step.numerator / step.denominator);
  }
  return steps;
}

// An offset that is no atom has an infinite mass. One that is infinite itself rules out any step.
void Tree::gather_offsets(const Model& model, bool is_root, Points& offsets) {
  if (model.operation == Operation::product) return;
  if (model.operation == Operation::map || model.operation == Operation::tower) {
    const std::vector<double> steps = steps_of_treaty(model);
    for (const double step : steps) offsets.push_back({step, kInfinity});
    if (steps.empty()) offsets.push_back({kInfinity, kInfinity});
    return;
  }
  if (model.operation == Operation::term) {
    const Points& atoms = tail_of(model).atoms();
    offsets.insert(offsets.end(), atoms.begin(), atoms.end());
  }
  for (double end : {is_root ? 0 : model.shift, model.from, model.to}) {
    if (end != 0 && std::isfinite(end)) offsets.push_back({end, kInfinity});
  }
  for (const ModelPointer& part : model.parts) {
    Tree& owner = model.operation == Operation::clamp ? inner(model) : *this;
    owner.gather_offsets(*part, false, offsets);
  }
}

const lattice::Step& Tree::span() {
  if (span_) return *span_;
  Points offsets;
  gather_offsets(*model_, true, offsets);
  return span_.emplace(step_of(offsets));
}

const lattice::Step& Tree::heaped_span() {
  if (heaped_span_) return *heaped_span_;
  Points offsets;
  gather_offsets(*model_, true, offsets);
  // A heap holds several losses, where any other atom holds one.
  double lightest = kInfinity;
  for (const Point& point : offsets) lightest = std::min(lightest, point.mass);
  const auto is_light = [&](const Point& point) { return point.mass < kLeastHeap * lightest; };
  offsets.erase(std::remove_if(offsets.begin(), offsets.end(), is_light), offsets.end());
  return heaped_span_.emplace(step_of(offsets));
}

}  // namespace bigjump::spline
