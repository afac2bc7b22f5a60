// Copulas whose coordinates are independent given a common factor. They extend to any number of
// coordinates, and are driven here by standard normal variables, which a sampler can shift.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// For a block of paths. Latent k of path i is latents[k * kBlockSize + i].
struct FactorBlock {
  double* latents;
  double* first;  // The factor itself takes up to two numbers.
  double* second;
  // Null, or kSpares rows of normals that take the place of whatever else the factor would draw.
  const double* spares = nullptr;
};

constexpr std::size_t kSpares = 2;

class CommonFactor {
 public:
  virtual ~CommonFactor() = default;

  // How many normals drive the factor. It may draw more of its own.
  virtual std::size_t latents() const = 0;
  // How many spares it takes. With those and the latents given, it draws nothing.
  virtual std::size_t spares() const { return 0; }
  // Whether every coordinate rises with this latent. It does with each spare.
  virtual bool rises_with(std::size_t /*latent*/) const { return true; }
  // Of the first latent, in a coordinate's normal score.
  virtual double loading() const { return 0; }
  // Whether a coordinate's normal score is just first + spread() * own.
  virtual bool is_normal() const { return false; }
  double spread() const { return std::sqrt(1 - loading() * loading()); }

  virtual void draw(Stream& stream, FactorBlock factor, std::size_t size) const = 0;
  // The same, given that a coordinate has these tails. It moves the latents, and that coordinate's
  // `own` normal, to suit.
  virtual void draw_given(Stream& stream, const double* tails, FactorBlock factor, double* own,
                          std::size_t size) const = 0;
  // A coordinate's tail probabilities, from its own normal. `own` and `out` may be the same array.
  virtual void tails(const double* first, const double* second, const double* own, double* out,
                     std::size_t size) const = 0;
};

using FactorPointer = std::shared_ptr<const CommonFactor>;

FactorPointer elliptical_factor(double correlation, double df);

// `out` has room for kBlockSize values.
inline void draw_normals(Stream& stream, double* out, std::size_t size) {
  stream.try_variates(Variate::normal, {}, {}, out, size);
}

inline void normal_tails(const double* z, double* out, std::size_t size) {
  kernels().normal_sf(z, out, size, {}, {});
}

// Clamps tail probabilities into the range that quantile functions take. A negative entry stands
// for a tail of 1 plus itself, where that sum would lose its digits, and is left as it is.
inline void hold_tails(double* tails, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i) tails[i] = std::min(tails[i] + 1e-306, kGreatestTail);
}

}  // namespace bigjump
