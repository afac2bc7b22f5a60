// cdf(x) = exp(-(x / scale)^(-alpha))
#include "laws/family.hpp"

namespace bigjump {
namespace {

class Frechet final : public Law {
 public:
  Frechet(double alpha, double scale) : Law(0, kInfinity), alpha_(alpha), scale_(scale) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    kernels().log1p(u, out, size, {-1, 0}, {-1, 0});
    kernels().log(out, out, size, {}, {});
    kernels().exp(out, out, size, {-1 / alpha_, 0}, {scale_, 0});
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    double w[kBlockSize];
    log_ratio_block(x, w, size, scale_, {-alpha_, 0});
    kernels().exp(w, out, size, {}, {-1, 0});
    kernels().expm1(out, out, size, {}, {-1, 0});
    kernels().log(out, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) out[i] = w[i] < kPurePower ? w[i] : out[i];
  }

 private:
  // Below this w, 1 - exp(-exp(w)) rounds to exp(w), which may then underflow.
  static constexpr double kPurePower = -50;

  // log(-log cdf)
  Real log_hazard(Real x) const { return -alpha_ * log_quotient<Real>(x, scale_); }

  LogTail log_tail_inside(Real x) const override {
    return tail_at_log_hazard(log_hazard(x)).swapped();
  }

  Real log_pdf_inside(Real x) const override {
    if (x == 0) return -kInfinity;
    const Real w = log_hazard(x);
    return log_quotient<Real>(alpha_, x) + w - std::exp(w);
  }

  Real quantile_inside(Tails tails) const override {
    return scaled_exp<Real>(scale_, -std::log(-tails.log_lower()) / alpha_);
  }

  double alpha_;
  double scale_;
};

const Family frechet_family("Frechet", 2, [](const Parameters& p) -> LawPointer {
  return std::make_shared<Frechet>(p[0], p[1]);
});

}  // namespace
}  // namespace bigjump
