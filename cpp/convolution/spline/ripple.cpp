#include "convolution/spline/ripple.hpp"

#include "convolution/spline/grid.hpp"
#include "numerics/fourier.hpp"

namespace bigjump::spline {
namespace {

constexpr std::size_t kFewAtoms = 64, kSkeletonPairs = 512;
constexpr double kCombTeeth = 6;  // So many atoms of like mass, within kCombReach periods.
constexpr double kCombReach = 6;
constexpr double kLeastTailShare = 0.05;  // In which the atoms that a list omits may all lie.

// Whether half of a term's continuous part lies within a quarter of its median from there.
bool is_narrow(TermTail& tail) {
  const double median = tail.median(), spread = std::abs(median) / 4;
  return tail.continuous_tail(median - spread) - tail.continuous_tail(median + spread) >
         tail.continuous_mass() / 2;
}

}  // namespace

Ripple::Ripple(Tree& tree) : tree_(tree) { gather(tree, 1, false); }

void Ripple::gather(Tree& tree, double outer_copies, bool is_clamped) {
  tree.for_each_leaf([&](const Model& leaf, double own_copies) {
    const double copies = outer_copies * own_copies;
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
      has_narrow_terms_ = true;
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
    const double mass =
        tail.continuous_tail(centre - period / 2) - tail.continuous_tail(centre + period / 2);
    if (mass > sharpest.mass * (1 + 1e-9)) sharpest = {term.sign * centre, mass};
  }
  points.push_back(sharpest);
  return merged(std::move(points));
}

// The chance that every term is sharp.
double Ripple::sharp_share(const Model& model, double period) const {
  double share = model.operation == Model::Operation::add;
  switch (model.operation) {
    case Model::Operation::term:
      return model.discrete ? 1 : std::min(total_mass(sharp_points(tree_, model, period)), 1.0);
    case Model::Operation::add:
      for (const ModelPointer& part : model.parts) share *= sharp_share(*part, period);
      return share;
    case Model::Operation::compound:
      share = std::max(sharp_share(*model.parts[0], period), 1e-300);
      return std::exp(model.count->log_pgf(std::log(share)));
    case Model::Operation::mixture:
      for (std::size_t k = 0; k < model.parts.size(); ++k) {
        share += model.weights[k] * sharp_share(*model.parts[k], period);
      }
      return std::min(share, 1.0);
    case Model::Operation::product:
    case Model::Operation::clamp:
    case Model::Operation::truncate:
      break;
  }
  return 1;
}

// The atoms of the total of the sharp points. The ends of a clamp may hold any mass.
AtomList Ripple::skeleton(Tree& tree, double period, double top) const {
  const auto leaves = [&](const Model& leaf) {
    if (leaf.operation == Model::Operation::term) return AtomList{sharp_points(tree, leaf, period)};
    AtomList inner = skeleton(tree.inner(leaf), period, leaf.high);
    const double others = std::max(1 - total_mass(inner.points), 0.0) / 2;
    inner.points.insert(inner.points.end(),
                        {{leaf.low, others}, {std::min(leaf.high, 1e300), others}});
    return AtomList{clamped(std::move(inner.points), leaf.low, leaf.high), inner.omitted};
  };
  return heavy_atoms(tree.model(), leaves, top, kSkeletonPairs);
}

double Ripple::by_structure(double period, double x, double probability) {
  const double most = at_most(period), local = kLeastTailShare * probability;
  if (most == 0) return 0;
  const double span = tree_.span().numerator / tree_.span().denominator;
  if (span >= period && !has_narrow_terms_) return 0;
  double share = std::min(sharp_share(tree_.model(), 2 * most) / local, 1.0);
  if (share < kEpsilon || atoms_ > kFewAtoms) return share * most;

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
  // A peak is as wide as the inverse of the atoms' spread. Between two frequencies it falls this
  // far.
  constexpr double kSpreads = 8, kBetween = 0.87, kStepsPerPeriod = 2.5;
  const double total = total_mass(rates), step = finest / kStepsPerPeriod;
  double mean = 0, spread = 0;
  for (const Point& point : rates) mean += point.mass / total * point.value;
  for (const Point& point : rates) spread += point.mass / total * std::abs(point.value - mean);
  std::size_t size = kLeastSize;
  while (double(size) * step < kSpreads * spread && size <= kMostSize / 2) size *= 2;
  if (size > kMostSize / 2) return {};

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
  for (double& peak : peaks) peak = std::min(std::sqrt(peak) / kBetween, 1.0);
  return peaks;
}

double Ripple::by_search(double period, double finest, double x) {
  finest = std::exp2(std::floor(2 * std::log2(finest)) / 2);
  if (has_narrow_terms_ || !(finest > 0)) return at_most(period);
  // All terms are pooled, as if their counts were Poisson.
  Points rates = clamp_ends_;
  double smooth = 0;
  for (const Leaf& leaf : terms_) {
    TermTail& tail = leaf.tree->tail_of(*leaf.model);
    for (const Point& atom : tail.atoms()) {
      if (atom.value != 0)
        rates.push_back({leaf.model->sign * atom.value, leaf.copies * atom.mass});
    }
    if (!leaf.is_clamped)
      smooth += leaf.copies * tail.continuous_tail(tail.continuous_start() + period / 2);
  }
  rates = merged(std::move(rates));
  auto found = searches_.find(finest);
  if (found == searches_.end()) found = searches_.insert({finest, peaks_of(rates, finest)}).first;
  const Peaks& peaks = found->second;

  // A sum that is too light to list has two terms or more, and enough of them to reach x.
  const double total = total_mass(rates), distance = std::abs(x - tree_.shift());
  double size = 0;
  for (const Point& point : rates) size += point.mass * std::abs(point.value);
  const double terms = std::max({2.0, std::min(total + smooth, distance * total / size),
                                 smooth > 0 ? 0 : distance / longest_});
  const auto movement = [&](std::size_t octave) {
    const double modulus = (octave < peaks.size() ? peaks[octave] : 1) * total / (total + smooth);
    return modulus * modulus * std::exp((terms - 2) * (modulus - 1)) *
           at_most(std::ldexp(finest, int(octave) + 1));
  };
  // Uneven atoms give a noise at every period. The gap shows that, and so whatever is less.
  const std::size_t hidden = std::size_t(std::max(std::ceil(std::log2(period / finest)), 0.0));
  const double seen = hidden < peaks.size() ? movement(hidden) : 0;
  double worst = finest / 2;
  for (std::size_t octave = 0; octave < hidden; ++octave) {
    if (const double own = movement(octave); own > seen * 0.75) worst = std::max(worst, own);
  }
  return std::min(worst, at_most(period));
}

}  // namespace bigjump::spline
