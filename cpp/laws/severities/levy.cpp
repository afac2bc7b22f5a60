// X = scale / Z^2 for a standard normal Z, so sf(x) = erf(sqrt(scale / (2 x))).
#include "laws/family.hpp"

namespace bigjump {
namespace {

// The z with P(|Z| < z) = u, by its Taylor series. For small u, (1 - u) / 2 has lost digits.
constexpr double kSeriesBelow = 0.01;
double small_normal_radius(double u) {
  const double a = u * std::sqrt(double(kPi) / 2), square = a * a;
  return a * (1 + square * (1.0 / 6 + square * (7.0 / 120 + square * (127.0 / 5040))));
}

class Levy final : public Law {
 public:
  explicit Levy(double scale) : Law(0, kInfinity), scale_(scale) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    kernels().normal_isf(u, out, size, {-0.5, 0.5}, {});
    for (std::size_t i = 0; i < size; ++i) {
      if (u[i] < kSeriesBelow) out[i] = small_normal_radius(u[i]);
    }
    for (std::size_t i = 0; i < size; ++i) out[i] = scale_ / (out[i] * out[i]);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    const double root = std::sqrt(scale_ / 2);
    for (std::size_t i = 0; i < size; ++i) out[i] = x[i] > 0 ? std::erf(root / std::sqrt(x[i])) : 1;
    kernels().log(out, out, size, {}, {});
  }

 private:
  LogTail log_tail_inside(Real x) const override {
    if (x > scale_)
      return {Side::upper, std::log(std::erf(std::sqrt(Real(scale_) / 2) / std::sqrt(x)))};
    return {Side::lower, std::log(Real(2)) + normal_tail(std::sqrt(scale_ / x)).upper()};
  }

  Real log_pdf_inside(Real x) const override {
    if (x == 0) return -kInfinity;
    return log_quotient<Real>(scale_, x) / 2 - std::log(x) - kLogRootTwoPi - scale_ / x / 2;
  }

  Real quantile_inside(Tails tails) const override {
    const Real z = tails.upper < kSeriesBelow ? small_normal_radius(double(tails.upper))
                                              : normal_quantile(Tails::from_upper(tails.lower / 2));
    return scale_ / z / z;
  }

  double scale_;
};

const Family levy_family("Levy", 1, [](const Parameters& p) -> LawPointer {
  return std::make_shared<Levy>(p[0]);
});

}  // namespace
}  // namespace bigjump
