#include "numerics/adaptive.hpp"

#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

const ClenshawCurtis<Real>& kRule = kClenshawCurtis<Real>;
using Row = ClenshawCurtis<Real>::Row;
constexpr std::size_t kDegree = ClenshawCurtis<Real>::kDegree;
static_assert(Quadrature::kNodes == kDegree + 1);

Real dot(const Row& a, const Row& b) {
  Real sum = 0;
  for (std::size_t i = 0; i <= kDegree; ++i) sum += a[i] * b[i];
  return sum;
}

}  // namespace

void Quadrature::add(std::size_t part, Real from, Real to, Real bound) {
  constexpr Real kManyLeftOut = 1e4;
  if (from < to) ranges_.push_back({bound * kManyLeftOut, part, from, to, {0, bound}, false});
}

Quadrature::Range Quadrature::evaluated(const Integrand& f, std::size_t part, Real from, Real to) {
  constexpr Real kInset = 1e-11, kNarrowest = 1e-15;
  const Real width = to - from, inset = std::min(kInset, width / 1000);
  Row nodes, values;
  for (std::size_t i = 0; i <= kDegree; ++i) nodes[i] = from + width * kRule.nodes[i];
  nodes.front() += inset;
  nodes.back() -= inset;
  f(part, nodes.data(), values.data());
  Real error = 0;
  for (const Row& row : kRule.last_coefficients)
    error += std::abs(dot(row, values)) * width / kRule.last_coefficients.size();
  const bool may_halve = width > kNarrowest * std::abs(from) && std::isfinite(error);
  return {may_halve ? error : 0, part, from, to, {width * dot(kRule.weights, values), error}, true};
}

Approximate Quadrature::run(const Integrand& f, Real tolerance, std::size_t most_halvings,
                            Real scale) {
  std::make_heap(ranges_.begin(), ranges_.end());
  const auto push = [&](const Range& range) {
    scale += std::abs(range.sum.value);
    ranges_.push_back(range);
    std::push_heap(ranges_.begin(), ranges_.end());
  };
  constexpr Real kUnderflow = 1024 * std::numeric_limits<Real>::denorm_min();  // No halving helps.
  std::size_t halvings = 0;
  while (!ranges_.empty() && ranges_.front().urgency > std::max(tolerance * scale, kUnderflow)) {
    Control::check_current();
    std::pop_heap(ranges_.begin(), ranges_.end());
    Range worst = ranges_.back();
    ranges_.pop_back();
    scale -= std::abs(worst.sum.value);
    if (!worst.known) {
      push(evaluated(f, worst.part, worst.from, worst.to));
    } else if (++halvings > most_halvings) {
      worst.urgency = 0;
      push(worst);
    } else {
      const Real middle = (worst.from + worst.to) / 2;
      push(evaluated(f, worst.part, worst.from, middle));
      push(evaluated(f, worst.part, middle, worst.to));
    }
  }
  Approximate total;
  for (const Range& range : ranges_) total.add(range.sum);
  ranges_.clear();
  return total;
}

Approximate integrate(const std::function<Real(Real)>& f, std::vector<Real> cuts, Real tolerance) {
  constexpr std::size_t kMostHalvings = 400;
  std::sort(cuts.begin(), cuts.end());
  Quadrature quadrature;
  for (std::size_t k = 1; k < cuts.size(); ++k) quadrature.add(0, cuts[k - 1], cuts[k]);
  return quadrature.run(
      [&](std::size_t, const Real* nodes, Real* values) {
        for (std::size_t i = 0; i < Quadrature::kNodes; ++i) values[i] = f(nodes[i]);
      },
      tolerance, kMostHalvings);
}

std::vector<Real> cuts_around(Real centre, Real unit, Real reach) {
  constexpr Real kGrowth = 4;
  std::vector<Real> cuts{centre, centre - reach, centre + reach};
  for (Real step = unit; step < reach; step *= kGrowth)
    cuts.insert(cuts.end(), {centre - step, centre + step});
  return cuts;
}

}  // namespace bigjump
