// Failures before the n-th success: P(z) = (p / (1 - q z))^n, with q = 1 - p.
#include "laws/counts/panjer.hpp"

namespace bigjump {
namespace {

class NegativeBinomial final : public PanjerCount {
 public:
  // Both p and q are given, because tilting or thinning can make q too small for 1 - p to hold it.
  NegativeBinomial(double n, double p, double q)
      : PanjerCount(0, kInfinity, q, (n - 1) * q), n_(n), p_(p), q_(q), odds_(q / p) {}

  CountFamily family() const override { return {CountFamily::Name::negative_binomial, n_, p_}; }
  double mean() const override { return n_ * odds_; }
  double variance() const override { return mean() / p_; }

  Real log_pmf(Real k) const override {
    return log_binomial_term(n_, k, success(), failure()) - std::log1p(k / n_);
  }

  double log_pgf(double log_z) const override {
    return -n_ * std::log1p(-std::min(odds_ * std::expm1(log_z), 1.0));
  }

  double log_pgf_gain(double log_z, double log_step) const override {
    const double room = 1 - odds_ * std::expm1(log_z), step = odds_ * std::exp(log_step);
    return step < room ? -n_ * std::log1p(-step / room) : kInfinity;
  }

  double log_pgf_radius() const override { return double(std::log1p(success() / failure())); }

  Cumulants cumulants(double log_z, Accuracy) const override {
    const double odds = mean() * std::exp(log_z) / n_ / (1 - mean() / n_ * std::expm1(log_z));
    return {log_pgf(log_z), n_ * odds, n_ * odds * (1 + odds)};
  }

  // The negative binomial is a binomial with negative n.
  void compose_block(double log_z, double* re, double* im, std::size_t size) const override {
    compose_power(-n_, -cumulants(log_z, Accuracy::precise).mean / n_, re, im, size);
  }

  std::optional<PanjerFactors> panjer_factors(Real nonzero) const override {
    const Real a = failure() / (success() + failure() * nonzero);
    return {{a, n_ * a}};
  }

 private:
  // p and q in extended precision. The smaller of the two is the exact one.
  Real success() const { return q_ < p_ ? 1 - Real(q_) : p_; }
  Real failure() const { return q_ < p_ ? q_ : 1 - Real(p_); }

  // With this n, and with p and q in these proportions.
  CountPointer in_proportion(Real p, Real q) const {
    const double rounded_q = double(q / (p + q));
    if (rounded_q == 0) return fixed_count(0);
    return std::make_shared<NegativeBinomial>(n_, double(p / (p + q)), rounded_q);
  }

  CountPointer others_inside() const override {
    return std::make_shared<NegativeBinomial>(n_ + 1, p_, q_);
  }

  CountPointer tilted_inside(double log_z) const override {
    return in_proportion(success() - failure() * std::expm1(Real(log_z)),
                         failure() * std::exp(Real(log_z)));
  }

  CountPointer thinned_inside(double share) const override {
    return in_proportion(success(), failure() * share);
  }

  LogTail log_tail_inside(Real x) const override {
    return beta_tail(n_, std::floor(x) + 1, success(), failure());
  }

  double n_;
  double p_;
  double q_;
  double odds_;
};

}  // namespace

CountPointer negative_binomial_count(double n, double p) {
  return p == 1 ? fixed_count(0) : std::make_shared<NegativeBinomial>(n, p, 1 - p);
}

}  // namespace bigjump
