#include "convolution/spline/b_spline.hpp"

#include "numerics/compensated_sum.hpp"
#include "numerics/kernels.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::spline {
namespace {

constexpr long long kBehind = kOrder / 2 - 1;  // A point in cell c bears on the indices from c - 5.
constexpr std::size_t kChunk = 256;            // Cells that are worked on at a time.
constexpr long long kLeftPad = 64;             // Coefficients kept before index 0.
constexpr std::size_t kSumBlock = 32;

using Weights = std::array<double, kOrder>;

// Polynomials in the fraction t of a cell: entry d * kOrder + k is the coefficient of t^d in the
// weight of the k-th index that the cell bears on.
struct SplineTables {
  alignas(64) std::array<double, kOrder * kOrder> height{};  // Of the spline of a tail, which is of
                                                             // order 11.
  alignas(64) std::array<double, kOrder * kOrder> step{};  // Its integral, less 1 before the cell.
  Weights sharing{};

  // By the recurrence N_(n + 1)(x) = the integral of N_n from x - 1 to x, piece by piece.
  SplineTables() {
    using Pieces = std::array<std::array<Real, kOrder>, kOrder>;
    Pieces pieces{};
    pieces[0][0] = 1;
    for (std::size_t order = 1; order < kOrder; ++order) {
      Pieces integrals{}, next{};
      Real before = 0;
      for (std::size_t i = 0; i < kOrder; ++i) {
        integrals[i][0] = before;
        for (std::size_t d = 1; d < kOrder; ++d) before += integrals[i][d] = pieces[i][d - 1] / d;
        for (std::size_t d = 0; d < kOrder; ++d) {
          next[i][d] = integrals[i][d] - (i ? integrals[i - 1][d] : 0);
        }
      }
      for (std::size_t k = 0; order == kOrder - 1 && k < order; ++k) {
        for (std::size_t d = 0; d < kOrder; ++d) {
          height[d * kOrder + k] = double(pieces[order - 1 - k][d]);
          step[d * kOrder + k] = double(integrals[order - 1 - k][d] - (d == 0 && k < kBehind));
        }
      }
      pieces = next;
    }
    for (std::size_t k = 0; k < kOrder / 2; ++k) sharing[k] = double(pieces[kOrder / 2 - k][0]);
  }
};
const SplineTables kSplines;

Weights weights_at(const std::array<double, kOrder * kOrder>& table, double t) {
  Weights weights{};
  for (std::size_t d = kOrder; d-- > 0;) {
    for (std::size_t k = 0; k < kOrder; ++k) weights[k] = weights[k] * t + table[d * kOrder + k];
  }
  return weights;
}

double weighted_sum(const Weights& weights, const double* values) {
  double sum = 0;
  for (std::size_t k = 0; k < kOrder; ++k) sum += weights[k] * values[k];
  return sum;
}

long long floor_of(double position) {
  const long long whole = static_cast<long long>(position);
  return whole - (double(whole) > position);
}
long long ceiling_of(double position) { return static_cast<long long>(std::ceil(position)); }

}  // namespace

double sharing_weight(std::size_t steps) { return kSplines.sharing[steps]; }

// Adds values(j) at each index j from `first` up to `end`.
template <class Values>
void LatticeTail::deposit(long long first, long long end, const Values& values) {
  const long long size = static_cast<long long>(grid_.size);
  while (first < end) {
    const long long period = first < 0      ? -((size - 1 - first) / size)
                             : first < size ? 0
                                            : first / size;
    const long long stop = std::min(end, (period + 1) * size), offset = period * size;
    const double factor = period ? std::pow(-std::exp(-grid_.window.damping), double(period)) : 1;
    double* const out = values_.data();
    for (long long j = first; j < stop; ++j) out[j - offset] += factor * values(j);
    first = stop;
  }
}

