#include "convolution/factor/lagrange.hpp"

#include <utility>

#include "numerics/special.hpp"

namespace bigjump::factor {
namespace {

using Polynomial = std::array<Real, kStencil>;

Polynomial cardinal(std::size_t point) {
  Polynomial p{1};
  for (std::size_t other = 0; other < kStencil; ++other) {
    if (other == point) continue;
    const Real root = long(other) - kBehind, gap = long(point) - long(other);
    for (std::size_t d = kStencil; d-- > 0;) p[d] = ((d ? p[d - 1] : 0) - root * p[d]) / gap;
  }
  return p;
}

// Its nearest cubic on the stencil, from the polynomials that are orthogonal there (Gram, 1883).
Polynomial nearest_cubic(const Polynomial& p) {
  const auto product = [](const Polynomial& a, const Polynomial& b) {
    Real sum = 0;
    for (long x = -kBehind; x < long(kStencil) - kBehind; ++x) {
      Real of_a = 0, of_b = 0;
      for (std::size_t d = kStencil; d-- > 0;) of_a = of_a * x + a[d], of_b = of_b * x + b[d];
      sum += of_a * of_b;
    }
    return sum;
  };
  const auto add_projection = [&](const Polynomial& of, const Polynomial& on, int sign,
                                  Polynomial& to) {
    const Real share = sign * product(of, on) / product(on, on);
    for (std::size_t d = 0; d < kStencil; ++d) to[d] += share * on[d];
  };
  std::array<Polynomial, 4> basis{};
  Polynomial cubic{};
  for (std::size_t k = 0; k < basis.size(); ++k) {
    basis[k][k] = 1;
    for (std::size_t j = 0; j < k; ++j)
      add_projection(Polynomial(basis[k]), basis[j], -1, basis[k]);
    add_projection(p, basis[k], 1, cubic);
  }
  return cubic;
}

Polynomial derivative(const Polynomial& p) {
  Polynomial slope{};
  for (std::size_t d = 1; d < kStencil; ++d) slope[d - 1] = d * p[d];
  return slope;
}

// Its mean over one step around each point.
Polynomial averaged(const Polynomial& p) {
  Polynomial sum = p, term = p;
  for (std::size_t k = 2; k < kStencil; k += 2) {
    term = derivative(derivative(term));
    for (std::size_t d = 0; d < kStencil; ++d) sum[d] += term[d] /= 4 * k * (k + 1);
  }
  return sum;
}

template <class Map>
Cardinals cardinals(const Map& map) {
  Cardinals table{};
  for (std::size_t point = 0; point < kStencil; ++point) {
    const Polynomial p = map(cardinal(point));
    for (std::size_t d = 0; d < kStencil; ++d)
      table.powers[d * kStencil + point] = table.rows[d * kRowLength + point] = double(p[d]);
  }
  return table;
}

}  // namespace

const Cardinals kSharing = cardinals([](const Polynomial& p) { return p; });
const Cardinals kTailReading = cardinals(averaged);
const Cardinals kSlopeReading = cardinals([](const auto& p) { return derivative(averaged(p)); });
const Cardinals kAreaReading = cardinals([](const auto& p) { return averaged(averaged(p)); });

const Cardinals kOuterTailReading =
    cardinals([](const auto& p) { return averaged(nearest_cubic(p)); });
const Cardinals kOuterSlopeReading =
    cardinals([](const auto& p) { return derivative(averaged(nearest_cubic(p))); });
const Cardinals kOuterAreaReading =
    cardinals([](const auto& p) { return averaged(averaged(nearest_cubic(p))); });

StencilWeights Cardinals::at(double fraction) const {
  StencilWeights weights{};
  for (std::size_t d = kStencil; d-- > 0;) {
    for (std::size_t k = 0; k < kStencil; ++k)
      weights[k] = weights[k] * fraction + powers[d * kStencil + k];
  }
  return weights;
}

double tails_from_masses(double* lattice, long end) {
  double above = 0, below = 0;
  for (long j = end; j-- > 0;) above += std::exchange(lattice[j], above);
  for (long j = -kBehind; j < 0; ++j) lattice[j] = -(below += lattice[j]);
  return above + below;
}

}  // namespace bigjump::factor
