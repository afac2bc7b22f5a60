// P(z) = (B(z) - B(0)) / (1 - B(0)), where B is the generating function of the base. The difference
// is taken as B(z) times the chance that the tilted base is positive, so nothing cancels.
#include "laws/counts/zero_truncated.hpp"

#include <stdexcept>

#include "laws/transforms/transformed.hpp"

namespace bigjump {
namespace {

class ZeroTruncated final : public Count {
 public:
  explicit ZeroTruncated(CountPointer base)
      : Count(1, base->high()),
        base_(std::move(base)),
        law_(truncated(base_, 0, kInfinity)),
        positive_(positive(0)) {}

  CountFamily family() const override { return {CountFamily::Name::table}; }
  double mean() const override { return base_->mean() / positive_; }
  double variance() const override { return cumulants(0, Accuracy::precise).variance; }

  Real log_pmf(Real k) const override {
    return k == 0 ? -kInfinity : base_->log_pmf(k) - std::log(Real(positive_));
  }

  double log_pgf(double log_z) const override {
    const double whole = base_->log_pgf(log_z), growth = std::expm1(whole) / positive_;
    if (std::abs(growth) < kSmallLogarithm) return std::log1p(growth);
    const double chance = positive(log_z);
    return chance < kRare ? double(log_pmf(1)) + log_z : whole + std::log(chance / positive_);
  }

  double log_pgf_gain(double log_z, double log_step) const override {
    if (log_step == -kInfinity) return 0;
    const double chance = positive(log_z);
    if (chance < kRare) {
      const double log_sum = log_add(log_z, log_step);
      return positive(log_sum) < 2 * kRare ? log_add(0.0, log_step - log_z)
                                           : log_pgf(log_sum) - log_pgf(log_z);
    }
    const double gain = base_->log_pgf_gain(log_z, log_step);
    return log_add(0.0, gain + log_complement(-gain) - std::log(chance));
  }

  double log_pgf_radius() const override { return base_->log_pgf_radius(); }

  Cumulants cumulants(double log_z, Accuracy accuracy) const override {
    const double chance = positive(log_z);
    if (chance < kRare) return {log_pgf(log_z), 1, 0};
    const Cumulants whole = base_->cumulants(log_z, accuracy);
    const double mean = whole.mean / chance;
    const double of_zero = chance < 1 ? (1 - chance) * mean * mean : 0;
    return {log_pgf(log_z), mean, std::max(whole.variance / chance - of_zero, 0.0)};
  }

  void compose_block(double log_z, double* re, double* im, std::size_t size) const override {
    const double chance = positive(log_z);
    if (chance < kRare) return;
    base_->compose_block(log_z, re, im, size);
    for (std::size_t i = 0; i < size; ++i) re[i] /= chance, im[i] /= chance;
  }

  CountWeights tilted(double log_z, std::size_t least) const override {
    return base_->tilted(log_z, std::max<std::size_t>(least, 1));
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    law_->isf_block(u, out, size);
  }
  void logsf_block(const double* x, double* out, std::size_t size) const override {
    law_->logsf_block(x, out, size);
  }
  std::vector<double> breakpoints() const override { return law_->breakpoints(); }
  Atoms atoms(double depth) const override { return law_->atoms(depth); }

 private:
  // A base that is positive more rarely than this is then 1.
  static constexpr double kRare = 1e-200;

  // 1 - B(0) / B(z)
  double positive(double log_z) const {
    return -std::expm1(-base_->log_pgf_gain(-kInfinity, log_z));
  }

  CountPointer others_inside() const override { return base_->others(); }

  CountPointer tilted_inside(double log_z) const override {
    if (positive(log_z) < kRare) return fixed_count(1);
    return zero_truncated_count(base_->exponentially_tilted(log_z));
  }

  // Given that it is not 0, the result is the thinned base, given the same.
  CountPointer thinned_inside(double share) const override {
    constexpr double kUnderflow = 745;
    const CountPointer kept = base_->thinned(share);
    const double none = std::exp(log_pgf(std::log1p(-share)));
    if (kept->high() == 0) return kept;
    if (none == 0) return zero_truncated_count(kept);
    const Atoms listed = kept->atoms(kUnderflow);
    std::vector<double> pmf(std::size_t(listed.values.back()) + 1);
    for (std::size_t i = 0; i < listed.size(); ++i)
      pmf[std::size_t(listed.values[i])] = std::exp(listed.log_masses[i] - std::log(positive_));
    pmf[0] = none;
    return table_count(pmf);
  }

  LogTail log_tail_inside(Real x) const override { return law_->log_tail(x); }
  Real quantile_inside(Tails tails) const override { return law_->quantile(tails); }

  CountPointer base_;
  LawPointer law_;
  double positive_;
};

}  // namespace

CountPointer zero_truncated_count(CountPointer count) {
  if (count->low() > 0) return count;
  if (count->high() == 0 || !count->panjer_factors(1))
    throw std::invalid_argument("only a count of Panjer's class can be truncated at 0");
  return count->high() == 1 ? fixed_count(1) : std::make_shared<ZeroTruncated>(std::move(count));
}

}  // namespace bigjump
