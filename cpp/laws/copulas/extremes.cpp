// Independence, and the two bounds of Frechet and Hoeffding.
#include "laws/copula.hpp"

namespace bigjump {
namespace {

// Whether two points of [0, 1] agree to rounding.
bool coincide(Tails a, Tails b) {
  return std::abs(distance(a, b)) <= 4 * kEpsilon * std::min(a.lower, a.upper);
}

Tails step_at(Tails jump, Tails v) {
  return distance(jump, v) >= 0 || coincide(jump, v) ? Tails{1, 0} : Tails{0, 1};
}

class Independence final : public Copula {
 public:
  CopulaDensity density(const Coordinates&) const override { return {0}; }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    for (std::size_t j = 0; j < dimension; ++j) stream.fill(out + j * kBlockSize, size);
  }

  FactorPointer common_factor() const override { return elliptical_factor(0, kInfinity); }

  Real spearman() const override { return 0; }
  Real kendall() const override { return 0; }
  Real tail_dependence(Side) const override { return 0; }
  Support support() const override { return Support::spread; }

 private:
  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    Real product = 1;
    for (Tails point : u) product *= tail_on(side, point);
    return {product};
  }

  Tails conditional_inside(const Coordinates&, Tails v) const override { return v; }
};

class Comonotone final : public Copula {
 public:
  CopulaDensity density(const Coordinates& u) const override {
    const bool equal = std::all_of(u.begin(), u.end(), [&](Tails p) { return coincide(p, u[0]); });
    return {equal ? 0 : -kInfinity, u.size() - 1};
  }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    stream.fill(out, size);
    for (std::size_t j = 1; j < dimension; ++j) std::copy_n(out, size, out + j * kBlockSize);
  }

  FactorPointer common_factor() const override { return elliptical_factor(1, kInfinity); }

  Real spearman() const override { return 1; }
  Real kendall() const override { return 1; }
  Real tail_dependence(Side) const override { return 1; }
  Support support() const override { return Support::rising; }

 private:
  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    Real least = 1;
    for (Tails point : u) least = std::min(least, tail_on(side, point));
    return {least};
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    return density(given).log == 0 ? step_at(given[0], v) : Tails{NAN, NAN};
  }
};

class Countermonotone final : public Copula {
 public:
  CopulaDensity density(const Coordinates& u) const override {
    return {u.size() == 1 || coincide(u[0], u[1].swapped()) ? 0 : -kInfinity, u.size() - 1};
  }

  void draw_block(Stream& stream, std::size_t, std::size_t size, double* out) const override {
    stream.fill(out, size);
    draw_given_first(stream, 2, size, out);
  }

  void draw_given_first(Stream&, std::size_t, std::size_t size, double* out) const override {
    for (std::size_t i = 0; i < size; ++i) out[kBlockSize + i] = 1 - out[i];
  }

  Real spearman() const override { return -1; }
  Real kendall() const override { return -1; }
  Real tail_dependence(Side) const override { return 0; }
  Support support() const override { return Support::falling; }

 private:
  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    const Real overlap = distance(u[1].swapped(), u[0]);
    return {side == Side::lower ? overlap : -overlap};
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    return step_at(given[0].swapped(), v);
  }
};

// Never freed, as a daemon thread may still be using one while the process exits.
const auto& kIndependence = *new CopulaPointer(std::make_shared<Independence>());
const auto& kComonotone = *new CopulaPointer(std::make_shared<Comonotone>());
const auto& kCountermonotone = *new CopulaPointer(std::make_shared<Countermonotone>());

}  // namespace

CopulaPointer independence() { return kIndependence; }
CopulaPointer comonotone() { return kComonotone; }
CopulaPointer countermonotone() { return kCountermonotone; }

}  // namespace bigjump
