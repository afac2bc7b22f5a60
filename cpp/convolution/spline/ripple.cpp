#include "convolution/spline/ripple.hpp"

#include <numeric>

#include "laws/empirical.hpp"

namespace bigjump::spline {
namespace {

constexpr std::size_t kFewAtoms = 64, kSkeletonPairs = 512, kMostPools = 4;
constexpr double kCombTeeth = 6, kCombReach = 6;  // Atoms of like mass, within so many periods.
constexpr std::size_t kMostMeasuredSize = 1 << 15;
constexpr double kShareSafety = 3, kMeasuredPeriods = 3;
constexpr double kNegligibleShare = 1e-12;
// The stretch before x that counts as near it, and the least share of the tail that it holds.
constexpr double kNearShare = 0.05;

double mass_near(TermTail& tail, double centre, double distance) {
  return tail.continuous_tail(centre - distance) - tail.continuous_tail(centre + distance);
}

bool is_narrow(TermTail& tail) {
  return mass_near(tail, tail.median(), std::abs(tail.median()) / 4) > tail.continuous_mass() / 2;
}

double movement_of(const Ripple::Place& place, double share, double most) {
  return (place.is_area ? std::sqrt(share) : share) * most;
}

double share_near(const Ripple::Place& place, double mass) {
  return std::min(mass / (kNearShare * place.probability), 1.0);
}

}  // namespace

Ripple::Ripple(Tree& tree, Tree& total) : tree_(tree), total_(total) { survey(tree); }

void Ripple::survey(Tree& tree) {
  tree.for_each_leaf([&](const Model& leaf, double) {
    if (leaf.operation == Model::Operation::term) {
      TermTail& tail = tree.tail_of(leaf);
      atoms_ += tail.atoms().size();
      if (!tail.atoms().empty()) {
        longest_ = std::max({longest_, -tail.atoms().front().value, tail.atoms().back().value});
      }
      if (tail.is_jagged()) {
        is_jagged_ = true;
        longest_ = std::max({longest_, -leaf.low, leaf.high});
      } else if (tail.continuous_mass() > 0 && is_narrow(tail)) {
        narrow_terms_.push_back(&tail);
        longest_ = std::max(longest_, std::abs(tail.median()));
      }
    } else if (leaf.operation == Model::Operation::clamp) {
      longest_ = std::max({longest_, std::abs(leaf.low), leaf.high < kInfinity ? leaf.high : 0});
      survey(tree.inner(leaf));
    } else if (const Law& weight = *leaf.parts[1]->law;
               weight.low() > 0 || weight.high() < kInfinity) {
      // A jump in the weight's density lets through a part of the ripple of the total.
      Tree& inner = tree.inner(leaf);
      const Ripple own(inner, inner);
      const double first = weight.quantile(Tails::from_lower(0.25));
      const double third = weight.quantile(Tails::from_upper(0.25));
      if (own.longest() == 0) return;
      longest_ = std::max(longest_, own.longest() * third);
      weight_spread_ = std::min(weight_spread_, 2 * std::log(third / first));
      weighted_span_ =
          std::min(weighted_span_, first * inner.span().numerator / inner.span().denominator);
    }
  });
}

double Ripple::through_weights(const Place& place) const {
  if (weighted_span_ >= place.period) return 0;
  const double most = at_most(place.period),
               width = weight_spread_ * std::abs(place.x - tree_.shift());
  return movement_of(place, std::min(2 * most / (3 * width), 1.0), most);
}

// The continuous mass of a term that is as good as an atom at this period.
Point Ripple::sharp_part(Tree& tree, const Model& term, double period) const {
  TermTail& tail = tree.tail_of(term);
  Point sharpest{0, 0};
  for (double centre : {tail.continuous_start(), tail.median()}) {
    const double mass = tail.continuous_mass() > 0 ? mass_near(tail, centre, period / 2) : 0;
    if (mass > sharpest.mass * (1 + 1e-9)) sharpest = {term.sign * centre, mass};
  }
  return sharpest;
}

// Whether a continuous term away from 0 is much like an atom at this period.
bool Ripple::has_sharp_peak(double period) const {
  return std::any_of(narrow_terms_.begin(), narrow_terms_.end(), [&](TermTail* tail) {
    return mass_near(*tail, tail->median(), period / 2) > tail->continuous_mass() / 4;
  });
}

// Without gains, a term beyond the place takes the total past it.
void Ripple::add_peaks(const Model& term, const Place& place, const Moments& moments,
                       TermMoments& own) const {
  const double reach = tree_.model().low >= 0 ? place.x + kCombReach * place.period : kInfinity;
  std::vector<double> values, masses;
  for (const Point& peak : tree_.tail_of(term).peaks(2 * at_most(place.period))) {
    if (peak.value > reach) break;
    values.push_back(term.sign * peak.value);
    masses.push_back(peak.mass);
  }
  if (values.empty()) return;
  const double top = std::max(values.front(), values.back());
  std::vector<double> factors(values.size());
  for (std::size_t k = 0; k < kTilts; ++k) {
    const double tilt = moments.tilts[k];
    kernels().exp(values.data(), factors.data(), values.size(), {tilt, -tilt * top}, {});
    const double sum = std::inner_product(masses.begin(), masses.end(), factors.begin(), 0.0);
    own.log_others[k] = log_add(own.log_others[k], std::log(sum) + tilt * top);
  }
}

Ripple::Moments Ripple::moments_at(const Place& place) const {
  const double low = tree_.start().low, width = (1 - kNearShare) * (place.x - low);
  Moments moments{low + width, {}, {}};
  for (std::size_t k = 1; k < kTilts && width > 0; ++k)
    moments.tilts[k] = std::ldexp(2 / width, int(k));
  std::vector<double> values, masses, factors;
  tree_.for_each_leaf([&](const Model& leaf, double) {
    if (leaf.operation != Model::Operation::term || moments.terms.count(&leaf)) return;
    values.clear();
    masses.clear();
    double at_zero = 0;
    for (const Point& atom : tree_.tail_of(leaf).atoms()) {
      if (atom.value == 0) {
        at_zero += atom.mass;
      } else {
        values.push_back(leaf.sign * atom.value);
        masses.push_back(atom.mass);
      }
    }
    const double top = values.empty() ? 0 : std::max(values.front(), values.back());
    const Point sharp =
        leaf.is_jagged ? Point{0, 0} : sharp_part(tree_, leaf, 2 * at_most(place.period));
    // Each tilt is twice the last, so its factors are their squares.
    factors.resize(values.size());
    kernels().exp(values.data(), factors.data(), values.size(),
                  {moments.tilts[1], -moments.tilts[1] * top}, {});
    TermMoments& own = moments.terms[&leaf];
    for (std::size_t k = 0; k < kTilts; ++k) {
      double sum = 0;
      for (std::size_t i = 0; i < masses.size(); ++i) {
        sum += masses[i] * (k ? factors[i] : 1);
        if (k) factors[i] = std::max(factors[i] * factors[i], 1e-140);
      }
      own.log_atoms[k] = std::log(sum) + moments.tilts[k] * top;
      own.log_others[k] =
          log_add(std::log(at_zero), std::log(sharp.mass) + moments.tilts[k] * sharp.value);
    }
    if (leaf.is_jagged) add_peaks(leaf, place, moments, own);
  });
  return moments;
}

// log E[exp(tilt X) times the moduli of the terms; every term is sharp], or more, at the k-th tilt.
double Ripple::log_moment(const Model& model, const Moments& moments, std::size_t k) {
  const double tilt = moments.tilts[k];
  double sum = tilt * model.shift;
  switch (model.operation) {
    case Model::Operation::term: {
      const TermMoments& own = moments.terms.at(&model);
      return log_add(own.log_atoms[k] + std::log(own.modulus), own.log_others[k]);
    }
    case Model::Operation::add:
      for (const ModelPointer& part : model.parts) sum += log_moment(*part, moments, k);
      return sum;
    case Model::Operation::compound:
      return model.count->log_pgf(std::max(log_moment(*model.parts[0], moments, k), -700.0));
    case Model::Operation::mixture:
      sum = -kInfinity;
      for (std::size_t i = 0; i < model.parts.size(); ++i) {
        sum = log_add(sum, std::log(model.weights[i]) + log_moment(*model.parts[i], moments, k));
      }
      return sum;
    case Model::Operation::product:
      return 0;
    case Model::Operation::clamp:
    case Model::Operation::truncate:
    case Model::Operation::map:
    case Model::Operation::tower:
    case Model::Operation::simulated:
    case Model::Operation::dependent:
      break;
  }
  return tilt > 0 ? tilt * model.high : 0;
}

// Chernoff's bound on the part of that which comes near x or beyond, and the tilt that gives it.
std::pair<double, std::size_t> Ripple::log_bound(const Moments& moments) const {
  double least = log_moment(tree_.model(), moments, 0);
  std::size_t k = 1;
  for (; k < kTilts; ++k) {
    const double bound = log_moment(tree_.model(), moments, k) - moments.tilts[k] * moments.x;
    if (!(bound < least)) break;
    least = bound;
  }
  return {least, k - 1};
}

// Each term keeps its sharp points, and the rest of its mass goes `beyond` the window.
ModelPointer Ripple::sharp_model(const ModelPointer& model, double period, double beyond) const {
  if (model->discrete) return model;
  if (model->operation != Model::Operation::term) {
    std::vector<ModelPointer> parts;
    for (const ModelPointer& part : model->parts)
      parts.push_back(sharp_model(part, period, beyond));
    return with_parts(model, parts);
  }
  Points points = tree_.atoms_of(*model);
  if (model->is_jagged) {
    for (const Point& peak : tree_.tail_of(*model).peaks(period))
      points.push_back({model->sign * peak.value, peak.mass});
  } else {
    points.push_back(sharp_part(tree_, *model, period));
  }
  points.push_back(
      {beyond + std::max(tree_.tail_of(*model).median(), 0.0), 1 - total_mass(points)});
  std::vector<double> values, masses;
  for (const Point& point : merged(std::move(points))) {
    if (!(point.mass > 0)) continue;
    values.push_back(point.value);
    masses.push_back(point.mass);
  }
  return law_model(empirical(std::move(values), masses));
}

// Of the run's density near x, by a run of that model on the same lattice.
double Ripple::measured_share(const Place& place, const Run& run) const {
  const Grid& grid = run.grid();
  const bool is_cheap = total_.has_only_terms() && grid.size <= kMostMeasuredSize;
  if (!is_cheap || tree_.model().discrete || run.low() != tree_.model().low) return 1;
  Tree sharp(sharp_model(tree_.pointer(), 2 * at_most(place.period), 2 * grid.reach()));
  const double from = place.x - kMeasuredPeriods * place.period;
  const double to = std::min(place.x + kMeasuredPeriods * place.period, run.top());
  if (sharp.start().low < run.low() || from - sharp.start().low < kFilterReach * grid.step)
    return 1;
  const Run own(sharp, grid);
  if (!own.is_sound()) return 1;
  const double whole = run.rest(from) - run.rest(to),
               listed = run.tail(from) - run.tail(to) - whole;
  const double hidden = std::abs(own.tail(from) - own.tail(to) - listed) + 2 * own.tail_noise(to);
  return whole > 0 ? std::min(kShareSafety * hidden / whole, 1.0) : 1;
}

// The atoms of the total of the sharp points. The ends of a clamp may hold any mass.
AtomList Ripple::skeleton(Tree& tree, double period, double top) const {
  const auto leaves = [&](const Model& leaf) {
    if (leaf.operation == Model::Operation::product) return AtomList{{{0, 1}}};
    if (leaf.operation == Model::Operation::term) {
      Points points = tree.atoms_of(leaf);
      if (!leaf.discrete) points.push_back(sharp_part(tree, leaf, period));
      return AtomList{merged(std::move(points))};
    }
    AtomList inner = skeleton(tree.inner(leaf), period, leaf.high);
    const double others = std::max(1 - total_mass(inner.points), 0.0) / 2;
    inner.points.insert(inner.points.end(),
                        {{leaf.low, others}, {std::min(leaf.high, 1e300), others}});
    return AtomList{clamped(std::move(inner.points), leaf.low, leaf.high), inner.omitted};
  };
  return heavy_atoms(tree.model(), leaves, top, kSkeletonPairs);
}

double Ripple::by_structure(const Place& place) {
  const double period = place.period, most = at_most(period);
  if (most == 0) return 0;
  const double span = tree_.span().numerator / tree_.span().denominator;
  if (span >= period && !has_sharp_peak(period) && !is_jagged_) return 0;
  const double share =
      tree_.model().discrete ? 1 : share_near(place, std::exp(log_bound(moments_at(place)).first));
  if (share < kNegligibleShare || atoms_ > kFewAtoms || is_jagged_)
    return movement_of(place, share, most);

  // A few atoms near x are a bump that the gap shows. Only a comb of them hides.
  const AtomList list = skeleton(tree_, period, place.x + kCombReach * period);
  double sum = 0, squares = 0;
  for (const Point& point : list.points) {
    if (point.value < place.x - kCombReach * period) continue;
    sum += point.mass;
    squares += point.mass * point.mass;
  }
  const double combed = sum * sum > kCombTeeth * squares ? sum * std::abs(place.x) / period : 0;
  return movement_of(place, std::min(share, share_near(place, list.omitted + combed)), most);
}

void Ripple::gather_pools(const Model& model, double copies) {
  // Whether the part is one draw from terms, which then join the pool.
  const auto joins = [&](const Model& part, double weight, Pool& pool) {
    const bool is_mixture = part.operation == Model::Operation::mixture;
    if (part.nodes != part.parts.size() + 1 || !(is_mixture || part.parts.empty())) return false;
    for (std::size_t k = 0; k < std::max<std::size_t>(part.parts.size(), 1); ++k) {
      const Model& term = is_mixture ? *part.parts[k] : part;
      pool.terms.emplace_back(&term, is_mixture ? weight * part.weights[k] : weight);
      for (const Point& atom : tree_.tail_of(term).atoms()) {
        if (atom.value != 0) pool.copies += copies * pool.terms.back().second * atom.mass;
      }
    }
    return true;
  };
  Pool pool;
  if (model.operation == Model::Operation::add) {
    for (const ModelPointer& part : model.parts) {
      const bool is_compound = part->operation == Model::Operation::compound;
      const std::optional<double> rate = is_compound ? part->count->poisson_rate() : std::nullopt;
      if (rate && joins(*part->parts[0], *rate, pool)) continue;
      // A loss that is rare is nearly a Poisson sum.
      Pool own;
      if (joins(*part, 1, own) && own.copies < copies / 3) {
        joins(*part, 1, pool);
      } else {
        gather_pools(*part, copies);
      }
    }
  } else if (model.operation == Model::Operation::compound) {
    gather_pools(*model.parts[0], copies * model.count->mean());
  } else if (!joins(model, 1, pool) && model.operation == Model::Operation::mixture) {
    for (std::size_t k = 0; k < model.parts.size(); ++k) {
      gather_pools(*model.parts[k], copies * model.weights[k]);
    }
  }
  if (pool.copies > 0) pools_.push_back(std::move(pool));
}

// Of the first few pools, which are those with the most atoms in the total.
const std::vector<Revivals>& Ripple::revivals(double finest) {
  if (pools_.empty()) {
    gather_pools(tree_.model(), 1);
    std::stable_sort(pools_.begin(), pools_.end(),
                     [](const Pool& a, const Pool& b) { return a.copies > b.copies; });
  }
  const auto [found, is_new] = searches_.try_emplace(finest);
  for (std::size_t k = 0; is_new && k < std::min(pools_.size(), kMostPools); ++k) {
    Points atoms;
    for (const auto& [term, weight] : pools_[k].terms) {
      for (const Point& atom : tree_.tail_of(*term).atoms()) {
        if (atom.value != 0) atoms.push_back({term->sign * atom.value, weight * atom.mass});
      }
    }
    found->second.emplace_back(merged(std::move(atoms)), finest);
  }
  return found->second;
}

double Ripple::by_search(const Place& place, const Run& run, double wanted) {
  Moments moments = moments_at(place);
  const auto [log_whole, tilt] = log_bound(moments);
  const double share = std::min(share_near(place, std::exp(log_whole)), measured_share(place, run));
  if (is_jagged_) return movement_of(place, share, at_most(place.period));
  double finest = 2 * wanted / movement_of(place, share, 1);
  if (has_sharp_peak(place.period)) return at_most(place.period);
  if (!(finest > 0 && finest < place.period))
    return movement_of(place, share, at_most(place.period));
  // Past half the frequency of a discrete total's own span, its transform only repeats itself.
  const double span =
      total_.model().discrete ? total_.span().numerator / total_.span().denominator : 0;
  const bool is_complete = finest < 4 * span;
  finest = is_complete ? 2 * span : std::exp2(std::floor(2 * std::log2(finest)) / 2);
  const std::vector<Revivals>& searched = revivals(finest);

  // Reading a lattice law midway between its values leaves the curvature of its tail.
  double worst = is_complete ? 4 * span * span / (place.x - tree_.start().low)
                             : movement_of(place, share, finest / 2);
  for (int octave = int(std::ceil(std::log2(place.period / finest))); octave-- > 0;) {
    const double most = at_most(std::min(std::ldexp(finest, octave + 1), place.period));
    if (movement_of(place, share, most) <= worst) break;
    for (auto& term : moments.terms) term.second.modulus = 0;
    for (std::size_t k = 0; k < pools_.size(); ++k) {
      const double peak = k < searched.size() ? searched[k].peak(octave) : 1;
      for (const auto& [term, weight] : pools_[k].terms) {
        double& modulus = moments.terms.at(term).modulus;
        modulus = std::max(modulus, peak);
      }
    }
    // Either the moduli's mean under the same tilt, or a bound of their own.
    const double log_tilted =
        log_moment(tree_.model(), moments, tilt) - moments.tilts[tilt] * moments.x;
    const double own = std::min(share * std::exp(log_tilted - log_whole),
                                share_near(place, std::exp(log_bound(moments).first)));
    worst = std::max(worst, movement_of(place, own, most));
  }
  return worst;
}

double Ripple::by_measurement(const Place& place, const Run& run, double wanted) {
  constexpr double kNearWidth = 0.002, kMeasuredSafety = 1.25;
  constexpr Window kFineWindow{0.85, 18};
  const double most = at_most(place.period), low = tree_.start().low;
  if (&tree_ == &total_ || place.is_area || !tree_.has_only_terms() || !(place.x > low))
    return most;
  const double near = std::max(kNearWidth * (place.x - low), 3 * place.period);
  // Lengths come in sixteenths of an octave, so that the refinement of one figure shares this run.
  const double width = std::max(place.x - low + near, tree_.start().least_reach);
  Grid fine{0, kLeastSize, kFineWindow, Filter::hann};
  const double reach = std::exp2(std::ceil(16 * std::log2(width)) / 16);
  for (; fine.size <= 2 * kMostSize; fine.size *= 2) {
    fine.step = reach / (kFineWindow.share * double(fine.size));
    if (fine.step <= wanted) break;
  }
  if (fine.size > 2 * kMostSize || fine.step >= most) return most;
  if (!fine_run_ || fine_run_->grid().step != fine.step || fine_run_->grid().size != fine.size)
    fine_run_.emplace(tree_, fine, 0, false);
  const Run smooth(tree_, run.grid(), 0, false);
  const double from = place.x - near, to = place.x + near;
  if (!fine_run_->is_sound() || !smooth.is_sound() || to > smooth.top() ||
      from < low + kFilterReach * run.grid().step)
    return most;
  double gap = 0;
  for (double y = from; y < to; y += fine.step)
    gap = std::max(gap, std::abs(fine_run_->rest(y) - smooth.rest(y)));
  const double density = (smooth.rest(from) - smooth.rest(to)) / (to - from);
  // Hann's filter hides a period of two steps.
  return density > 0 ? std::min(std::hypot(kMeasuredSafety * gap / density, fine.step), most)
                     : most;
}

}  // namespace bigjump::spline
