// Polynomials on panels, and integrals of their exponentials. Only the kernels include this.
#pragma once

#include "numerics/simd_math.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file.

constexpr std::size_t kPanelParts = kPanelNodes / kWidth;
using PanelPack = Doubles<kPanelParts>;

template <class V>
BIGJUMP_INLINE V series_at(const PanelSeries& series, V distance) {
  const V unscaled = series.logarithmic
                         ? log_of_normal(max(distance * series.inverse_centre, DBL_MIN))
                         : distance - series.centre;
  return polynomial(series.coefficients, min(max(unscaled * series.inverse_half, -1.0), 1.0));
}

void series_values(const PanelSeries& series, const double* distances, double* out,
                   std::size_t size) {
  std::size_t i = 0;
  for (; i + kPanelNodes <= size; i += kPanelNodes) {
    store(series_at(series, load<kPanelParts>(distances + i)), out + i);
  }
  if (i == size) return;
  double padded[kPanelNodes];
  for (std::size_t l = 0; l < kPanelNodes; ++l) padded[l] = distances[i + l < size ? i + l : i];
  store(series_at(series, load<kPanelParts>(padded)), padded);
  for (std::size_t l = 0; i + l < size; ++l) out[i + l] = padded[l];
}

// Clenshaw's recurrence, on enough points at once to hide its latency.
void chebyshev(const double* series, std::size_t terms, const double* in, double* out,
               std::size_t size, Linear inner) {
  constexpr std::size_t kParts = 4, kAtOnce = kParts * kWidth;
  const auto at = [&](const double* x) {
    const auto t = min(max(load<kParts>(x) * inner.scale + inner.shift, -1.0), 1.0), twice = t + t;
    auto next = t * 0.0, after = next;
    for (std::size_t k = terms - 1; k > 0; --k) {
      const auto current = fma(twice, next, series[k] - after);
      after = next;
      next = current;
    }
    return fma(t, next, series[0] - after);
  };
  std::size_t i = 0;
  for (; i + kAtOnce <= size; i += kAtOnce) store(at(in + i), out + i);
  if (i == size) return;
  double padded[kAtOnce];
  for (std::size_t l = 0; l < kAtOnce; ++l) padded[l] = in[i + l < size ? i + l : i];
  store(at(padded), padded);
  for (std::size_t l = 0; i + l < size; ++l) out[i + l] = padded[l];
}

// Each lane loads the series of its own panel, and a transposition sorts the coefficients into
// registers. Nothing is fused, so every instruction set gives the bits of the scalar recurrence.
void piecewise_chebyshev(const double* edges, const double* series, std::size_t panels,
                         const double* in, double* out, std::size_t size) {
  constexpr std::size_t kParts = 4, kAtOnce = kParts * kWidth;
  for (std::size_t first = 0; first < size; first += kAtOnce) {
    const std::size_t count = size - first < kAtOnce ? size - first : kAtOnce;
    double x[kAtOnce], low[kAtOnce], high[kAtOnce];
    std::size_t panel[kAtOnce] = {};
    for (std::size_t l = 0; l < kAtOnce; ++l) {
      const double point = in[first + (l < count ? l : 0)];
      x[l] = point < edges[0] ? edges[0] : point > edges[panels] ? edges[panels] : point;
    }
    for (std::size_t left = panels; left > 1; left -= left / 2) {
      BIGJUMP_UNROLL(32)
      for (std::size_t l = 0; l < kAtOnce; ++l)
        panel[l] += (edges[panel[l] + left / 2] <= x[l]) * (left / 2);
    }
    for (std::size_t l = 0; l < kAtOnce; ++l) {
      low[l] = edges[panel[l]];
      high[l] = edges[panel[l] + 1];
    }
    Doubles<kParts> coefficients[kChebyshevTerms];
    for (std::size_t i = 0; i < kParts; ++i) {
      BIGJUMP_UNROLL(8)
      for (std::size_t next = 0; next < kChebyshevTerms; next += kWidth) {
        const std::size_t k = next + kWidth <= kChebyshevTerms ? next : kChebyshevTerms - kWidth;
        Register square[kWidth];
        BIGJUMP_UNROLL(8)
        for (std::size_t l = 0; l < kWidth; ++l)
          square[l] =
              Register::load_unaligned(series + panel[i * kWidth + l] * kChebyshevTerms + k);
        transpose(square);
        BIGJUMP_UNROLL(8)
        for (std::size_t l = 0; l < kWidth; ++l) coefficients[k + l].parts[i] = square[l];
      }
    }
    const auto from = load<kParts>(low), to = load<kParts>(high);
    const auto twice = 2.0 * (2.0 * load<kParts>(x) - from - to) / (to - from);
    auto next = from - from, after = next;
    for (std::size_t k = kChebyshevTerms - 1; k > 0; --k) {
      const auto current = twice * next + (coefficients[k] - after);
      after = next;
      next = current;
    }
    store(twice * 0.5 * next + (coefficients[0] - after), x);
    for (std::size_t l = 0; l < count; ++l) out[first + l] = x[l];
  }
}

