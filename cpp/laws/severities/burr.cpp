// Burr's type XII: sf(x) = (1 + (x / scale)^c)^(-k)
#include "laws/family.hpp"

namespace bigjump {
namespace {

class Burr final : public Law {
 public:
  Burr(double c, double k, double scale) : Law(0, kInfinity), c_(c), k_(k), scale_(scale) {}

  // With y = -log(u) / k, log(exp(y) - 1) is taken as y + log(1 - exp(-y)): exp(y) may overflow.
  void isf_block(const double* u, double* out, std::size_t size) const override {
    double y[kBlockSize];
    kernels().log(u, y, size, {}, {-1 / k_, 0});
    kernels().expm1(y, out, size, {-1, 0}, {-1, 0});
    kernels().log(out, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) out[i] += y[i];
    kernels().exp(out, out, size, {1 / c_, 0}, {scale_, 0});
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    double w[kBlockSize];
    log_ratio_block(x, w, size, scale_, {c_, 0});
    for (std::size_t i = 0; i < size; ++i) out[i] = -std::abs(w[i]);
    kernels().exp(out, out, size, {}, {});
    kernels().log1p(out, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) out[i] = -k_ * (out[i] + std::max(w[i], 0.0));
  }

 private:
  // Below this w, -log sf is k exp(w), and exp(w) may underflow.
  static constexpr double kPurePower = -600;

  // w, the logarithm of (x / scale)^c.
  Real log_term(Real x) const { return c_ * log_quotient<Real>(x, scale_); }

  LogTail log_tail_inside(Real x) const override {
    const Real w = log_term(x);
    if (w < kPurePower) return tail_at_log_hazard(w + std::log(Real(k_)));
    return {Side::upper, -k_ * log_add<Real>(0, w)};
  }

  Real log_pdf_inside(Real x) const override {
    const Real log_factor = std::log(Real(c_)) + log_quotient<Real>(k_, x > 0 ? x : scale_);
    if (x == 0) return log_factor + log_power(0, c_ - 1);
    const Real w = log_term(x), bend = std::log1p(std::exp(-std::abs(w)));
    return log_factor + (w > 0 ? -k_ * w : w) - (k_ + Real(1)) * bend;
  }

  Real quantile_inside(Tails tails) const override {
    const Real hazard = -tails.log_upper(), y = hazard / k_;
    const Real w = y < kLeastReal ? log_quotient<Real>(hazard, k_) : y + log_complement(-y);
    return scaled_exp<Real>(scale_, w / c_);
  }

  double c_;
  double k_;
  double scale_;
};

const Family burr_family("Burr", 3, [](const Parameters& p) -> LawPointer {
  return std::make_shared<Burr>(p[0], p[1], p[2]);
});

}  // namespace
}  // namespace bigjump
