// The copula of Farlie, Gumbel and Morgenstern, with one theta for every pair. Its density is
// 1 + theta * (the sum over pairs of a_i a_j), where a = 1 - 2u.
#include "laws/copula.hpp"

namespace bigjump {
namespace {

class Fgm final : public Copula {
 public:
  explicit Fgm(double theta) : theta_(theta) {}

  CopulaDensity density(const Coordinates& u) const override {
    return {std::log(std::max(sums(u).density, Real(0)))};
  }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    stream.fill(out, size);
    draw_given_first(stream, dimension, size, out);
  }

  // Each coordinate inverts its conditional tail, q (1 - b (1 - q)).
  void draw_given_first(Stream& stream, std::size_t dimension, std::size_t size,
                        double* out) const override {
    double sum[kBlockSize], density[kBlockSize];
    std::fill_n(sum, size, 0.0);
    std::fill_n(density, size, 1.0);
    for (std::size_t j = 0; j < dimension; ++j, out += kBlockSize) {
      if (j > 0) stream.fill(out, size);
      for (std::size_t i = 0; i < size; ++i) {
        const double slope = theta_ * sum[i], b = slope / density[i];
        out[i] = 2 * out[i] / (1 - b + std::sqrt((1 - b) * (1 - b) + 4 * b * out[i]));
        density[i] += slope * (2 * out[i] - 1);
        sum[i] += 2 * out[i] - 1;
      }
    }
  }

  Real spearman() const override { return Real(theta_) / 3; }
  Real kendall() const override { return Real(theta_) * 2 / 9; }
  Real tail_dependence(Side) const override { return 0; }
  Support support() const override { return Support::spread; }

 private:
  struct Sums {
    Real slope = 0;  // theta times the sum of the a_i.
    Real density = 1;
  };

  Sums sums(const Coordinates& u) const {
    Sums found;
    for (Tails point : u) {
      found.density += found.slope * (point.upper - point.lower);
      found.slope += theta_ * (point.upper - point.lower);
    }
    return found;
  }

  // The product of the tails p_i, times 1 + theta * (the sum over pairs of (1 - p_i) (1 - p_j)).
  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    Real product = 1, earlier = 0, count = 0, pairs = 0, shortfall = 0;
    for (Tails point : u) {
      const Real p = tail_on(side, point);
      product *= p;
      shortfall += count * p + earlier * tail_on(opposite(side), point);
      earlier += p;
      pairs += count++;
    }
    return {product * (std::max(1 + theta_ * pairs, Real(0)) - theta_ * shortfall)};
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    const Sums known = sums(given);
    Real plus = 1 + known.slope / known.density, minus = 1 - known.slope / known.density;
    if (given.size() == 1) {  // At theta = 1 or -1 these would cancel in a corner.
      plus = (1 + Real(theta_)) * given[0].upper + (1 - Real(theta_)) * given[0].lower;
      minus = (1 - Real(theta_)) * given[0].upper + (1 + Real(theta_)) * given[0].lower;
    }
    return {v.lower * (v.lower + plus * v.upper), v.upper * (v.upper + minus * v.lower)};
  }

  double theta_;
};

const CopulaFamily fgm_family("FGM", 1, [](const Parameters& p) -> CopulaPointer {
  return std::make_shared<Fgm>(p[0]);
});

}  // namespace
}  // namespace bigjump
