// A signed whole number of 128 bits, which standard C++ lacks. It only adds, shifts and compares.
#pragma once

#include <cstdint>

#include "numerics/special.hpp"

namespace bigjump {

class Int128 {
 public:
  constexpr Int128(std::int64_t value = 0) : low_(std::uint64_t(value)), high_(-(value < 0)) {}

  // For 0 <= exponent < 127.
  static constexpr Int128 power_of_two(int exponent) {
    const std::uint64_t bit = std::uint64_t{1} << exponent % kWordBits;
    return exponent < kWordBits ? Int128(0, bit) : Int128(std::int64_t(bit), 0);
  }

  // For 0 <= value < 2^127.
  static Int128 floor_of(Real value) {
    const auto high = std::int64_t(value / kWord);
    return {high, std::uint64_t(value - Real(high) * kWord)};
  }

  Real to_real() const {
    return high_ < 0 ? -(-*this).to_real() : Real(high_) * kWord + Real(low_);
  }

  friend constexpr Int128 operator+(Int128 a, Int128 b) {
    const std::uint64_t low = a.low_ + b.low_;
    return {a.high_ + b.high_ + (low < a.low_), low};
  }
  friend constexpr Int128 operator-(Int128 a, Int128 b) {
    return {a.high_ - b.high_ - (a.low_ < b.low_), a.low_ - b.low_};
  }
  constexpr Int128 operator-() const { return 0 - *this; }
  constexpr Int128& operator+=(Int128 other) { return *this = *this + other; }
  constexpr Int128& operator-=(Int128 other) { return *this = *this - other; }

  // For 0 < places < 64.
  constexpr Int128 operator>>(int places) const {
    return {high_ >> places, low_ >> places | std::uint64_t(high_) << (kWordBits - places)};
  }

  friend constexpr bool operator==(Int128 a, Int128 b) {
    return a.high_ == b.high_ && a.low_ == b.low_;
  }
  friend constexpr bool operator<(Int128 a, Int128 b) {
    return a.high_ != b.high_ ? a.high_ < b.high_ : a.low_ < b.low_;
  }
  friend constexpr bool operator>(Int128 a, Int128 b) { return b < a; }
  friend constexpr bool operator>=(Int128 a, Int128 b) { return !(a < b); }

 private:
  static constexpr int kWordBits = 64;
  static constexpr Real kWord = 0x1p64;

  constexpr Int128(std::int64_t high, std::uint64_t low) : low_(low), high_(high) {}

  std::uint64_t low_;
  std::int64_t high_;
};

}  // namespace bigjump
