// Figures with many digits are from mpmath at 60 digits.
#include "numerics/special.hpp"

#include "near.hpp"

using namespace bigjump;

TEST_CASE("the normal tail, past the underflow of a double") {
  CHECK(normal_tail(0.5).upper() == near(-1.1759117615936186089, 1e-15));
  CHECK(normal_tail(8).upper() == near(-35.013437159914549896, 1e-15));
  CHECK(normal_tail(-37).lower() == near(-689.0305855768905936, 1e-15));
  CHECK(normal_tail(1000).upper() == near(-500007.82669481218431, 1e-15));
  CHECK(normal_tail(8).lower() == near(-6.2209605742717841235e-16, 1e-14));
}

TEST_CASE("the normal quantile, from either tail") {
  CHECK(normal_quantile(Tails::from_upper(0.30853753872598689636)) == near(0.5, 1e-15));
  CHECK(normal_quantile(Tails::from_upper(5.7255712225245768227e-300)) == near(37, 1e-15));
  CHECK(normal_quantile(Tails::from_lower(6.2209605742717841235e-16)) == near(-8, 1e-15));
}

TEST_CASE("the normal quantile, at a tail that underflows") {
  CHECK(normal_quantile(LogTail{Side::upper, -500007.82669481218431}) == near(1000, 1e-15));
  CHECK(normal_quantile(LogTail{Side::lower, -800}) == near(-39.884694838256677568, 1e-15));
  CHECK(normal_quantile(Tails::from_lower(0)) == -kInfinity);
}

TEST_CASE("the gamma tail, for small and large shapes") {
  CHECK(gamma_tail(0.01, 0.001).upper() == near(-2.7898675861340669996, 1e-14));
  CHECK(gamma_tail(2.5, 700).upper() == near(-690.45592027715911834, 1e-15));
  CHECK(gamma_tail(1000, 1100).upper() == near(-6.8501250144362652883, 1e-14));
  CHECK(gamma_tail(1e6, 1.01e6).upper() == near(-52.900528309140249383, 1e-14));
  CHECK(gamma_tail(1, 1e-200).lower() == near(std::log(1e-200), 1e-15));
}

TEST_CASE("the beta tail, at both ends") {
  CHECK(beta_tail(0.5, 0.5, 0.25, 0.75).lower() == near(-std::log(3.0), 1e-15));
  CHECK(beta_tail(200, 3, 0.125, 0.875).lower() == near(-406.23552423768032912, 1e-15));
  CHECK(beta_tail(1000, 1500, 0.375, 0.625).lower() == near(-5.2763226744801008398, 1e-14));
  CHECK(beta_tail(1, 4, 1, 1e-50).upper() == near(4 * std::log(1e-50), 1e-15));
}

TEST_CASE("Student's law with one degree of freedom is Cauchy's") {
  for (Real x : {0.1, 3.0, 1e150}) {
    CHECK(student_tail(1, x).upper() == near(std::log(std::atan(1 / x) / kPi), 1e-15));
    CHECK(student_log_peak(1) - student_log_fall(1, StudentValue::of(x)) ==
          near(-std::log(kPi * (1 + x * x)), 1e-15));
  }
}

TEST_CASE("Student's tail where the square overflows, and where the value does") {
  CHECK(student_tail(1, 1e160).upper() == near(-std::log(kPi * 1e160), 1e-15));
  CHECK(student_tail(1, StudentValue::from_asinh(-2000)).lower() ==
        near(std::log(2 / kPi) - 2000, 1e-15));
}

TEST_CASE("a quotient or an exponential may leave the range of the doubles") {
  CHECK(log_quotient(1e-300, 1e300) == near(-600 * std::log(10.0), 1e-15));
  CHECK(log1p_quotient(1e300, 1e-300) == near(600 * std::log(10.0), 1e-15));
  CHECK(scaled_exp(1e-300, 1000.0) == near(1.9700711140170469939e134, 1e-15));
}

TEST_CASE("Poisson and binomial terms do not cancel when the count is vast") {
  CHECK(log_poisson_term(1e12 + 1e6, 1e12) == near(-15.234449424502196846, 1e-14));
  CHECK(log_binomial_term(4e8, 6e8, Real(4) / 10, Real(6) / 10) ==
        near(-10.567013274121694335, 1e-14));
}

TEST_CASE("sums and differences of logarithms") {
  CHECK(log_add(-1000.0, -1000.0) == near(-1000 + std::log(2.0), 1e-15));
  CHECK(log_add(-kInfinity, -kInfinity) == -kInfinity);
  CHECK(log_complement(-1e-200) == near(std::log(1e-200), 1e-15));
  CHECK(log_complement(-100.0) == near(-std::exp(-100.0), 1e-15));
  CHECK(log_subtract(std::log(5.0), std::log(2.0)) == near(std::log(3.0), 1e-15));
  CHECK(log_subtract(1.0, 1.0) == -kInfinity);
}
