// Several SIMD registers handled as one. Only the kernels include this.
//
// A polynomial is a chain of dependent steps, and one chain leaves most of a processor idle.
// Working on a few registers in step fills the gaps.
#pragma once

#include <cstdint>
#include <xsimd/xsimd.hpp>

#include "numerics/kernels.hpp"
#include "numerics/portable.hpp"

namespace bigjump {
namespace {  // Private to each instruction set's object file.

using Register = xsimd::batch<double>;
using WordRegister = xsimd::batch<std::uint64_t>;

constexpr std::size_t kWidth = Register::size;
constexpr std::size_t kRow = kLanes / kWidth;  // Registers in a row.
static_assert(kLanes % kWidth == 0);

template <class Batch, std::size_t N>
struct Pack {
  Batch parts[N];
};

template <std::size_t N>
using Doubles = Pack<Register, N>;

// The i-th register of a pack. A number stands for a pack of its copies.
template <class Batch, std::size_t N>
BIGJUMP_INLINE Batch part(const Pack<Batch, N>& pack, std::size_t i) {
  return pack.parts[i];
}
BIGJUMP_INLINE Register part(double x, std::size_t) { return Register(x); }
BIGJUMP_INLINE WordRegister part(std::uint64_t x, std::size_t) { return WordRegister(x); }

template <class T>
constexpr std::size_t kParts = 0;
template <class Batch, std::size_t N>
constexpr std::size_t kParts<Pack<Batch, N>> = N;

template <class... Operands>
constexpr std::size_t kCommonParts = (kParts<Operands> | ...);

template <class Function, class... Operands>
BIGJUMP_INLINE auto each(Function function, const Operands&... operands) {
  Pack<decltype(function(part(operands, 0)...)), kCommonParts<Operands...>> result;
  BIGJUMP_UNROLL(8)
  for (std::size_t i = 0; i < kCommonParts<Operands...>; ++i)
    result.parts[i] = function(part(operands, i)...);
  return result;
}

#define BIGJUMP_OPERATOR(symbol)                                                 \
  template <class A, class B, class = std::enable_if_t<kCommonParts<A, B> != 0>> \
  BIGJUMP_INLINE auto operator symbol(const A& a, const B& b) {                  \
    return each([](auto x, auto y) { return x symbol y; }, a, b);                \
  }
BIGJUMP_OPERATOR(+)
BIGJUMP_OPERATOR(-)
BIGJUMP_OPERATOR(*)
BIGJUMP_OPERATOR(/)
BIGJUMP_OPERATOR(&)
BIGJUMP_OPERATOR(|)
BIGJUMP_OPERATOR(>)
BIGJUMP_OPERATOR(>=)
BIGJUMP_OPERATOR(==)
#undef BIGJUMP_OPERATOR

#define BIGJUMP_FUNCTION(name)                                             \
  template <class... Operands>                                             \
  BIGJUMP_INLINE auto name(const Operands&... operands) {                  \
    return each([](auto... x) { return xsimd::name(x...); }, operands...); \
  }
BIGJUMP_FUNCTION(abs)
BIGJUMP_FUNCTION(copysign)
BIGJUMP_FUNCTION(fma)
BIGJUMP_FUNCTION(fms)
BIGJUMP_FUNCTION(max)
BIGJUMP_FUNCTION(min)
BIGJUMP_FUNCTION(select)
BIGJUMP_FUNCTION(sqrt)
#undef BIGJUMP_FUNCTION

// Whether a comparison holds in every lane.
template <class Mask, std::size_t N>
BIGJUMP_INLINE bool all(const Pack<Mask, N>& masks) {
  Mask joint = masks.parts[0];
  for (std::size_t i = 1; i < N; ++i) joint = joint & masks.parts[i];
  return xsimd::all(joint);
}

template <std::size_t N>
BIGJUMP_INLINE Doubles<N> load(const double* from) {
  Doubles<N> pack;
  for (std::size_t i = 0; i < N; ++i) pack.parts[i] = Register::load_unaligned(from + i * kWidth);
  return pack;
}

template <std::size_t N>
BIGJUMP_INLINE void store(const Doubles<N>& pack, double* to) {
  for (std::size_t i = 0; i < N; ++i) pack.parts[i].store_unaligned(to + i * kWidth);
}

// Takes from two registers in turn, from their lower halves or from their upper ones.
template <std::size_t kHalf>
struct Interleaving {
  static constexpr std::uint64_t get(std::size_t i, std::size_t size) {
    return kHalf * size / 2 + i / 2 + i % 2 * size;
  }
};

// xsimd goes through memory for the widest registers.
BIGJUMP_INLINE void transpose(Register* square) {
  if constexpr (kWidth < 8) return xsimd::transpose(square, square + kWidth);
  constexpr auto kLower = xsimd::make_batch_constant<std::uint64_t, Interleaving<0>>();
  constexpr auto kUpper = xsimd::make_batch_constant<std::uint64_t, Interleaving<1>>();
  BIGJUMP_UNROLL(8)
  for (std::size_t done = 1; done < kWidth; done *= 2) {
    Register next[kWidth];
    BIGJUMP_UNROLL(8)
    for (std::size_t i = 0; i < kWidth / 2; ++i) {
      next[2 * i] = xsimd::shuffle(square[i], square[i + kWidth / 2], kLower);
      next[2 * i + 1] = xsimd::shuffle(square[i], square[i + kWidth / 2], kUpper);
    }
    BIGJUMP_UNROLL(8)
    for (std::size_t i = 0; i < kWidth; ++i) square[i] = next[i];
  }
}

}  // namespace
}  // namespace bigjump