void node_values(const GaussRule& rule, const PanelSeries& series, double from, double to,
                 NodeValues& out) {
  const PanelPack t = fma(load<kPanelParts>(rule.nodes), (to - from) / 2, (to + from) / 2);
  const PanelPack step = t * series.half;
  if (series.logarithmic) {
    store(exp_in_range<false>(step) * series.centre, out.distances);
    store(polynomial(series.coefficients, t) + series.log_jacobian + step, out.logs);
  } else {
    store(step, out.distances);
    store(polynomial(series.coefficients, t - 1.0) + series.log_jacobian, out.logs);
  }
}

BIGJUMP_INLINE double dot(const PanelPack& values, const double* weights) {
  Register sum = values.parts[0] * Register::load_unaligned(weights);
  for (std::size_t i = 1; i < kPanelParts; ++i) {
    sum = xsimd::fma(values.parts[i], Register::load_unaligned(weights + i * kWidth), sum);
  }
  return xsimd::reduce_add(sum);
}

// Short passes over a few overlaps at a time, so that the processor can work on several at once.
void overlap_sums(const GaussRule& rule, const Overlap* overlaps, std::size_t stride,
                  OverlapSums* out, std::size_t size) {
  constexpr std::size_t kBatch = 32;
  constexpr double kLeastLog = -600;  // Keeps the sums clear of subnormal numbers.
  NodeValues scratch[kBatch];
  for (std::size_t first = 0; first < size; first += kBatch, out += kBatch) {
    const std::size_t count = size - first < kBatch ? size - first : kBatch;
    const auto overlap = [&](std::size_t i) -> const Overlap& {
      return *reinterpret_cast<const Overlap*>(reinterpret_cast<const char*>(overlaps) +
                                               (first + i) * stride);
    };
    for (std::size_t i = 0; i < count; ++i) {
      const Overlap& one = overlap(i);
      if (!one.known) node_values(rule, *one.inner, one.from, one.to, scratch[i]);
    }
    for (std::size_t i = 0; i < count; ++i) {
      const Overlap& one = overlap(i);
      const NodeValues& inner = one.known ? *one.known : scratch[i];
      PanelPack logs = load<kPanelParts>(inner.logs);
      if (one.outer) {
        const PanelPack distances = load<kPanelParts>(inner.distances);
        logs = logs + series_at(*one.outer, fma(distances, one.direction, one.gap));
      }
      store(logs, scratch[i].logs);
    }
    for (std::size_t i = 0; i < count; ++i) {
      const PanelPack logs = load<kPanelParts>(scratch[i].logs);
      Register peak = logs.parts[0], least = peak;
      for (std::size_t k = 1; k < kPanelParts; ++k) {
        peak = xsimd::max(peak, logs.parts[k]);
        least = xsimd::min(least, logs.parts[k]);
      }
      out[i].peak = xsimd::reduce_max(peak);
      out[i].least = xsimd::reduce_min(least);
    }
    for (std::size_t i = 0; i < count; ++i) {
      const PanelPack logs = load<kPanelParts>(scratch[i].logs);
      store(exp_in_range<false>(max(logs - out[i].peak, kLeastLog)), scratch[i].logs);
    }
    for (std::size_t i = 0; i < count; ++i) {
      const PanelPack values = load<kPanelParts>(scratch[i].logs);
      const auto size_of = [&](const double (&pair)[2][kPanelNodes]) {
        return std::fabs(dot(values, pair[0])) + std::fabs(dot(values, pair[1]));
      };
      out[i].integral = dot(values, rule.weights);
      out[i].highest = size_of(rule.highest);
      out[i].lower = size_of(rule.lower);
    }
  }
}

}  // namespace
}  // namespace bigjump
