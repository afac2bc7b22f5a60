// Lines that rise with correlated normal scores, given the common factor of their copula.
#pragma once

#include "laws/copulas/common_factor.hpp"
#include "laws/copulas/vector_sampler.hpp"
#include "laws/quantiles.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {

inline void add_row(const double* row, double times, double* out, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) out[i] += times * row[i];
}

// From a row for each latent.
inline void add_projection(const Projection& projection, const double* latents, double* out,
                           std::size_t size) {
  for (const auto& [latent, loading] : projection)
    add_row(latents + latent * kBlockSize, loading, out, size);
  Control::check_current();
}

// A line's score is a projection of latent normals, as many as there are lines. A Student scale or
// a frailty is driven by a few common normals of its own.
class NormalLines {
 public:
  // The copula has a correlation matrix, or else a common factor with no loading.
  NormalLines(std::vector<QuantilesPointer> margins, const VectorSampler& copula);

  std::size_t size() const { return margins_.size(); }
  std::size_t commons() const { return factor_->latents() + factor_->spares() - held_; }
  bool rises_with(std::size_t common) const {
    return common + held_ >= factor_->latents() || factor_->rises_with(common + held_);
  }
  const std::vector<Projection>& scores() const { return scores_; }

  // A total below which few paths lie.
  double base() const { return base_; }
  // The threshold, raised above any sum of atoms that equals it but for rounding.
  double untied(double threshold) const;
  // Beyond its cap, a line takes the total past the threshold whatever the others are.
  std::vector<double> caps(double threshold) const;

  // Plain draws of the total, at most kBlockSize of them.
  std::vector<double> draws(std::size_t count, StreamKey key) const;

  // From a row for each common normal.
  void draw_factor(const double* normals, double* first, double* second, std::size_t size) const;
  // Overwrites the scores.
  void read(std::size_t line, const double* first, const double* second, double* scores,
            double* out, std::size_t size) const;

 private:
  std::vector<QuantilesPointer> margins_;
  FactorPointer factor_;
  std::size_t held_;  // 1 for an elliptical factor, whose first latent then moves nothing.
  std::vector<Projection> scores_;
  double base_ = 0;
  double cancellation_ = 0;
  bool has_atoms_ = true;
};

}  // namespace bigjump
