// The SIMD kernels, compiled once for each instruction set. Only the table leaves this file.
#include "numerics/kernels.hpp"

#include "numerics/simd_alias.hpp"
#include "numerics/simd_complex.hpp"
#include "numerics/simd_math.hpp"
#include "numerics/simd_matrix.hpp"
#include "numerics/simd_panels.hpp"
#include "numerics/simd_random.hpp"
#include "numerics/simd_runs.hpp"
#include "numerics/simd_spread.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kAbreast = 4;  // Registers in a pack.

enum class Function { exp, expm1, log, log1p, normal_isf, normal_logsf, normal_sf, sin_pi };

template <Function kFunction, std::size_t N>
BIGJUMP_INLINE void apply(const double* from, double* to, Linear inner, Linear outer) {
  Doubles<N> x = fma(load<N>(from), inner.scale, inner.shift);
  if constexpr (kFunction == Function::exp) x = exp<false>(x);
  if constexpr (kFunction == Function::expm1) x = exp<true>(x);
  if constexpr (kFunction == Function::log) x = log(x);
  if constexpr (kFunction == Function::log1p) x = log1p(x);
  if constexpr (kFunction == Function::normal_isf) x = normal_isf(x);
  if constexpr (kFunction == Function::normal_logsf) x = normal_logsf(x);
  if constexpr (kFunction == Function::normal_sf) x = normal_sf(x);
  if constexpr (kFunction == Function::sin_pi) x = rough_sin_pi(x);
  store(fma(x, outer.scale, outer.shift), to);
}

template <Function kFunction>
void map(const double* in, double* out, std::size_t size, Linear inner, Linear outer) {
  std::size_t i = 0;
  for (; i + kAbreast * kWidth <= size; i += kAbreast * kWidth) {
    apply<kFunction, kAbreast>(in + i, out + i, inner, outer);
  }
  for (; i + kWidth <= size; i += kWidth) apply<kFunction, 1>(in + i, out + i, inner, outer);
  if (i == size) return;
  double padded[kWidth];
  for (std::size_t l = 0; l < kWidth; ++l) padded[l] = in[i + l < size ? i + l : i];
  apply<kFunction, 1>(padded, padded, inner, outer);
  for (std::size_t l = 0; i + l < size; ++l) out[i + l] = padded[l];
}

template <bool kHasKeys, bool kHasCompanions>
void accumulate_rows(const double* values, const double* keys, const double* companions,
                     std::size_t rows, const double* wanted, RowTotals& totals) {
  // Without keys it is the greatest value that is kept, which spares negating each one.
  const auto as_kept = [](auto key) { return kHasKeys ? key : 0.0 - key; };
  auto sum = load<kRow>(totals.sum), kept = as_kept(load<kRow>(totals.least_key)),
       companion = load<kRow>(totals.companion_sum);
  const auto add_row = [&](std::size_t row, auto keep) BIGJUMP_INLINE_LAMBDA {
    const auto value = load<kRow>(values + row * kLanes);
    sum = sum + keep(value, 0.0);
    kept = kHasKeys ? min(kept, keep(load<kRow>(keys + row * kLanes), HUGE_VAL))
                    : max(kept, keep(value, -HUGE_VAL));
    if (kHasCompanions) companion = companion + keep(load<kRow>(companions + row * kLanes), 0.0);
  };
  double fewest = wanted[0];
  for (std::size_t l = 1; l < kLanes; ++l) fewest = wanted[l] < fewest ? wanted[l] : fewest;
  const std::size_t full = fewest >= rows ? rows : fewest > 0 ? std::size_t(fewest) : 0;
  for (std::size_t row = 0; row < full; ++row) add_row(row, [](auto x, double) { return x; });
  for (std::size_t row = full; row < rows; ++row) {
    const auto active = load<kRow>(wanted) > double(row);
    add_row(row, [&](auto x, double otherwise) { return select(active, x, otherwise); });
  }
  store(sum, totals.sum);
  store(as_kept(kept), totals.least_key);
  store(companion, totals.companion_sum);
}

void accumulate(const double* values, const double* keys, const double* companions,
                std::size_t rows, const double* wanted, RowTotals& totals) {
  const auto kernel = companions ? accumulate_rows<true, true>
                      : keys     ? accumulate_rows<true, false>
                                 : accumulate_rows<false, false>;
  kernel(values, keys, companions, rows, wanted, totals);
}

void lengthen(double* lengths, const double* radii, const double* turns, Linear map,
              std::size_t rows) {
  for (std::size_t i = 0; i < rows * kLanes; i += kLanes) {
    const auto length = load<kRow>(lengths + i), radius = load<kRow>(radii + i);
    const auto twice = fma(load<kRow>(turns + i), 2 * map.scale, 2 * map.shift);
    store(sqrt(abs(fma(fma(twice, length, radius), radius, length * length))), lengths + i);
  }
}

void split(double* along, double* radii, const double* turns, Linear map, std::size_t rows) {
  for (std::size_t i = 0; i < rows * kLanes; i += kLanes) {
    const auto radius = load<kRow>(radii + i),
               cosine = fma(load<kRow>(turns + i), map.scale, map.shift);
    store(fma(radius, cosine, load<kRow>(along + i)), along + i);
    store(radius * sqrt(abs(fms(cosine, cosine, 1.0))), radii + i);
  }
}

void take_step(const StepDraws& step, double scale, double most, std::size_t rows) {
  const auto [radii, tails, log_weights, least_tails, log_totals] = step;
  for (std::size_t i = 0; i < rows * kLanes; i += kLanes) {
    store(min(load<kRow>(radii + i) * scale, most), radii + i);
    store(min(load<kRow>(tails + i), load<kRow>(least_tails + i)), least_tails + i);
    store(load<kRow>(log_weights + i) + load<kRow>(log_totals + i), log_totals + i);
  }
}

}  // namespace

extern const FourierKernels BIGJUMP_FOURIER_TABLE;

extern const Kernels BIGJUMP_KERNEL_TABLE = {
    map<Function::exp>,
    map<Function::expm1>,
    map<Function::log>,
    map<Function::log1p>,
    map<Function::normal_isf>,
    map<Function::normal_logsf>,
    map<Function::normal_sf>,
    uniform,
    variates,
    accumulate,
    series_values,
    node_values,
    overlap_sums,
    map<Function::sin_pi>,
    lengthen,
    split,
    take_step,
    alias_draws,
    run_sums,
    places_above,
    chebyshev,
    piecewise_chebyshev,
    complex_expm1,
    complex_log1p,
    complex_series,
    mix_product,
    spread,
    spread_rows,
    add_columns,
    multiply_add,
    complex_polynomial,
    &BIGJUMP_FOURIER_TABLE,
};

}  // namespace bigjump
