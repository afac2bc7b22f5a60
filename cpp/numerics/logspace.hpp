// Arithmetic on numbers held as their logarithms.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace bigjump {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
// No table goes farther out. What lies beyond counts as a power tail, or as an atom here.
constexpr double kFarthest = 1e307;

// log(exp(a) + exp(b))
template <class T>
T log_add(T a, T b) {
  if (a < b) std::swap(a, b);
  return b == -kInfinity || a == kInfinity ? a : a + std::log1p(std::exp(b - a));
}

// log(1 - exp(a)) for a <= 0 (Maechler, 2012).
template <class T>
T log_complement(T a) {
  if (a >= 0) return -kInfinity;
  return a > T(-0.7) ? std::log(-std::expm1(a)) : std::log1p(-std::exp(a));
}

// log(a / b) for a, b >= 0, even if the quotient is out of range.
template <class T>
T log_quotient(T a, T b) {
  const T quotient = a / b;
  return std::isnormal(quotient) ? std::log(quotient) : std::log(a) - std::log(b);
}

// log(1 + a / b), likewise.
template <class T>
T log1p_quotient(T a, T b) {
  const T quotient = a / b;
  return quotient < kInfinity ? std::log1p(quotient) : std::log(a) - std::log(b);
}

// scale * exp(z), even if the second factor is out of range.
template <class T>
T scaled_exp(T scale, T z) {
  if (std::abs(z) < 700) return scale * std::exp(z);
  const T root = std::exp(z / 4);
  return scale == 0 ? 0 : scale * root * root * root * root;
}

// (exp(x) - 1) / x
template <class T>
T exprel(T x) {
  return x == 0 ? 1 : std::expm1(x) / x;
}

// log(exp(a) - exp(b)), or -inf unless a > b.
template <class T>
T log_subtract(T a, T b) {
  return a > b ? a + log_complement(b - a) : T(-kInfinity);
}

}  // namespace bigjump
