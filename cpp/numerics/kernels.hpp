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
  exp_of_normal,              // Takes no outer map.
};
constexpr double kLargestVariate = 37;
constexpr std::size_t kVariateRows = 4;

struct Kernels {
  MapKernel exp;
  MapKernel expm1;
  MapKernel log;
  MapKernel log1p;
  MapKernel normal_isf;
  MapKernel normal_logsf;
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
};

const Kernels& kernels();

}  // namespace bigjump
