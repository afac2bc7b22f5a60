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
  Real log_base(Real x) const { return log_add<Real>(0, c_ * std::log(x / scale_)); }

  LogTail log_tail_inside(Real x) const override { return {Side::upper, -k_ * log_base(x)}; }

  Real log_pdf_inside(Real x) const override {
    return std::log(Real(c_) * k_ / scale_) + log_power(x / scale_, c_ - Real(1)) -
           (k_ + Real(1)) * log_base(x);
  }

  Real quantile_inside(Tails tails) const override {
    const Real y = -tails.log_upper() / k_;
    return scale_ * std::exp((y + log_complement(-y)) / c_);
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