void LatticeTail::add_atoms(const Points& atoms) {
  const bool whole = grid_.filter == Filter::none;
  std::vector<double> positions(atoms.size()), masses(atoms.size());
  for (std::size_t i = 0; i < atoms.size(); ++i)
    positions[i] = position(atoms[i].value), masses[i] = atoms[i].mass;
  for (std::size_t i = 0; whole && i < atoms.size(); ++i) positions[i] = std::round(positions[i]);
  const auto [first_zero, past_zeros] = std::equal_range(positions.begin(), positions.end(), 0.0);
  masses.erase(masses.begin() + (first_zero - positions.begin()),
               masses.begin() + (past_zeros - positions.begin()));
  positions.erase(first_zero, past_zeros);
  const std::size_t count = positions.size();
  const std::size_t negative =
      std::lower_bound(positions.begin(), positions.end(), 0.0) - positions.begin();

  // The tail as steps at the atoms' cells. Each side is summed from its far end.
  CompensatedSum above, below;
  for (std::size_t i = count; i > negative;) {
    const long long end = floor_of(positions[i - 1]);
    double mass = 0;
    while (i > negative && positions[i - 1] >= double(end)) mass += masses[--i];
    const double height = double(above += mass);
    deposit(i > negative ? floor_of(positions[i - 1]) : 0, end,
            [height](long long) { return height; });
  }
  for (std::size_t i = 0; i < negative; ++i) {
    const double height = -double(below += masses[i]);
    const long long end = i + 1 < negative ? floor_of(positions[i + 1]) : 0;
    deposit(floor_of(positions[i]), end, [height](long long) { return height; });
  }
  if (whole || count == 0) return;

  // The spline rounds off each of those steps, and that at the origin.
  const double total = double(above += double(below));
  deposit(-kBehind, kOrder - kBehind,
          [total](long long j) { return -total * kSplines.step[j + kBehind]; });
  spread(kSplines.step.data(), std::move(positions), masses);
}

void LatticeTail::add_areas(const Points& areas, double weight) {
  std::vector<double> positions(areas.size()), heights(areas.size());
  for (std::size_t i = 0; i < areas.size(); ++i)
    positions[i] = position(areas[i].value), heights[i] = weight * areas[i].mass / grid_.step;
  spread(kSplines.height.data(), std::move(positions), heights);
}

// The positions are in order.
void LatticeTail::spread(const double* spline, std::vector<double> positions,
                         const std::vector<double>& masses) {
  const std::size_t count = positions.size();
  for (std::size_t first = 0, end = 0; first < count; first = end) {
    const long long cell = floor_of(positions[first]);
    for (; end < count && positions[end] < double(cell) + kChunk - 1; ++end) {
      positions[end] -= double(cell);
    }
    const long long span = floor_of(positions[end - 1]) + kOrder, start = cell - kBehind;
    double local[kChunk + kOrder];
    std::fill(local, local + span, 0.0);
    kernels().spread(spline, &positions[first], &masses[first], end - first, local);
    deposit(start, start + span, [&](long long j) { return local[j - start]; });
  }
}

void LatticeTail::add(const LatticeTail& other) {
  for (std::size_t j = 0; j < values_.size(); ++j) values_[j] += other.values_[j];
}

// Between two positions, for the indices from `first` up to `end`.
void LatticeTail::add_by_quadrature(const BlockFunction& f, double from, double to, double weight,
                                    long long first, long long end) {
  constexpr std::size_t kPoints = 8, kMostCells = 64;
  const long long cell = floor_of(from), cells = std::max(ceiling_of(to) - cell, 1LL);
  double positions[kPoints * kMostCells], weights[kPoints * kMostCells], x[kPoints * kMostCells];
  std::size_t count = 0;
  for (long long c = cell; c < cell + cells; ++c) {
    const double left = std::max(from, double(c)), width = std::min(to, double(c + 1)) - left;
    for (std::size_t i = 0; i < kPoints; ++i, ++count) {
      const double place = left + width * kGauss<kPoints>.nodes[i];
      x[count] = origin_ + place * grid_.step;
      positions[count] = place - double(cell);
      weights[count] = weight * width * kGauss<kPoints>.weights[i];
    }
  }
  f(x, x, count);
  for (std::size_t i = 0; i < count; ++i) weights[i] *= x[i];
  double local[kMostCells + kOrder];
  std::fill(local, local + cells + kOrder, 0.0);
  kernels().spread(kSplines.height.data(), positions, weights, count, local);
  const long long start = cell - kBehind;
  deposit(std::max(first, start), std::min(end, start + cells + static_cast<long long>(kOrder) - 1),
          [&](long long j) { return local[j - start]; });
}

