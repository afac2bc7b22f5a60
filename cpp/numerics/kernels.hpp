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

// One xoshiro256++ generator (Blackman and Vigna, 2021) in each lane.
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

struct Kernels {
  MapKernel exp;
  MapKernel expm1;
  MapKernel log;
  MapKernel log1p;
  MapKernel normal_isf;
  // Uniform on (0, 1), both ends excluded. Writes whole rows.
  void (*uniform)(GeneratorState& state, double* out, std::size_t rows);
  // Turns an even number of rows of uniforms into standard normals, in place.
  void (*box_muller)(double* values, std::size_t rows);
  // Adds rows to the totals. Lane l takes only the first wanted[l] rows. `companions` may be null.
  // With null `keys`, a value's key is its negative.
  void (*accumulate)(const double* values, const double* keys, const double* companions,
                     std::size_t rows, const double* wanted, RowTotals& totals);
};

const Kernels& kernels();

}  // namespace bigjump
