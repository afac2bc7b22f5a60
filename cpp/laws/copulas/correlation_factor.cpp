#include "laws/copulas/correlation_factor.hpp"

#include <numeric>
#include <optional>

namespace bigjump {
namespace {

Real inner(const std::vector<Real>& a, const std::vector<Real>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), Real(0));
}

// Cholesky's, unless some coordinate is determined by the earlier ones.
std::optional<Matrix> regular_factor(const Matrix& correlation) {
  // The variance of a pair comes from one entry, with no rounding to speak of.
  const Real least = correlation.size() == 2 ? 0 : kLeastVariance;
  Matrix factor(correlation.size());
  for (std::size_t i = 0; i < factor.size(); ++i) {
    Control::check_current();
    std::vector<Real> row(correlation[i].begin(), correlation[i].begin() + i);
    solve_lower(factor, row);
    Real variance = i ? (1 - row[0]) * (1 + row[0]) : 1;
    for (std::size_t j = 1; j < i; ++j) variance -= row[j] * row[j];
    if (!(variance > least)) return {};
    row.push_back(std::sqrt(variance));
    factor[i] = std::move(row);
  }
  return factor;
}

// A vector for each coordinate, as long as the rank, with the correlations as inner products. Only
// with pivoting is Cholesky's method stable on a singular matrix (Higham, 1990).
Matrix pivoted_loadings(const Matrix& correlation) {
  Matrix loadings(correlation.size());
  std::vector<Real> variances(correlation.size(), 1);
  for (;;) {
    Control::check_current();
    const auto greatest = std::max_element(variances.begin(), variances.end());
    if (*greatest <= kLeastVariance) return loadings;
    const std::size_t pivot = greatest - variances.begin();
    const std::vector<Real> own = loadings[pivot];
    const Real spread = std::sqrt(*greatest);
    for (std::size_t i = 0; i < loadings.size(); ++i) {
      const Real most = std::sqrt(std::max(variances[i], Real(0)));
      const Real covariance = correlation[i][pivot] - inner(own, loadings[i]);
      loadings[i].push_back(std::clamp(covariance / spread, -most, most));
      variances[i] -= loadings[i].back() * loadings[i].back();
    }
  }
}

// By Gram-Schmidt, which turns the loadings so that each depends only on the axes so far.
Matrix triangular(Matrix loadings) {
  Matrix factor(loadings.size()), axes(loadings.size());
  for (std::size_t i = 0; i < loadings.size(); ++i) {
    Control::check_current();
    std::vector<Real>&rest = loadings[i], &row = factor[i];
    row.resize(i + 1);
    for (std::size_t j = 0; j <= i; ++j) {
      if (j < i && axes[j].empty()) continue;
      const Real variance = inner(rest, rest);
      if (variance <= kLeastVariance) break;
      if (j == i) {
        axes[i] = rest;
        for (Real& entry : axes[i]) entry /= std::sqrt(variance);
      }
      row[j] = inner(rest, axes[j]);
      for (std::size_t k = 0; k < rest.size(); ++k) rest[k] -= row[j] * axes[j][k];
    }
    const Real length = std::sqrt(inner(row, row));
    for (Real& entry : row) entry /= length;
  }
  return factor;
}

}  // namespace

Matrix correlation_factor(const Matrix& correlation) {
  std::optional<Matrix> factor = regular_factor(correlation);
  return factor ? std::move(*factor) : triangular(pivoted_loadings(correlation));
}

}  // namespace bigjump