void LatticeTail::add_function(const BlockFunction& f, double from, double to, double weight) {
  constexpr long long kAll = std::numeric_limits<long long>::max(), kTaps = kOrder - 2;
  constexpr double kFewCells = 32;
  const double left = position(from), right = position(to);
  if (!(left < right)) return;
  double samples[kChunk + kTaps];
  const auto sample = [&](double start, long long count) {
    for (int i = 0; i < int(count); ++i) samples[i] = origin_ + (start + i) * grid_.step;
    f(samples, samples, std::size_t(count));
  };
  if (grid_.filter == Filter::none) {
    for (long long first = std::llround(left), end = std::llround(right); first < end;
         first += kChunk) {
      const long long count = std::min<long long>(kChunk, end - first);
      sample(double(first) + 0.5, count);
      deposit(first, first + count, [&](long long j) { return weight * samples[j - first]; });
    }
    return;
  }
  if (right - left < kFewCells) return add_by_quadrature(f, left, right, weight, -kAll, kAll);

  // Where a spline lies wholly inside, its values at the lattice's points are a quadrature rule.
  const long long inner = ceiling_of(left) + kBehind, outer = floor_of(right) - kBehind;
  add_by_quadrature(f, left, double(inner + kBehind), weight, -kAll, inner);
  add_by_quadrature(f, double(outer - kBehind), right, weight, outer, kAll);
  double taps[kTaps / 2];
  for (long long k = 0; k < kTaps / 2; ++k) taps[k] = weight * kSplines.height[k];
  for (long long first = inner; first < outer; first += kChunk) {
    const long long count = std::min<long long>(kChunk, outer - first);
    sample(double(first - kBehind + 1), count + kTaps - 1);
    deposit(first, first + count, [&](long long j) {
      const double* near = samples + (j - first);
      double sum = 0;
      for (long long k = 0; k < kTaps / 2; ++k) sum += taps[k] * (near[k] + near[kTaps - 1 - k]);
      return sum;
    });
  }
}

SplineCurve::SplineCurve(const Grid& grid, std::vector<double> period)
    : is_stepped_(grid.filter == Filter::none), coefficients_(std::move(period)) {
  // A filter spreads the start of the tail to the left, and so to the end of the period.
  const double unwrap = is_stepped_ ? 0 : -std::exp(-grid.window.damping);
  double left[kLeftPad];
  for (long long j = 0; j < kLeftPad; ++j)
    left[j] = unwrap * coefficients_[grid.size - kLeftPad + j];
  const std::size_t kept = std::size_t(grid.window.share * double(grid.size)) + 2 * kOrder;
  coefficients_.resize(kept);
  coefficients_.insert(coefficients_.begin(), left, left + kLeftPad);
  CompensatedSum total;
  for (std::size_t first = 0; first < coefficients_.size(); first += kSumBlock) {
    block_sums_.push_back(double(total));
    double sum = 0;
    for (std::size_t j = first; j < std::min(first + kSumBlock, coefficients_.size()); ++j) {
      sum += coefficients_[j];
    }
    total += sum;
  }
}

std::size_t SplineCurve::cell_of(double position) const {
  const double last = double(coefficients_.size() - kOrder);
  const double cell = std::floor(position) + kLeftPad;
  return std::size_t(cell > double(kBehind) ? std::min(cell, last) : double(kBehind));
}

double SplineCurve::operator()(double position) const {
  evaluate(&position, &position, 1);
  return position;
}

void SplineCurve::evaluate(const double* positions, double* out, std::size_t size) const {
  constexpr double kSameFraction = 1e-9;  // Points a whole step apart share their weights.
  double fraction = -1;
  Weights weights{};
  for (std::size_t i = 0; i < size; ++i) {
    const double position = positions[i], nudged = position + kSameFraction;
    const std::size_t cell = cell_of(nudged);
    if (is_stepped_) {
      out[i] = coefficients_[cell];
      continue;
    }
    if (const double t = position - std::floor(nudged); std::abs(t - fraction) > kSameFraction) {
      weights = weights_at(kSplines.height, fraction = t);
    }
    out[i] = weighted_sum(weights, &coefficients_[cell - kBehind]);
  }
}

void SplineCurve::evaluate_every(std::size_t steps, double first, double* out,
                                 std::size_t size) const {
  const Weights weights = weights_at(kSplines.height, first - std::floor(first));
  const std::size_t last = coefficients_.size() - kOrder;
  for (std::size_t i = 0, cell = cell_of(first); i < size; ++i, cell += steps)
    out[i] = weighted_sum(weights, &coefficients_[std::min(cell, last) - kBehind]);
}

double SplineCurve::area(double position) const {
  const std::size_t cell = cell_of(position);
  const double t = position - std::floor(position);
  double sum = is_stepped_
                   ? t * coefficients_[cell]
                   : weighted_sum(weights_at(kSplines.step, t), &coefficients_[cell - kBehind]);
  for (std::size_t j = cell - cell % kSumBlock; j < cell; ++j) sum += coefficients_[j];
  return block_sums_[cell / kSumBlock] + sum;
}

}  // namespace bigjump::spline
