#include "numerics/portable.hpp"

#include "near.hpp"
#include "numerics/int128.hpp"

using namespace bigjump;

TEST_CASE("the lowest and the highest bit are found in every place") {
  constexpr std::uint64_t kAll = ~std::uint64_t{0};
  for (int low = 0; low < 64; ++low) {
    for (int high = low; high < 64; ++high) {
      const std::uint64_t ends = std::uint64_t{1} << low | std::uint64_t{1} << high;
      for (const std::uint64_t bits : {ends, kAll << low & kAll >> (63 - high)})
        CHECK((lowest_bit(bits) == low && highest_bit(bits) == high));
    }
  }
}

TEST_CASE("128-bit integers carry and borrow between their words") {
  Int128 ones = 0;  // 2^k - 1
  for (int k = 0; k < 126; ++k) {
    const Int128 power = Int128::power_of_two(k), twice = Int128::power_of_two(k + 1);
    CHECK((ones + 1 == power && power - 1 == ones && ones - power == -1));
    CHECK((power + power == twice && twice >> 1 == power && -twice >> 1 == -power));
    CHECK((-power < -ones && -power < ones && ones < power && !(power < power)));
    CHECK(power.to_real() == std::ldexp(Real(1), k));
    CHECK((-power).to_real() == -std::ldexp(Real(1), k));
    ones += power;
  }
}

TEST_CASE("a real number keeps all its whole digits as a 128-bit integer") {
  for (int k = 0; k < 125; ++k) {
    const Real value = std::ldexp(kPi, k);
    CHECK(Int128::floor_of(value).to_real() == std::floor(value));
  }
}
