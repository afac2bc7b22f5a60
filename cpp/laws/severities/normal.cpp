// The normal law.
#include "laws/family.hpp"

namespace bigjump {
namespace {

class Normal final : public Law {
 public:
  Normal(double mean, double sd) : Law(-kInfinity, kInfinity), mean_(mean), sd_(sd) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    kernels().normal_isf(u, out, size, {}, {sd_, mean_});
  }

  void ppf_block(const double* p, double* out, std::size_t size) const override {
    kernels().normal_isf(p, out, size, {}, {-sd_, mean_});
  }

  bool takes_scores() const override { return true; }
  void score_block(const double* z, double* out, std::size_t size) const override {
    const double mean = mean_, sd = sd_;  // Copies, which `out` cannot alias.
    for (std::size_t i = 0; i < size; ++i) out[i] = mean + sd * z[i];
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    log_tails(x, out, size, sd_);
  }

  void logcdf_block(const double* x, double* out, std::size_t size) const override {
    log_tails(x, out, size, -sd_);
  }

 private:
  // The kernel's own linear map would lose digits where the mean is many times the sd.
  void log_tails(const double* x, double* out, std::size_t size, double signed_sd) const {
    const double mean = mean_;
    for (std::size_t i = 0; i < size; ++i) out[i] = (x[i] - mean) / signed_sd;
    kernels().normal_logsf(out, out, size, {}, {});
  }

  Real standardized(Real x) const { return (x - mean_) / sd_; }

  LogTail log_tail_inside(Real x) const override { return normal_tail(standardized(x)); }

  Real log_pdf_inside(Real x) const override {
    const Real z = standardized(x);
    return -z * z / 2 - kLogRootTwoPi - std::log(Real(sd_));
  }

  Real quantile_inside(Tails tails) const override { return mean_ + sd_ * normal_quantile(tails); }

  double mean_;
  double sd_;
};

const Family normal_family("Normal", 2, [](const Parameters& p) -> LawPointer {
  return std::make_shared<Normal>(p[0], p[1]);
});

}  // namespace
}  // namespace bigjump
