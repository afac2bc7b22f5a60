// All that the core asks of a compiler beyond standard C++17. None of it changes a result.
//
// Defining BIGJUMP_STANDARD_CXX makes GCC and clang take the paths that other compilers take.
#pragma once

#include <cstdint>

#if (defined(__GNUC__) || defined(__clang__)) && !defined(BIGJUMP_STANDARD_CXX)
#define BIGJUMP_GNU_EXTENSIONS
#endif

#ifdef BIGJUMP_GNU_EXTENSIONS
#define BIGJUMP_INLINE inline __attribute__((always_inline))
#define BIGJUMP_INLINE_LAMBDA __attribute__((always_inline))  // Follows the lambda's parameters.
#define BIGJUMP_NOINLINE __attribute__((noinline))
#define BIGJUMP_LIKELY(condition) __builtin_expect(condition, 1)
#define BIGJUMP_PREFETCH(address) __builtin_prefetch(address, 0, 2)  // For reading, into L2.
#define BIGJUMP_PRAGMA(text) _Pragma(#text)
#define BIGJUMP_UNROLL(times) BIGJUMP_PRAGMA(GCC unroll times)  // Precedes a loop.
#else
#ifdef _MSC_VER
#define BIGJUMP_INLINE __forceinline
#define BIGJUMP_NOINLINE __declspec(noinline)
#else
#define BIGJUMP_INLINE inline
#define BIGJUMP_NOINLINE
#endif
#define BIGJUMP_INLINE_LAMBDA
#define BIGJUMP_LIKELY(condition) (condition)
#define BIGJUMP_PREFETCH(address) static_cast<void>(address)
#define BIGJUMP_UNROLL(times)
#endif

namespace bigjump {

// These are static, so that the kernels of one instruction set never lend theirs to another.

// The place of the highest bit that is set, from 0. `bits` is not 0.
static constexpr int highest_bit(std::uint64_t bits) {
#ifdef BIGJUMP_GNU_EXTENSIONS
  return 63 - __builtin_clzll(bits);
#else
  int place = 0;
  for (int step = 32; step > 0; step /= 2) place += bits >> (place + step) ? step : 0;
  return place;
#endif
}

// The place of the lowest bit that is set, from 0. `bits` is not 0.
static constexpr int lowest_bit(std::uint64_t bits) {
#ifdef BIGJUMP_GNU_EXTENSIONS
  return __builtin_ctzll(bits);
#else
  return highest_bit(bits & ~(bits - 1));
#endif
}

}  // namespace bigjump
