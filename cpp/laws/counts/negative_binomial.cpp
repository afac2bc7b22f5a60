// Failures before the n-th success: P(z) = (p / (1 - q z))^n, with q = 1 - p.
#include "laws/counts/panjer.hpp"

namespace bigjump {
namespace {

class NegativeBinomial final : public PanjerCount {
 public:
  NegativeBinomial(double n, double p)
      : PanjerCount(0, kInfinity, 1 - p, (n - 1) * (1 - p)), n_(n), p_(p), odds_((1 - p) / p) {}

  CountFamily family() const override { return {CountFamily::Name::negative_binomial, n_, p_}; }
  double mean() const override { return n_ * odds_; }

  Real log_pmf(Real k) const override {
    return log_binomial_term(n_, k, p_, 1 - Real(p_)) - std::log1p(k / n_);
  }

  double log_pgf(double log_z) const override {
    return -n_ * std::log1p(-std::min(odds_ * std::expm1(log_z), 1.0));
  }

  double log_pgf_gain(double log_z, double log_step) const override {
    const double room = 1 - odds_ * std::expm1(log_z), step = odds_ * std::exp(log_step);
    return step < room ? -n_ * std::log1p(-step / room) : kInfinity;
  }

  CountPointer others() const override { return negative_binomial_count(n_ + 1, p_); }

 private:
  LogTail log_tail_inside(Real x) const override {
    return beta_tail(n_, std::floor(x) + 1, p_, 1 - Real(p_));
  }

  double n_;
  double p_;
  double odds_;
};

}  // namespace

CountPointer negative_binomial_count(double n, double p) {
  return p == 1 ? fixed_count(0) : std::make_shared<NegativeBinomial>(n, p);
}

}  // namespace bigjump
