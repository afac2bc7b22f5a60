// P(z) = exp(mean (z - 1))
#include "laws/counts/panjer.hpp"

namespace bigjump {
namespace {

class Poisson final : public PanjerCount {
 public:
  explicit Poisson(double mean) : PanjerCount(0, kInfinity, 0, mean), mean_(mean) {}

  CountFamily family() const override { return {CountFamily::Name::poisson}; }
  double mean() const override { return mean_; }
  double variance() const override { return mean_; }
  Real log_pmf(Real k) const override { return log_poisson_term(k, mean_); }
  double log_pgf(double log_z) const override { return mean_ * std::expm1(log_z); }
  double log_pgf_gain(double, double log_step) const override { return mean_ * std::exp(log_step); }
  double log_pgf_radius() const override { return kInfinity; }
  std::optional<double> poisson_rate() const override { return mean_; }
  std::optional<PanjerFactors> panjer_factors(Real) const override { return {{0, mean_}}; }

  Cumulants cumulants(double log_z, Accuracy) const override {
    const double mean = tilted_mean(log_z);
    return {log_pgf(log_z), mean, mean};
  }

  void compose_block(double log_z, double* re, double* im, std::size_t size) const override {
    kernels().complex_expm1(re, im, size, tilted_mean(log_z));
  }

 private:
  double tilted_mean(double log_z) const { return mean_ * std::exp(log_z); }

  CountPointer others_inside() const override { return poisson_count(mean_); }
  CountPointer tilted_inside(double log_z) const override {
    return poisson_count(tilted_mean(log_z));
  }
  CountPointer thinned_inside(double share) const override { return poisson_count(mean_ * share); }

  LogTail log_tail_inside(Real x) const override {
    if (x < 1) return {Side::lower, -mean_};
    return gamma_tail(std::floor(x) + 1, mean_).swapped();
  }

  double mean_;
};

}  // namespace

CountPointer poisson_count(double mean) {
  return mean == 0 ? fixed_count(0) : std::make_shared<Poisson>(mean);
}

}  // namespace bigjump
