// The table of SIMD kernels. Each instruction set fills one; `kernels()` is the one in use.
//
// This header is compiled with wide instructions too, so it must define no function: the linker
// could keep the wide copy and hand it to a processor that cannot run it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace bigjump {

// Every instruction set works on rows of this many values, so all of them draw the same numbers.
constexpr std::size_t kLanes = 8;

// One generator in each lane.
struct GeneratorState {
  std::uint64_t words[4][kLanes];
};

// The map x -> scale * x + shift.
struct Linear {
  double scale = 1;
  double shift = 0;
};

// What a row of paths has gathered from its terms so far.
struct RowTotals {
  double sum[kLanes];
  double least_key[kLanes];
  double companion_sum[kLanes];
};

// out[i] = outer(f(inner(in[i]))). `in` and `out` may be the same array.
using MapKernel = void (*)(const double* in, double* out, std::size_t size, Linear inner,
                           Linear outer);

// Functions of a standard exponential E or a standard normal Z. Neither passes kLargestVariate.
enum class Variate {
  expm1_of_exponential,
  exp_of_log_exponential,
  half_power_of_exponential,  // E^(inner.scale), for a small multiple of 1/2
  normal,                     // Takes no maps.
  exp_of_normal,              // Takes no outer map.
};
constexpr double kLargestVariate = 37;
constexpr std::size_t kVariateRows = 4;

constexpr std::size_t kChebyshevTerms = 12;
constexpr std::size_t kPanelNodes = 16;

// A polynomial in z, which is (d - centre) / half or log(d / centre) / half for a distance d.
struct PanelSeries {
  double coefficients[kPanelNodes];  // Of 1, z, z^2, ...
  double centre;
  double half;
  double inverse_centre;
  double inverse_half;
  double log_jacobian;  // log(dd / dz) at z = 0.
  bool logarithmic;
};

// Gauss's nodes on [-1, 1], and his weights times the Legendre polynomials that judge an integral.
struct GaussRule {
  double nodes[kPanelNodes];
  double weights[kPanelNodes];
  double highest[2][kPanelNodes];  // Of degrees 14 and 15.
  double lower[2][kPanelNodes];    // Of degrees 10 and 11.
};

// exp(series) dd / dz at the nodes of a range of t. On a logarithmic panel t is z. A linear one
// must start at d = 0, and t is z + 1, so that small distances keep their digits.
struct NodeValues {
  double distances[kPanelNodes];
  double logs[kPanelNodes];
};

// The integral of exp(inner(d) + outer(gap + direction * d)) over d, for t between `from` and `to`.
struct Overlap {
  const PanelSeries* inner;
  const NodeValues* known;   // The inner factor, or null if it is still to be evaluated.
  const PanelSeries* outer;  // Null for none.
  double from;
  double to;
  double gap;
  double direction;
};

// The last three are relative to exp(peak), and for a range of t that is 2 long.
struct OverlapSums {
  double peak;
  double least;
  double integral;
  double highest;
  double lower;
};

// A draw at a fraction f of its column is bottom + slope * (f - start).
struct AliasOutcome {
  double start;
  double bottom;
  double slope;
  double label;
};

// The alias takes over from its `start` on.
struct alignas(64) AliasColumn {
  AliasOutcome own;
  AliasOutcome alias;
};

struct StepDraws {
  double* radii;
  const double* tails;
  const double* log_weights;
  double* least_tails;  // So far,
  double* log_totals;   // as are these.
};

constexpr std::size_t kRunPadding = 6 * kLanes;

constexpr std::size_t kSpreadOrder = 12;
constexpr std::size_t kRowLength = 16;

struct FourierKernels;

