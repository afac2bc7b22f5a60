#include "sampling/conditional/sobol.hpp"

#include "numerics/portable.hpp"

namespace bigjump {
namespace {

// Over the field of two elements. Bit k is the coefficient of x^k.
using Polynomial = std::uint64_t;

int degree(Polynomial p) { return highest_bit(p); }

Polynomial product(Polynomial a, Polynomial b) {
  Polynomial found = 0;
  for (; b; a <<= 1, b >>= 1) found ^= b & 1 ? a : 0;
  return found;
}

bool divides(Polynomial divisor, Polynomial p) {
  while (p && degree(p) >= degree(divisor)) p ^= divisor << (degree(p) - degree(divisor));
  return p == 0;
}

std::vector<Polynomial> irreducibles(std::size_t count) {
  std::vector<Polynomial> found;
  for (Polynomial p = 2; found.size() < count; ++p) {
    auto each = found.begin();
    while (each != found.end() && 2 * degree(*each) <= degree(p) && !divides(*each, p)) ++each;
    if (each == found.end() || 2 * degree(*each) > degree(p)) found.push_back(p);
  }
  return found;
}

std::uint32_t reversed(std::uint32_t bits) {
  bits = bits << 16 | bits >> 16;
  bits = (bits & 0x00ff00ff) << 8 | (bits >> 8 & 0x00ff00ff);
  bits = (bits & 0x0f0f0f0f) << 4 | (bits >> 4 & 0x0f0f0f0f);
  bits = (bits & 0x33333333) << 2 | (bits >> 2 & 0x33333333);
  return (bits & 0x55555555) << 1 | (bits >> 1 & 0x55555555);
}

}  // namespace

// For p of degree e, row q e + r is the expansion of x^(e - 1 - r) / p^(q + 1) in powers of 1 / x.
Sobol::Sobol(std::size_t dimension) {
  for (Polynomial p : irreducibles(dimension)) {
    auto& columns = columns_.emplace_back();
    Polynomial power = 1;
    for (int row = 0, e = degree(p); row < 32; ++row) {
      if (row % e == 0) power = product(power, p);
      Polynomial rest = Polynomial(1) << (e - 1 - row % e);
      for (std::uint32_t& column : columns) {
        const bool digit = (rest <<= 1) >> degree(power);
        rest ^= digit ? power : 0;
        column |= std::uint32_t(digit) << row;
      }
    }
  }
}

// The first digit is the lowest bit, so adding and multiplying change each digit by those before
// it alone (Laine and Karras, 2011). The points come in the order of Gray's code.
void Sobol::fill(std::size_t coordinate, StreamKey key, std::uint32_t first, double* out,
                 std::size_t size) const {
  const auto& columns = columns_[coordinate];
  std::uint32_t words[6], digits = 0;
  for (std::size_t k = 0; k < 6; ++k) words[k] = std::uint32_t(key.word(6 * coordinate + k));
  for (int bit = 0; bit < 32; ++bit) digits ^= (first ^ first >> 1) >> bit & 1 ? columns[bit] : 0;
  for (std::size_t i = 0; i < size; ++i) {
    std::uint32_t mixed = digits + words[0];
    mixed ^= mixed * (words[1] << 1);
    mixed = mixed * (words[2] | 1) + words[3];
    mixed ^= mixed * (words[4] << 1);
    out[i] = (reversed(mixed ^ words[5]) + 0.5) * 0x1p-32;
    digits ^= columns[lowest_bit(~std::uint32_t(first + i) | 1u << 31)];
  }
}

}  // namespace bigjump
