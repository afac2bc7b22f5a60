// A copula in a fixed dimension, as importance sampling needs it: driven by standard normals that
// can be shifted, and able to draw a point given one of its coordinates.
#pragma once

#include "laws/copula.hpp"

namespace bigjump {

struct Given {
  std::uint32_t path;
  std::uint32_t coordinate;
  double tail;
};

// A standard normal made of the latents: (latent, coefficient) pairs.
using Projection = std::vector<std::pair<std::size_t, double>>;

// Row k of each array starts at k * kBlockSize.
struct VectorBlock {
  std::size_t size;
  std::size_t shifted;  // How many of the first paths have latents that are not standard.
  const std::vector<Given>& givens;  // In order of path, and none for those first paths.
  double* latents;                   // They come in drawn, and go out as the point implies them.
  double* tails;
  // Gains the log density of the latents against standard normals, if they are not so. May be null.
  double* log_density;
  bool as_scores = false;  // Asks a sampler that `is_normal` for normal scores in place of tails.
  const double* spares = nullptr;  // For a common factor.
};

class VectorSampler {
 public:
  VectorSampler(std::size_t dimension, std::size_t latents, std::size_t common)
      : dimension_(dimension), latents_(latents), common_(common) {}
  virtual ~VectorSampler() = default;

  std::size_t dimension() const { return dimension_; }
  std::size_t latents() const { return latents_; }
  // The first so many latents drive the common factor. The rest are exchangeable.
  std::size_t common() const { return common_; }

  // Null unless the coordinates are independent given one, which the common latents drive.
  virtual FactorPointer factor() const { return nullptr; }
  // For a correlation matrix: the factor of the same copula with no correlation.
  virtual FactorPointer uncorrelated_factor() const { return nullptr; }
  virtual bool is_normal() const { return false; }
  // Whether the latents after the common ones each move one coordinate, and no other.
  virtual bool has_own_normals() const { return false; }
  virtual void draw(Stream& stream, const VectorBlock& block) const = 0;

  // The normal behind coordinate j. A draw given that coordinate leaves alone whatever is
  // orthogonal to it among the normals of all coordinates. It is empty if there is none.
  virtual Projection direction(std::size_t /*j*/) const { return {}; }
  // What moves coordinate j and leaves `anchor` alone. It is empty if nothing is known to.
  virtual Projection residual(std::size_t /*j*/, std::size_t /*anchor*/) const { return {}; }

 protected:
  // Makes given coordinates exact, and all tails fit for a quantile function.
  void finish(const VectorBlock& block) const;

 private:
  std::size_t dimension_;
  std::size_t latents_;
  std::size_t common_;
};

VectorPointer factor_vector(FactorPointer factor, std::size_t dimension);
VectorPointer matrix_vector(const Matrix& cholesky_factor, double df);
VectorPointer loadings_vector(const std::vector<Real>& loadings, double df);
// For any other copula, from its patches and its density.
VectorPointer patch_vector(CopulaPointer copula, std::size_t dimension);
// Equally likely rows, each with the ranks of its entries from the top: 0 is the greatest.
VectorPointer scenario_vector(std::vector<std::uint32_t> ranks, std::size_t dimension);

}  // namespace bigjump