struct Kernels {
  MapKernel exp;
  MapKernel expm1;
  MapKernel log;
  MapKernel log1p;
  MapKernel normal_isf;
  MapKernel normal_logsf;
  MapKernel normal_sf;
  // Uniform on (0, 1), both ends excluded. Writes whole rows, as `variates` does.
  void (*uniform)(GeneratorState& state, double* out, std::size_t rows);
  // outer(f(inner(E or Z))), good to 1e-10. `rows` is a multiple of kVariateRows, and no argument
  // of exp may pass 690.
  void (*variates)(GeneratorState& state, Variate variate, Linear inner, Linear outer, double* out,
                   std::size_t rows);
  // Adds rows to the totals. Lane l takes only the first wanted[l] rows. `companions` may be null.
  // With null `keys`, a value's key is its negative.
  void (*accumulate)(const double* values, const double* keys, const double* companions,
                     std::size_t rows, const double* wanted, RowTotals& totals);
  // `distances` and `out` may be the same array. z is held within [-1, 1].
  void (*series_values)(const PanelSeries& series, const double* distances, double* out,
                        std::size_t size);
  void (*node_values)(const GaussRule& rule, const PanelSeries& series, double from, double to,
                      NodeValues& out);
  // Reads every `stride` bytes from `overlaps`.
  void (*overlap_sums)(const GaussRule& rule, const Overlap* overlaps, std::size_t stride,
                       OverlapSums* out, std::size_t size);
  // sin(pi x) for |x| <= 1/2, good to 1e-10.
  MapKernel sin_pi;
  // Each length takes a step of a radius, at an angle whose cosine is map(turns[i]). These two work
  // on whole rows.
  void (*lengthen)(double* lengths, const double* radii, const double* turns, Linear map,
                   std::size_t rows);
  // Adds each radius's part along an axis to `along`, and leaves its part across.
  void (*split)(double* along, double* radii, const double* turns, Linear map, std::size_t rows);
  // Takes in a step's draws: its radii are scaled and held below `most`.
  void (*take_step)(const StepDraws& step, double scale, double most, std::size_t rows);
  // Turns each uniform into a draw in (0, 1) from `count` columns, and gives its label.
  void (*alias_draws)(const AliasColumn* columns, std::size_t count, double* u, double* labels,
                      std::size_t size);
  // Of runs of values that follow one another. kRunPadding more are read, and ignored. `squares`
  // may be null.
  void (*run_sums)(const double* values, const std::uint32_t* lengths, std::size_t count,
                   double* sums, double* squares);
  // Lists where sign * value > least, and returns how many there are.
  std::size_t (*places_above)(const double* values, double sign, double least,
                              std::uint16_t* places, std::size_t size);
  // A series of Chebyshev polynomials at inner(in[i]), which is held within [-1, 1].
  void (*chebyshev)(const double* series, std::size_t terms, const double* in, double* out,
                    std::size_t size, Linear inner);
  // The same with a series of kChebyshevTerms on each panel, at points held within the edges.
  void (*piecewise_chebyshev)(const double* edges, const double* series, std::size_t panels,
                              const double* in, double* out, std::size_t size);
  // These three work in place on whole rows, to a few ulps of the result's modulus.
  // z -> exp(scale z) - 1, for phases up to 5e7. The exponent's real part is held within +-700.
  void (*complex_expm1)(double* re, double* im, std::size_t size, double scale);
  // z -> log(1 + scale z)
  void (*complex_log1p)(double* re, double* im, std::size_t size, double scale);
  // u -> u times the sum of coefficients[k] (1 + u)^k
  void (*complex_series)(const double* coefficients, std::size_t terms, double* re, double* im,
                         std::size_t size);
  // u -> first u + second ((1 + a) (1 + b) - 1). Each array has `size` real parts, and then as many
  // imaginary ones.
  void (*mix_product)(const double* a, const double* b, double* u, std::size_t size, double first,
                      double second);
  // out[cell + k] += weight * the sum of table[d * kSpreadOrder + k] t^d, for k and d below
  // kSpreadOrder. The cell is a position's whole part, which is not negative, and t is the rest.
  void (*spread)(const double* table, const double* positions, const double* weights,
                 std::size_t size, double* out);
  // The same for rows of kRowLength weights, and of sums. The table's rows have that length too.
  void (*spread_rows)(const double* table, const double* positions, const double* rows,
                      std::size_t size, double* out);
  // out += matrix * values. Each column is contiguous, and `rows` is a multiple of kLanes.
  void (*add_columns)(const double* matrix, std::size_t rows, std::size_t columns,
                      const double* values, double* out);
  // out = a * b + scale * c, laid out as in `mix_product`. It may be one of the others.
  void (*multiply_add)(const double* a, const double* b, const double* c, double scale, double* out,
                       std::size_t size);
  // u -> the sum of coefficients[k] (1 + u)^k, on a multiple of four rows.
  void (*complex_polynomial)(const double* coefficients, std::size_t terms, double* re, double* im,
                             std::size_t size);
  const FourierKernels* fourier;
};

const Kernels& kernels();

}  // namespace bigjump
