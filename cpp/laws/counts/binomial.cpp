// P(z) = (1 - p + p z)^n. With p = 1 it is a fixed number of terms.
#include "laws/counts/panjer.hpp"

namespace bigjump {
namespace {

class Binomial final : public PanjerCount {
 public:
  Binomial(double n, double p)
      : PanjerCount(p == 1 ? n : 0, n, -p / (1 - p), (n + 1) * p / (1 - p)), n_(n), p_(p) {}

  CountFamily family() const override { return {CountFamily::Name::binomial, n_, p_}; }
  double mean() const override { return n_ * p_; }
  double variance() const override { return mean() * (1 - p_); }

  Real log_pmf(Real k) const override {
    if (k > n_) return -kInfinity;
    return n_ == 0 ? 0 : log_binomial_term(k, n_ - k, p_, 1 - Real(p_));
  }

  double log_pgf(double log_z) const override { return n_ == 0 ? 0 : n_ * log_trial(log_z); }

  double log_pgf_gain(double log_z, double log_step) const override {
    if (n_ == 0 || log_step == -kInfinity) return 0;
    return n_ * log_add(0.0, std::log(p_) + log_step - log_trial(log_z));
  }

  double log_pgf_radius() const override { return kInfinity; }

  Cumulants cumulants(double log_z, Accuracy) const override {
    const double chance = tilted_chance(log_z);
    return {log_pgf(log_z), n_ * chance, n_ * chance * (1 - chance)};
  }

  void compose_block(double log_z, double* re, double* im, std::size_t size) const override {
    compose_power(n_, n_ == 0 ? 0 : tilted_chance(log_z), re, im, size);
  }

  std::optional<PanjerFactors> panjer_factors(Real nonzero) const override {
    const Real odds = p_ / (1 - p_ * nonzero);
    return {{-odds, n_ * odds}};
  }

 private:
  double tilted_chance(double log_z) const {
    return p_ == 1 ? 1 : 1 / (1 + std::exp(std::log((1 - p_) / p_) - log_z));
  }

  CountPointer others_inside() const override { return binomial_count(n_ - 1, p_); }

  CountPointer tilted_inside(double log_z) const override {
    // Unlike `tilted_chance`, this does not round a logarithm, but it needs z to be in range.
    const double success = p_ * std::exp(log_z);
    const bool in_range = p_ < 1 && success < kInfinity;
    return binomial_count(n_, in_range ? success / (1 - p_ + success) : tilted_chance(log_z));
  }

  CountPointer thinned_inside(double share) const override {
    return binomial_count(n_, p_ * share);
  }

  // log(1 - p + p z)
  double log_trial(double log_z) const {
    if (p_ == 1) return log_z;
    if (log_z < 1 && (log_z > -1 || p_ < 0.5)) return std::log1p(p_ * std::expm1(log_z));
    return log_add(std::log1p(-p_), std::log(p_) + log_z);
  }

  LogTail log_tail_inside(Real x) const override {
    const Real k = std::floor(x);
    return beta_tail(n_ - k, k + 1, 1 - Real(p_), p_);
  }

  double n_;
  double p_;
};

}  // namespace

CountPointer binomial_count(double n, double p) {
  if (n == 0 || p == 0) return std::make_shared<Binomial>(0, 1);
  return std::make_shared<Binomial>(n, p);
}

}  // namespace bigjump
