// The gamma law, and the law of its exponential.
#include "laws/family.hpp"
#include "laws/inverted_law.hpp"

namespace bigjump {
namespace {

class Gamma final : public InvertedLaw {
 public:
  Gamma(double shape, Real scale)
      : InvertedLaw(Axis(0, kInfinity, 0, scale * shape)),
        shape_(shape),
        scale_(scale),
        log_peak_(double(log_poisson_term(shape, shape) + std::log(Real(shape)))) {}

 private:
  LogTail log_tail_inside(Real x) const override {
    const Real ratio = x / scale_;
    if (ratio < kLeastReal) return gamma_tail_at_log(shape_, log_quotient(x, scale_));
    return gamma_tail(shape_, ratio);
  }

  Real log_pdf_inside(Real x) const override {
    const Real ratio = x / scale_;
    if (ratio >= kLeastReal) return log_poisson_term(shape_, ratio) + log_quotient<Real>(shape_, x);
    return log_power(x, shape_ - Real(1), scale_) + log_quotient<Real>(shape_, scale_) -
           log_factorial(shape_);
  }

  Layout layout() const override { return {0, std::min(1.0, 1 / std::sqrt(shape_))}; }

  LogTail log_tail_at(Real z) const override {
    if (z < -600) return gamma_tail_at_log(shape_, z + std::log(Real(shape_)));
    return gamma_tail(shape_, shape_ * std::exp(z));
  }

  Real log_density_at(Real z) const override { return log_peak_ + shape_ * (z - std::expm1(z)); }

  // It is its peak, at z = 0, plus shape (z - (e^z - 1)).
  void log_density_block(const double* z, double* out, std::size_t size) const override {
    const double shape = shape_, log_peak = log_peak_;
    kernels().expm1(z, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) out[i] = log_peak + shape * (z[i] - out[i]);
  }

  double shape_;
  Real scale_;
  double log_peak_;
};

class LogGamma final : public Law {
 public:
  LogGamma(double shape, double rate) : Law(1, kInfinity), logarithm_(shape, 1 / Real(rate)) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    logarithm_.isf_block(u, out, size);
    kernels().exp(out, out, size, {}, {});
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    double logs[kBlockSize];
    log_ratio_block(x, logs, size, 1, {});
    logarithm_.logsf_block(logs, out, size);
  }

  Real far_log_sf(Real log_x) const override { return logarithm_.log_tail(log_x).upper(); }

  Real log_pdf_near(Side, Real distance) const override {
    return logarithm_.log_pdf(std::log1p(distance)) - std::log1p(distance);
  }

 private:
  LogTail log_tail_inside(Real x) const override { return logarithm_.log_tail(std::log(x)); }
  Real log_pdf_inside(Real x) const override {
    return logarithm_.log_pdf(std::log(x)) - std::log(x);
  }
  Real quantile_inside(Tails tails) const override { return std::exp(logarithm_.invert(tails)); }

  Gamma logarithm_;
};

const Family gamma("Gamma", 2, [](const Parameters& p) -> LawPointer {
  return std::make_shared<Gamma>(p[0], p[1]);
});
const Family log_gamma("LogGamma", 2, [](const Parameters& p) -> LawPointer {
  return std::make_shared<LogGamma>(p[0], p[1]);
});

}  // namespace
}  // namespace bigjump
