#include "numerics/chebyshev.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"
#include "numerics/search.hpp"
#include "numerics/special.hpp"

namespace bigjump {
namespace {

using Series = PiecewiseChebyshev::Series;
constexpr int kTerms = PiecewiseChebyshev::kTerms;

// kCosines[k][i] is the k-th Chebyshev polynomial at the i-th node.
const std::array<Series, kTerms> kCosines = [] {
  std::array<Series, kTerms> table;
  for (int k = 0; k < kTerms; ++k) {
    for (int i = 0; i < kTerms; ++i) {
      table[k][i] = double(std::cos(k * kPi * (kTerms - i - 0.5) / kTerms));
    }
  }
  return table;
}();

Series coefficients_of(const Series& values) {
  Series series{};
  for (int k = 0; k < kTerms; ++k) {
    for (int i = 0; i < kTerms; ++i) series[k] += kCosines[k][i] * (values[i] - values[0]);
    series[k] *= (k ? 2.0 : 1.0) / kTerms;
  }
  series[0] += values[0];
  return series;
}

}  // namespace

PiecewiseChebyshev::PiecewiseChebyshev(std::vector<double> edges, const std::vector<Series>& values)
    : edges_(std::move(edges)) {
  for (const Series& panel_values : values) series_.push_back(coefficients_of(panel_values));
}

Series PiecewiseChebyshev::nodes(double low, double high) {
  Series points;
  for (int i = 0; i < kTerms; ++i) points[i] = (low + high + (high - low) * kCosines[1][i]) / 2;
  return points;
}

PiecewiseChebyshev PiecewiseChebyshev::fit(const std::function<double(double)>& f,
                                           const std::vector<double>& first_edges,
                                           double tolerance) {
  constexpr double kNarrowest = 1e-11;
  constexpr std::size_t kPanelsPerLoosening = 500;  // So that a noisy function ends too.
  std::vector<double> edges{first_edges.front()};
  std::vector<double> pending(first_edges.rbegin(), first_edges.rend() - 1);
  std::vector<Series> kept;
  while (!pending.empty()) {
    Control::check_current();
    const double low = edges.back(), high = pending.back();
    Series values = nodes(low, high);
    for (double& value : values) value = f(value);
    const Series series = coefficients_of(values);
    const double allowed = tolerance * std::max(1.0, std::abs(series[0])) *
                           std::pow(10.0, kept.size() / kPanelsPerLoosening);
    const double error = std::abs(series[kTerms - 1]) + std::abs(series[kTerms - 2]);
    if (error > allowed && high - low > kNarrowest) {
      pending.push_back((low + high) / 2);
    } else {
      kept.push_back(values);
      edges.push_back(high);
      pending.pop_back();
    }
  }
  return PiecewiseChebyshev(std::move(edges), kept);
}

std::size_t PiecewiseChebyshev::panel(double x) const {
  return count_not_above(edges_.data() + 1, edges_.size() - 2, x);
}

// Clenshaw's recurrence.
double PiecewiseChebyshev::on_panel(std::size_t index, double x) const {
  const double t =
      (2 * x - edges_[index] - edges_[index + 1]) / (edges_[index + 1] - edges_[index]);
  const Series& series = series_[index];
  double next = 0, after = 0;
  for (int k = kTerms - 1; k > 0; --k) {
    const double current = 2 * t * next + (series[k] - after);
    after = next;
    next = current;
  }
  return t * next + (series[0] - after);
}

void PiecewiseChebyshev::evaluate(const double* x, double* out, std::size_t size) const {
  static_assert(sizeof(Series) == kChebyshevTerms * sizeof(double));
  if (series_.size() == 1) {
    const double centre = edges_[0] / 2 + edges_[1] / 2;
    for (std::size_t i = 0; i < size; ++i) out[i] = x[i] - centre;
    return kernels().chebyshev(series_[0].data(), kTerms, out, out, size,
                               {2 / (edges_[1] - edges_[0]), 0});
  }
  kernels().piecewise_chebyshev(edges_.data(), series_[0].data(), series_.size(), x, out, size);
}

}  // namespace bigjump
