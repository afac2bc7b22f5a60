// sf(x) = exp(-(x / scale)^shape)
#include "laws/family.hpp"

namespace bigjump {
namespace {

class Weibull final : public Law {
 public:
  Weibull(double shape, double scale) : Law(0, kInfinity), shape_(shape), scale_(scale) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    kernels().log(u, out, size, {}, {-1, 0});
    if (shape_ == 0.5) {
      for (std::size_t i = 0; i < size; ++i) out[i] *= scale_ * out[i];
      return;
    }
    kernels().log(out, out, size, {}, {});
    kernels().exp(out, out, size, {1 / shape_, 0}, {scale_, 0});
  }

  // Round shapes such as 1/2, 1/4 and 2 need only products and a square root.
  void draw_block(Stream& stream, double* out, std::size_t size) const override {
    const double power = 1 / shape_;
    const bool round = power <= 5 && 2 * power == std::floor(2 * power);
    const Variate variate =
        round ? Variate::half_power_of_exponential : Variate::exp_of_log_exponential;
    if (!stream.try_variates(variate, {power, 0}, {scale_, 0}, out, size))
      Law::draw_block(stream, out, size);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    log_ratio_block(x, out, size, scale_, {shape_, 0});
    kernels().exp(out, out, size, {}, {-1, 0});
  }

  Real far_log_sf(Real log_x) const override {
    return -std::exp(shape_ * (log_x - std::log(Real(scale_))));
  }

 private:
  Real log_hazard(Real x) const { return shape_ * log_quotient<Real>(x, scale_); }

  LogTail log_tail_inside(Real x) const override { return tail_at_log_hazard(log_hazard(x)); }

  Real log_pdf_inside(Real x) const override {
    return log_quotient<Real>(shape_, scale_) + log_power(x, shape_ - Real(1), scale_) -
           std::exp(log_hazard(x));
  }

  Real quantile_inside(Tails tails) const override {
    return scaled_exp<Real>(scale_, std::log(-tails.log_upper()) / shape_);
  }

  double shape_;
  double scale_;
};

const Family weibull_family("Weibull", 2, [](const Parameters& p) -> LawPointer {
  return std::make_shared<Weibull>(p[0], p[1]);
});

}  // namespace
}  // namespace bigjump
