// The normal scores loadings(j) . F + spread(j) own(j), with one or two common normals F, that come
// nearest to a correlation matrix. A path of theirs is one of the matrix too, with the ratio of the
// two densities for a weight.
#pragma once

#include <array>

#include "laws/copulas/vector_sampler.hpp"

namespace bigjump {

class NearestFactors {
 public:
  using ByFactor = std::array<double, 2>;

  // Its latents are those of a Cholesky factor.
  NearestFactors(const VectorSampler& copula, std::size_t count);

  std::size_t count() const { return count_; }
  const ByFactor& loadings(std::size_t j) const { return loadings_[j]; }
  double spread(std::size_t j) const { return spreads_[j]; }
  bool rises_with(std::size_t factor) const;
  // Kullback and Leibler's, of the matrix from these scores. It is infinite for a singular one.
  double divergence() const { return divergence_; }

  // Turns rows of own normals into the latents that give the same scores under the matrix.
  void to_latents(const double* factors, double* z, std::size_t size) const;
  // Adds the log of the matrix's density over theirs. Latent j of path i is z[j * stride + i].
  void add_log_ratios(const double* z, std::size_t stride, std::size_t size, double* out) const;

 private:
  void fit_loadings();
  void rotate();
  // The matrix times each column.
  std::vector<ByFactor> correlated(const std::vector<ByFactor>& columns) const;

  std::size_t count_;
  std::vector<std::vector<double>> rows_;  // Of the Cholesky factor.
  std::vector<ByFactor> loadings_;
  std::vector<double> spreads_;
  ByFactor precisions_{1, 1};    // Of F, given the scores.
  double log_determinants_ = 0;  // Half the log of theirs over the matrix's.
  double divergence_ = 0;
};

// Null if even two factors are too far from the matrix to be of use.
std::shared_ptr<const NearestFactors> nearest_factors(const VectorSampler& copula);

}  // namespace bigjump
