// log X is normal with mean mu and standard deviation sigma.
#include "laws/family.hpp"

namespace bigjump {
namespace {

class LogNormal final : public Law {
 public:
  LogNormal(double mu, double sigma) : Law(0, kInfinity), mu_(mu), sigma_(sigma) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    kernels().normal_isf(u, out, size, {}, {});
    kernels().exp(out, out, size, {sigma_, mu_}, {});
  }

  bool takes_scores() const override { return true; }
  void score_block(const double* z, double* out, std::size_t size) const override {
    kernels().exp(z, out, size, {sigma_, mu_}, {});
  }

  void draw_block(Stream& stream, double* out, std::size_t size) const override {
    if (!stream.try_variates(Variate::exp_of_normal, {sigma_, mu_}, {}, out, size))
      Law::draw_block(stream, out, size);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    log_ratio_block(x, out, size, 1, {1, -mu_});
    kernels().normal_logsf(out, out, size, {1 / sigma_, 0}, {});
  }

  Real far_log_sf(Real log_x) const override { return normal_tail((log_x - mu_) / sigma_).upper(); }

 private:
  LogTail log_tail_inside(Real x) const override {
    return normal_tail((std::log(x) - mu_) / sigma_);
  }

  Real log_pdf_inside(Real x) const override {
    if (x == 0) return -kInfinity;
    const Real log = std::log(x), z = (log - mu_) / sigma_;
    return -z * z / 2 - kLogRootTwoPi - log - std::log(Real(sigma_));
  }

  Real quantile_inside(Tails tails) const override {
    return std::exp(mu_ + sigma_ * normal_quantile(tails));
  }

  double mu_;
  double sigma_;
};

const Family lognormal_family("LogNormal", 2, [](const Parameters& p) -> LawPointer {
  return std::make_shared<LogNormal>(p[0], p[1]);
});

}  // namespace
}  // namespace bigjump
