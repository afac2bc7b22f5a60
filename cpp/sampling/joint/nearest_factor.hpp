// The normal scores loading(j) F + spread(j) own(j) that come nearest to a correlation matrix. A
// path of theirs is one of the matrix too, with the ratio of the two densities for a weight.
#pragma once

#include "laws/copulas/vector_sampler.hpp"

namespace bigjump {

class NearestFactor {
 public:
  // Its latents are those of a Cholesky factor.
  explicit NearestFactor(const VectorSampler& copula);

  double loading(std::size_t j) const { return loadings_[j]; }
  double spread(std::size_t j) const { return spreads_[j]; }
  bool is_rising() const { return *std::min_element(loadings_.begin(), loadings_.end()) >= 0; }
  // Kullback and Leibler's, of the matrix from these scores. It is infinite for a singular one.
  double divergence() const { return divergence_; }

  // Turns rows of own normals into the latents that give the same scores under the matrix.
  void to_latents(const double* factor, double* z, std::size_t size) const;
  // Adds the log of the matrix's density over theirs. Latent j of path i is z[j * stride + i].
  void add_log_ratios(const double* z, std::size_t stride, std::size_t size, double* out) const;

 private:
  void fit_loadings();
  std::vector<double> correlated(const std::vector<double>& v) const;  // The matrix times v.

  std::vector<std::vector<double>> rows_;  // Of the Cholesky factor.
  std::vector<double> loadings_;
  std::vector<double> spreads_;
  double precision_ = 1;         // Of F, given the scores.
  double log_determinants_ = 0;  // Half the log of theirs over the matrix's.
  double divergence_;
};

}  // namespace bigjump
