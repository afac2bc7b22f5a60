// What multiplies a normal vector to make it a Student one. For an infinite `df` it is 1.
#pragma once

#include <optional>

#include "laws/copulas/gamma_scores.hpp"
#include "laws/copulas/score.hpp"
#include "laws/copulas/unit_gamma.hpp"
#include "numerics/search.hpp"

namespace bigjump {

class StudentScale {
 public:
  explicit StudentScale(double df) : df_(df), score_(df), square_(df / 2) {
    if (df < kInfinity) given_.emplace(df / 2 + 0.5);
    far_down_ = double(score_.quantile(Tails::from_lower(1e-6)));
  }

  std::size_t latents() const { return given_ ? 1 : 0; }

  void scales(const double* latent, double* out, std::size_t size) const {
    if (!given_) return void(std::fill_n(out, size, 1.0));
    square_.logs(latent, out, size);
    from_logs(out, size);
  }

  // Given that a coordinate has these tails. `normals` gets that coordinate before it is scaled.
  void draw_given(Stream& stream, const double* tails, double* latent, double* scales,
                  double* normals, std::size_t size) const {
    if (!given_) {
      std::fill_n(scales, size, 1.0);
      return kernels().normal_isf(tails, normals, size, {}, {});
    }
    given_->draw_logs(stream, scales, size);
    for (std::size_t i = 0; i < size; ++i) {
      const auto [t, log_rest] = score_.split_quantile(Tails::from_upper(tails[i]));
      const Real shrink = (df_ + 1) / (df_ + t * t);
      normals[i] = double(t * std::sqrt(shrink * std::exp(scales[i])));
      scales[i] += double(std::log(shrink) - 2 * log_rest);
    }
    square_.scores(scales, latent, size);
    from_logs(scales, size);
  }

  // Of scaled values, in place. One that is far down comes as minus its lower tail.
  void tails(double* values, std::size_t size) const {
    std::size_t lows[kBlockSize], count = 0;
    for (std::size_t i = 0, end = any_below(values, size, far_down_) ? size : 0; i < end; ++i) {
      if (values[i] < far_down_) values[lows[count++] = i] *= -1;
    }
    score_.tails_block(values, size);
    for (std::size_t k = 0; k < count; ++k) values[lows[k]] = -std::max(values[lows[k]], 1e-305);
  }

 private:
  static void from_logs(double* values, std::size_t size) {
    for (std::size_t i = 0; i < size; ++i) values[i] = std::max(values[i], -1380.0);
    kernels().exp(values, values, size, {-0.5, 0}, {});
  }

  double df_;
  double far_down_;
  Score score_;
  GammaScores square_;
  std::optional<UnitGamma> given_;
};

}  // namespace bigjump
