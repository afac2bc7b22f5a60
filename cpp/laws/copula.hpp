// A joint law with uniform margins.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "laws/copulas/common_factor.hpp"
#include "laws/family.hpp"
#include "laws/interval.hpp"
#include "laws/law.hpp"
#include "numerics/adaptive.hpp"
#include "numerics/cholesky.hpp"

namespace bigjump {

class VectorSampler;
using VectorPointer = std::shared_ptr<const VectorSampler>;

class Copula;
using CopulaPointer = std::shared_ptr<const Copula>;

// A point of the unit cube. Its size is the dimension, which the caller has checked.
using Coordinates = std::vector<Tails>;

enum class Support { spread, rising, falling };  // With a density, or on one of the diagonals.

// With probability `weight`, a draw from `core` squeezed into a box: the first coordinate into
// `first`, and each of the others into `rest`.
struct Patch {
  Real weight;
  Interval first;
  Interval rest;
  CopulaPointer core;
};

// On a set with fewer dimensions than the cube, it is the density within that set.
struct CopulaDensity {
  Real log;
  std::size_t lost_dimensions = 0;
};

// Immutable, and so safe on any thread. A pair with a density must be exchangeable: the integrals
// over two risks condition on either coordinate through `conditional`.
class Copula : public std::enable_shared_from_this<Copula> {
 public:
  virtual ~Copula() = default;

  // P(U <= u) for the lower side and P(U > u) for the upper, in every coordinate.
  Approximate orthant(const Coordinates& u, Side side) const;

  // The tails at `v` of the next coordinate, given the earlier ones. Those lie inside (0, 1). Both
  // are NaN if the copula never takes such values.
  Tails conditional(const Coordinates& given, Tails v) const {
    if (v.lower <= 0) return {0, 1};
    return v.upper <= 0 ? Tails{1, 0} : conditional_inside(given, v);
  }

  // Of the first so many coordinates.
  virtual CopulaDensity density(const Coordinates& u) const = 0;

  // Draws of 1 - U. Coordinate j starts at out[j * kBlockSize]; `size` is at most kBlockSize.
  virtual void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                          double* out) const = 0;

  // Null unless the coordinates are independent given one.
  virtual FactorPointer common_factor() const { return nullptr; }
  // Null unless normals drive the copula.
  virtual VectorPointer own_vector(std::size_t dimension) const;
  VectorPointer vector(std::size_t dimension) const;
  // As `draw_block`, with the first coordinate there already. A copula that has neither its own
  // vector nor patches must define it.
  virtual void draw_given_first(Stream& stream, std::size_t dimension, std::size_t size,
                                double* out) const;

  // These describe the first two coordinates.
  virtual Real spearman() const = 0;
  virtual Real kendall() const = 0;
  virtual Real tail_dependence(Side side) const = 0;
  virtual Support support() const = 0;
  // No core among them has patches of its own.
  virtual std::vector<Patch> patches() const { return {{1, {}, {}, shared_from_this()}}; }

 private:
  // Every tail on `side` is positive, and at least two are below 1.
  virtual Approximate orthant_inside(const Coordinates& u, Side side) const = 0;
  virtual Tails conditional_inside(const Coordinates& given, Tails v) const = 0;
};

// Families by name. A file in copulas/ adds one by defining a `CopulaFamily` object.
struct CopulaFamily {
  CopulaFamily(const char* name, std::size_t parameter_count,
               CopulaPointer (*make)(const Parameters&));
};

// The caller has checked the parameters. A value that makes a family independent or singular is
// not passed to it.
CopulaPointer make_copula(const std::string& family, const Parameters& parameters);
CopulaPointer independence();
CopulaPointer comonotone();
CopulaPointer countermonotone();
// Gaussian if `df` is infinite, and otherwise Student.
CopulaPointer elliptical(double correlation, double df);
CopulaPointer elliptical(Matrix correlation, double df);
// Coordinates i and j have the correlation loadings[i] * loadings[j].
CopulaPointer loaded_elliptical(std::vector<Real> loadings, double df);

// Each list of widths or weights is positive, and is scaled to add up to 1. A shuffle's widths cut
// the second coordinate, and piece order[k] of it comes k-th along the first.
CopulaPointer shuffle(const std::vector<double>& widths, const std::vector<std::size_t>& order,
                      const std::vector<bool>& flipped);
CopulaPointer ordinal_sum(const std::vector<double>& widths,
                          const std::vector<CopulaPointer>& parts);
CopulaPointer copula_mixture(const std::vector<double>& weights,
                             const std::vector<CopulaPointer>& parts);

// `size` rows of `dimension` tail probabilities, or their complements for the lower side.
void draw_rows(const Copula& copula, StreamKey key, std::size_t dimension, std::size_t size,
               Side side, double* out);

}  // namespace bigjump
