#include "convolution/factor/lagrange.hpp"

#include <utility>

namespace bigjump::factor {
namespace {

using Polynomial = std::array<long double, kStencil>;

Polynomial cardinal(std::size_t point) {
  Polynomial p{1};
  for (std::size_t other = 0; other < kStencil; ++other) {
    if (other == point) continue;
    const long double root = long(other) - kBehind, gap = long(point) - long(other);
    for (std::size_t d = kStencil; d-- > 0;) p[d] = ((d ? p[d - 1] : 0) - root * p[d]) / gap;
  }
  return p;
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
