// Gauss-Legendre quadrature.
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
      Real x = std::cos(kPi * (i + 0.75L) / (N + 0.5L)), slope = 0;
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

}  // namespace bigjump
