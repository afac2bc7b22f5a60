#include "convolution/ruin/claim_total.hpp"

#include "laws/law.hpp"
#include "numerics/adaptive.hpp"
#include "numerics/search.hpp"

namespace bigjump {

ClaimTotal::ClaimTotal(Measure measure, double low, double high, double reach)
    : measure_(std::move(measure)), knots_(measure_.atoms.values) {
  knots_.push_back(0);
  if (measure_.density) {
    table_.emplace(*measure_.density, low, high);
    for (double edge : table_->edges()) knots_.push_back(std::max(edge, 0.0));
    // Quadrature cannot resolve a pole, so each gets a narrow interval of its own.
    constexpr double kHalfWidth = 1e-8;
    for (const Panel& panel : measure_.density->panels) {
      const double ends[2] = {panel.anchor * (1 - kHalfWidth), panel.anchor * (1 + kHalfWidth)};
      double below[2];
      tails(ends, Side::lower, below, 2);
      if (below[1] - below[0] > 10 * kHalfWidth) knots_.insert(knots_.end(), ends, ends + 2);
    }
  }
  std::sort(knots_.begin(), knots_.end());
  knots_.erase(std::unique(knots_.begin(), knots_.end()), knots_.end());
  for (int order : {1, 2}) {
    std::vector<double>& moments = moments_[order - 1];
    moments.push_back(0);
    for (std::size_t k = 1; k < knots_.size() && knots_[k] <= reach; ++k)
      moments.push_back(moment_from(k - 1, knots_[k], order));
  }
}

double ClaimTotal::atoms_above(double x) const {
  double mass = 0;
  for (std::size_t k = atoms().size(); k-- > 0 && atoms().values[k] > x;)
    mass += std::exp(atoms().log_masses[k]);
  return mass;
}

void ClaimTotal::log_densities(double start, const double* offsets, double* out,
                               std::size_t size) const {
  if (!table_) return void(std::fill_n(out, size, -kInfinity));
  measure_.density->evaluate(start, 0, offsets, out, size);
  for (std::size_t i = 0; i < size; ++i) out[i] += measure_.log_weight - measure_.density->log_mass;
}

void ClaimTotal::tails(const double* x, Side side, double* out, std::size_t size) const {
  if (!table_) return void(std::fill_n(out, size, 0.0));
  Side sides[kBlockSize];
  table_->read(x, out, sides, size);
  kernels().exp(out, out, size, {}, {});
  const double weight = std::exp(measure_.log_weight);
  for (std::size_t i = 0; i < size; ++i) out[i] = weight * (sides[i] == side ? out[i] : 1 - out[i]);
}

double ClaimTotal::moment_from(std::size_t knot, double y, int order) const {
  constexpr std::size_t kNodes = Quadrature::kNodes, kMostHalvings = 60;
  const double width = y - knots_[knot];
  if (!table_ || !(width > 0)) return moments_[order - 1][knot];
  Quadrature quadrature;
  quadrature.add(0, 0, 1);
  const auto integrand = [&](std::size_t, const Real* nodes, Real* values) {
    double x[kNodes], below[kNodes];
    for (std::size_t i = 0; i < kNodes; ++i) x[i] = knots_[knot] + width * double(nodes[i]);
    tails(x, Side::lower, below, kNodes);
    for (std::size_t i = 0; i < kNodes; ++i)
      values[i] = below[i] * (order == 1 ? 1 : 2 * (1 - nodes[i]));
  };
  const double area = width * double(quadrature.run(integrand, 1e-11, kMostHalvings, 1).value);
  return order == 1 ? moments_[0][knot] + area
                    : moments_[1][knot] + width * (2 * moments_[0][knot] + area);
}

double ClaimTotal::partial_moment(double y, int order) const {
  double sum = moment_from(count_not_above(knots_.data(), moments_[0].size(), y) - 1, y, order);
  for (std::size_t k = 0; k < atoms().size() && atoms().values[k] < y; ++k)
    sum += std::exp(atoms().log_masses[k]) * std::pow(y - atoms().values[k], order);
  return sum;
}

}  // namespace bigjump
