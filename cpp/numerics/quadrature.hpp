// The nodes and weights of the quadrature rules: Gauss-Legendre and Clenshaw-Curtis.
#pragma once

#include <array>
#include <cmath>

#include "numerics/special.hpp"

namespace bigjump {

// The rule with N points on [0, 1], nodes increasing.
template <int N>
struct GaussLegendre {
  std::array<double, N> nodes;
  std::array<double, N> weights;

  GaussLegendre() {
    for (int i = 0; i < N; ++i) {
      Real x = std::cos(kPi * (i + 0.75) / (N + 0.5)), slope = 0;
      for (int newton_step = 0; newton_step < 8; ++newton_step) {
        Real before = 1, legendre = x;
        for (int k = 2; k <= N; ++k) {
          const Real next = ((2 * k - 1) * x * legendre - (k - 1) * before) / k;
          before = legendre;
          legendre = next;
        }
        slope = N * (x * legendre - before) / (x * x - 1);
        x -= legendre / slope;
      }
      nodes[i] = double((1 - x) / 2);
      weights[i] = double(1 / ((1 - x * x) * slope * slope));
    }
  }
};

// Built when the library loads, so no thread waits on it.
template <int N>
inline const GaussLegendre<N> kGauss;

// The rule of Clenshaw and Curtis (1960) on [0, 1]: the integral of the polynomial through the 17
// Chebyshev points (1 - cos(pi i / 16)) / 2. They include the ends, so no step can hide beside one.
template <class Number>
struct ClenshawCurtis {
  static constexpr std::size_t kDegree = 16;
  using Row = std::array<Number, kDegree + 1>;

  Row nodes{};
  Row weights{};
  // The weights that give that polynomial's Chebyshev coefficients of degree 16, 15 and 14, up to
  // their signs. Their size estimates the error.
  std::array<Row, 3> last_coefficients{};

  // A lower degree, which must be even, fills only the start of each row.
  explicit ClenshawCurtis(std::size_t degree = kDegree) {
    const auto halved = [degree](std::size_t i) { return i % degree ? 1 : 0.5; };
    for (std::size_t i = 0; i <= degree; ++i) {
      Real weight = 0;
      for (std::size_t k = 0; k <= degree; ++k) {
        const Real share = 2 * halved(i) * halved(k) * std::cos(kPi * i * k / degree) / degree;
        if (k % 2 == 0) weight += share / (1 - Real(k * k));
        if (degree - k < last_coefficients.size()) last_coefficients[degree - k][i] = Number(share);
      }
      nodes[i] = Number((1 - std::cos(kPi * i / degree)) / 2);
      weights[i] = Number(weight);
    }
  }
};

template <class Number>
inline const ClenshawCurtis<Number> kClenshawCurtis;

}  // namespace bigjump
