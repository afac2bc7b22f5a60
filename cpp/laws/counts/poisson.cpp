// P(z) = exp(mean (z - 1))
#include "laws/counts/panjer.hpp"

namespace bigjump {
namespace {

class Poisson final : public PanjerCount {
 public:
  explicit Poisson(double mean) : PanjerCount(0, kInfinity, 0, mean), mean_(mean) {}

  CountFamily family() const override { return {CountFamily::Name::poisson}; }
  double mean() const override { return mean_; }
  Real log_pmf(Real k) const override { return log_poisson_term(k, mean_); }
  double log_pgf(double log_z) const override { return mean_ * std::expm1(log_z); }
  double log_pgf_gain(double, double log_step) const override { return mean_ * std::exp(log_step); }
  CountPointer others() const override { return poisson_count(mean_); }
  std::optional<double> poisson_rate() const override { return mean_; }

 private:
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
