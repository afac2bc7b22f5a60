#include "convolution/spline/ripple.hpp"

#include "convolution/spline/grid.hpp"
#include "numerics/fourier.hpp"

namespace bigjump::spline {
namespace {

constexpr std::size_t kFewAtoms = 64, kSkeletonPairs = 512;
constexpr double kCombTeeth = 6;  // So many atoms of like mass, within kCombReach periods.
constexpr double kCombReach = 6;
constexpr double kNoiseMargin = 1.4, kWeakNoise = 0.6;
constexpr double kNegligibleShare = 1e-9;
constexpr double kLeastTailShare = 0.05;  // In which the atoms that a list omits may all lie.

double mass_near(TermTail& tail, double centre, double distance) {
  return tail.continuous_tail(centre - distance) - tail.continuous_tail(centre + distance);
}

bool is_narrow(TermTail& tail) {
  return mass_near(tail, tail.median(), std::abs(tail.median()) / 4) > tail.continuous_mass() / 2;
}

}  // namespace

Ripple::Ripple(Tree& tree) : tree_(tree) { gather(tree, 1, false); }

void Ripple::gather(Tree& tree, double outer_copies, bool is_clamped) {
  tree.for_each_leaf([&](const Model& leaf, double own_copies) {
    const double copies = outer_copies * own_copies;
    if (leaf.operation == Model::Operation::product) {
      // A jump in the weight's density lets through a part of the ripple of the total.
      const Law& weight = *leaf.parts[1]->law;
      const double inner = Ripple(tree.inner(leaf)).longest();
      const double quartiles =
          weight.quantile(Tails::from_upper(0.25)) / weight.quantile(Tails::from_lower(0.25));
      if (inner == 0 || (weight.low() == 0 && weight.high() == kInfinity)) return;
      longest_ = std::max(longest_, inner * tree.tail_of(*leaf.parts[1]).median());
      weight_spread_ = std::min(weight_spread_, 2 * std::log(quartiles));
      return;
    }
    if (leaf.operation != Model::Operation::term) {
      for (double end : {leaf.low, leaf.high}) {
        if (end == 0 || std::isinf(end)) continue;
        clamp_ends_.push_back({end, copies / 2});
        longest_ = std::max(longest_, std::abs(end));
      }
      return gather(tree.inner(leaf), copies, true);
    }
    terms_.push_back({&tree, &leaf, copies, is_clamped});
    TermTail& tail = tree.tail_of(leaf);
    atoms_ += tail.atoms().size();
    if (!tail.atoms().empty()) {
      longest_ = std::max({longest_, -tail.atoms().front().value, tail.atoms().back().value});
    }
    if (tail.continuous_mass() > 0 && is_narrow(tail)) {
      narrow_terms_.push_back(&tail);
      longest_ = std::max(longest_, std::abs(tail.median()));
    }
  });
}

// A term as it looks at this period: its atoms, and the continuous mass that is as good as one.
Points Ripple::sharp_points(Tree& tree, const Model& term, double period) const {
  TermTail& tail = tree.tail_of(term);
  Points points = tree.atoms_of(term);
  if (tail.continuous_mass() == 0) return points;
  Point sharpest{0, 0};
  for (double centre : {tail.continuous_start(), tail.median()}) {
    const double mass = mass_near(tail, centre, period / 2);
    if (mass > sharpest.mass * (1 + 1e-9)) sharpest = {term.sign * centre, mass};
  }
  points.push_back(sharpest);
  return merged(std::move(points));
}

// Whether a continuous term away from 0 is much like an atom at this period.
bool Ripple::has_sharp_peak(double period) const {
  return std::any_of(narrow_terms_.begin(), narrow_terms_.end(), [&](TermTail* tail) {
    return mass_near(*tail, tail->median(), period / 2) > tail->continuous_mass() / 4;
  });
}

// log E[exp(tilt X); every term is sharp], or more.
double Ripple::log_sharp_moment(const Model& model, const SharpTerms& terms, double tilt) const {
  double sum = tilt * model.shift;
  switch (model.operation) {
    case Model::Operation::term:
      return terms.count(&model) ? terms.at(&model).at(tilt, Accuracy::rough).value : -kInfinity;
    case Model::Operation::add:
      for (const ModelPointer& part : model.parts) sum += log_sharp_moment(*part, terms, tilt);
      return sum;
    case Model::Operation::compound:
      return model.count->log_pgf(std::max(log_sharp_moment(*model.parts[0], terms, tilt), -700.0));
    case Model::Operation::mixture:
      sum = -kInfinity;
      for (std::size_t k = 0; k < model.parts.size(); ++k) {
        sum = log_add(sum,
                      std::log(model.weights[k]) + log_sharp_moment(*model.parts[k], terms, tilt));
      }
      return sum;
    case Model::Operation::product:
      return 0;
    case Model::Operation::clamp:
    case Model::Operation::truncate:
      break;
  }
  return tilt > 0 ? tilt * model.high : 0;
}

// The share of the probability near x in which every term is sharp, by Chernoff's bound.
double Ripple::sharp_share(double period, double x, double probability) const {
  if (tree_.model().discrete) return 1;
  x -= kLeastTailShare * (x - tree_.start().low);
  SharpTerms terms;
  for (const Leaf& leaf : terms_) {
    Atoms atoms;
    for (const Point& point :
         leaf.is_clamped ? Points{} : sharp_points(tree_, *leaf.model, period)) {
      if (point.mass > 0) atoms.add(point.value, point.mass);
    }
    kernels().log(atoms.log_masses.data(), atoms.log_masses.data(), atoms.size(), {}, {});
    if (atoms.size()) terms.emplace(leaf.model, std::move(atoms));
  }
  double least = log_sharp_moment(tree_.model(), terms, 0);
  const double width = x - tree_.start().low;
  for (double tilt = 4 / width; width > 0 && least > -40 && tilt < 1e3 / width; tilt *= 2) {
    const double bound = log_sharp_moment(tree_.model(), terms, tilt) - tilt * x;
    if (!(bound < least)) break;
    least = bound;
  }
  return std::min(std::exp(least) / (kLeastTailShare * probability), 1.0);
}

// The atoms of the total of the sharp points. The ends of a clamp may hold any mass.
AtomList Ripple::skeleton(Tree& tree, double period, double top) const {
  const auto leaves = [&](const Model& leaf) {
    if (leaf.operation == Model::Operation::term) return AtomList{sharp_points(tree, leaf, period)};
    if (leaf.operation == Model::Operation::product) return AtomList{{{0, 1}}};
    AtomList inner = skeleton(tree.inner(leaf), period, leaf.high);
    const double others = std::max(1 - total_mass(inner.points), 0.0) / 2;
    inner.points.insert(inner.points.end(),
                        {{leaf.low, others}, {std::min(leaf.high, 1e300), others}});
    return AtomList{clamped(std::move(inner.points), leaf.low, leaf.high), inner.omitted};
  };
  return heavy_atoms(tree.model(), leaves, top, kSkeletonPairs);
}

double Ripple::through_weights(double period, double x) const {
  if (weight_spread_ == kInfinity) return 0;
  return at_most(period) *
         std::min(2 * at_most(period) / (3 * weight_spread_ * std::abs(x - tree_.shift())), 1.0);
}

double Ripple::by_structure(double period, double x, double probability) {
  const double most = at_most(period), local = kLeastTailShare * probability;
  if (most == 0) return 0;
  const double span = tree_.span().numerator / tree_.span().denominator;
  if (span >= period && !has_sharp_peak(period)) return 0;
  const double share = sharp_share(2 * most, x, probability);
  if (share < kNegligibleShare || atoms_ > kFewAtoms) return share * most;

  const AtomList list = skeleton(tree_, period, x + kCombReach * period);
  double sum = 0, squares = 0;
  for (const Point& point : list.points) {
    if (point.value < x - kCombReach * period) continue;
    sum += point.mass;
    squares += point.mass * point.mass;
  }
  const double combed = sum * sum > kCombTeeth * squares ? sum * std::abs(x) / period : 0;
  return std::min(share, (list.omitted + combed) / local) * most;
}

Ripple::Peaks Ripple::peaks_of(const Points& rates, double finest) const {
  constexpr double kStepsPerPeriod = 2.5, kSpreads = 6, kLeastSpreads = 2.5;
  constexpr std::size_t kLongSearch = 1 << 18;
  const double total = total_mass(rates), step = finest / kStepsPerPeriod;
  double mean = 0, spread = 0;
  for (const Point& point : rates) mean += point.mass / total * point.value;
  for (const Point& point : rates) spread += point.mass / total * std::abs(point.value - mean);
  std::size_t size = kLeastSize;
  const auto spreads = [&] { return double(size) * step / spread; };
  while (spreads() < (size < kLongSearch ? kSpreads : kLeastSpreads) && size < kMostSize) size *= 2;
  if (size == kMostSize) return {};
  // A peak is as wide as the inverse of the spread, and may lie between two frequencies.
  const double between = std::exp(-std::pow(1.25 * double(kPi) / spreads(), 2) / 2);

  std::vector<double> values(size);
  for (const Point& point : rates) {
    const double place = (point.value - rates[0].value) / step, share = place - std::floor(place);
    const std::size_t cell = std::size_t(std::fmod(place, 2 * double(size)));
    for (const auto& [j, mass] : {std::pair(cell, 1 - share), std::pair(cell + 1, share)}) {
      values[j % size] += (j / size % 2 ? -mass : mass) * point.mass / total;
    }
  }
  const Fourier& fourier = Fourier::of(size);
  fourier.forward(values.data(), 0);
  Peaks peaks;
  constexpr std::size_t kAtOnce = 128;
  const double last_angle = 2 * double(kPi) / kStepsPerPeriod;
  for (std::size_t first = 0; first < size / 2; first += kAtOnce) {
    double angles[kAtOnce];
    fourier.angles(first, kAtOnce, angles);
    for (std::size_t i = 0; i < kAtOnce; ++i) {
      const double angle = std::abs(angles[i]), re = values[first + i],
                   im = values[size / 2 + first + i];
      std::size_t octave = 0;
      for (double bound = last_angle / 2; angle < bound; bound /= 2) ++octave;
      if (octave >= peaks.size()) peaks.resize(octave + 1);
      // Sharing an atom between two points damps its transform by sinc(angle / 2)^2.
      const double y = angle * angle, sinc = 1 - y * (1.0 / 24) * (1 - y * (1.0 / 80));
      const double squared = (re * re + im * im) / (sinc * sinc * sinc * sinc);
      if (angle <= last_angle) peaks[octave] = std::max(peaks[octave], squared);
    }
  }
  // Many uneven atoms give a weak noise at every period alike. The gap between two runs shows that.
  double squares = 0;
  for (const Point& point : rates) squares += point.mass * point.mass;
  const double noise = kNoiseMargin * std::sqrt(squares * std::log(double(size))) / total;
  for (double& peak : peaks) {
    peak = std::sqrt(peak);
    peak = noise < kWeakNoise && peak < noise ? 0 : std::min(peak / between, 1.0);
  }
  return peaks;
}

double Ripple::by_search(double period, double x, double probability, double wanted) {
  const double share = sharp_share(2 * at_most(period), x, probability);
  double finest = 2 * wanted / share;
  // Past half the frequency of a discrete total's own span, its transform only repeats itself.
  const double span =
      tree_.model().discrete ? tree_.span().numerator / tree_.span().denominator : 0;
  const bool is_complete = finest < 4 * span;
  finest = is_complete ? 2 * span : std::exp2(std::floor(2 * std::log2(finest)) / 2);
  if (has_sharp_peak(period) || !(finest > 0 && finest < kInfinity)) return at_most(period);
  // All terms are pooled, as if their counts were Poisson.
  Points rates = clamp_ends_;
  for (const Leaf& leaf : terms_) {
    TermTail& tail = leaf.tree->tail_of(*leaf.model);
    for (const Point& atom : tail.atoms()) {
      if (atom.value != 0)
        rates.push_back({leaf.model->sign * atom.value, leaf.copies * atom.mass});
    }
  }
  if (rates.empty()) return at_most(period);
  rates = merged(std::move(rates));
  auto found = searches_.find(finest);
  if (found == searches_.end()) found = searches_.insert({finest, peaks_of(rates, finest)}).first;
  const Peaks& peaks = found->second;

  // A sum that is too light to list has two terms or more, and enough of them to reach x.
  const double total = total_mass(rates), distance = std::abs(x - tree_.shift());
  double size = 0;
  for (const Point& point : rates) size += point.mass * std::abs(point.value);
  const double terms =
      std::max({2.0, std::min(total, distance * total / size), distance / longest_});
  const auto movement = [&](std::size_t octave) {
    const double modulus = octave < peaks.size() ? peaks[octave] : 1;
    const double strength = modulus * modulus * std::exp((terms - 2) * (modulus - 1));
    return strength * at_most(std::ldexp(finest, int(octave) + 1));
  };
  // Reading a lattice law midway between its values leaves the curvature of its tail.
  double worst = is_complete ? 4 * span * span / (x - tree_.start().low) : finest / 2;
  for (std::size_t octave = 0; std::ldexp(finest, int(octave)) < period; ++octave) {
    worst = std::max(worst, movement(octave));
  }
  return share * std::min(worst, at_most(period));
}

}  // namespace bigjump::spline
