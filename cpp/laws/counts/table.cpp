// A count given by a table of its probabilities.
#include <numeric>

#include "laws/count.hpp"
#include "laws/empirical.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/lazy.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr double kNegligibleNorm = 1e-40;

class TableCount final : public Count {
 public:
  // Only the values with positive probability.
  TableCount(std::vector<double> values, std::vector<double> pmf)
      : Count(values.front(), values.back()),
        law_(empirical(values, pmf)),
        values_(std::move(values)),
        pmf_(std::move(pmf)) {
    const CompensatedSum total(pmf_);
    CompensatedSum first_moment;
    for (std::size_t i = 0; i < pmf_.size(); ++i) {
      pmf_[i] = CompensatedSum(pmf_[i]).over(total);
      log_pmf_.push_back(std::log(pmf_[i]));
      first_moment += values_[i] * pmf_[i];
    }
    mean_ = double(first_moment);
  }

  CountFamily family() const override { return {CountFamily::Name::table}; }
  double mean() const override { return mean_; }

  double variance() const override {
    CompensatedSum sum;
    for (std::size_t i = 0; i < pmf_.size(); ++i) {
      const double offset = values_[i] - mean_;
      sum += pmf_[i] * offset * offset;
    }
    return double(sum);
  }

  Real log_pmf(Real k) const override {
    const auto found = std::lower_bound(values_.begin(), values_.end(), k);
    if (found == values_.end() || *found != k) return -kInfinity;
    return std::log(Real(pmf_[found - values_.begin()]));
  }

  double log_pgf(double log_z) const override {
    std::vector<double> terms;
    const double log_scale = scaled_terms(log_z, 0, terms);
    double sum = 0;
    for (double term : terms) sum += term;
    return log_scale + std::log(sum);
  }

  double log_pgf_gain(double log_z, double log_step) const override {
    if (log_step == -kInfinity || high() == 0) return 0;
    const double log_growth = log_add(0.0, log_step - log_z);
    std::vector<double> terms, growth(values_.size());
    if (log_growth * high() > 1) {  // Each term is taken at z + step, less its share at z.
      const double log_scale = scaled_terms(log_add(log_z, log_step), 1, terms);
      kernels().expm1(values_.data(), growth.data(), growth.size(), {-std::min(log_growth, 1e3), 0},
                      {-1, 0});
      const double gain = std::inner_product(terms.begin(), terms.end(), growth.begin(), 0.0);
      return log_add(0.0, log_scale + std::log(gain) - log_pgf(log_z));
    }
    scaled_terms(log_z, 0, terms);
    kernels().expm1(values_.data(), growth.data(), growth.size(), {log_growth, 0}, {});
    double sum = 0, gain = 0;
    for (std::size_t i = 0; i < terms.size(); ++i) {
      sum += terms[i];
      gain += terms[i] * growth[i];
    }
    return std::log1p(gain / sum);
  }

  double log_pgf_radius() const override { return kInfinity; }

  Cumulants cumulants(double log_z, Accuracy accuracy) const override {
    return atom_cumulants().at(log_z, accuracy);
  }

  // P(z) - 1 = (z - 1) times the sum of P(N > k) z^k.
  void compose_block(double log_z, double* re, double* im, std::size_t size) const override {
    const std::vector<double> weights = atom_cumulants().weights(log_z);
    std::vector<double> above;
    CompensatedSum sum;
    for (std::size_t i = weights.size(); i-- > 0;) {
      sum += weights[i];
      if (double(sum) < kNegligibleNorm) continue;
      const std::size_t value = std::size_t(values_[i]);
      if (above.empty()) above.resize(value);
      const std::size_t previous = i ? std::size_t(values_[i - 1]) : 0;
      std::fill(above.begin() + previous, above.begin() + value, double(sum));
    }
    for (std::size_t first = 0; first < size; first += kLanes) {
      double norm = 0;
      for (std::size_t i = first; i < first + kLanes; ++i) {
        norm = std::max(norm, (1 + re[i]) * (1 + re[i]) + im[i] * im[i]);
      }
      // The later powers are negligible.
      const double needed = norm < 1 ? 1 + std::log(kNegligibleNorm) / std::log(norm) : kInfinity;
      const auto terms = std::size_t(std::min(needed, double(above.size())));
      kernels().complex_series(above.data(), terms, re + first, im + first, kLanes);
    }
  }

  CountWeights tilted(double log_z, std::size_t least) const override {
    std::vector<double> terms;
    scaled_terms(log_z, double(least), terms);
    const double first = std::max(low(), double(least));
    CountWeights dense{std::size_t(first), std::vector<double>(std::size_t(high() - first) + 1)};
    for (std::size_t i = 0; i < terms.size(); ++i) {
      if (values_[i] >= first) dense.weights[std::size_t(values_[i] - first)] = terms[i];
    }
    return dense;
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    law_->isf_block(u, out, size);
  }
  std::vector<double> breakpoints() const override { return values_; }
  Atoms atoms(double) const override { return {values_, log_pmf_}; }

 private:
  const AtomCumulants& atom_cumulants() const {
    return cumulants_.get([this] { return AtomCumulants(atoms(kInfinity)); });
  }

  CountPointer others_inside() const override {
    std::vector<double> values, pmf;
    for (std::size_t i = values_.front() == 0; i < values_.size(); ++i) {
      values.push_back(values_[i] - 1);
      pmf.push_back(values_[i] * pmf_[i]);
    }
    return std::make_shared<TableCount>(std::move(values), std::move(pmf));
  }

  CountPointer tilted_inside(double log_z) const override {
    const std::vector<double> weights = atom_cumulants().weights(log_z);
    std::vector<double> pmf(std::size_t(high()) + 1);
    for (std::size_t i = 0; i < values_.size(); ++i) pmf[std::size_t(values_[i])] = weights[i];
    return table_count(pmf);
  }

  // A mixture of binomial laws, each followed from its mode until it underflows.
  CountPointer thinned_inside(double share) const override {
    const Real kept = share, dropped = 1 - kept, odds = kept / dropped;
    const Real least = std::max<Real>(std::numeric_limits<double>::denorm_min(), kLeastReal);
    std::vector<Real> pmf(std::size_t(high()) + 1);
    for (std::size_t i = 0; i < values_.size(); ++i) {
      Control::check_current();
      const auto n = std::size_t(values_[i]), mode = std::size_t((n + 1) * kept);
      const Real peak =
          pmf_[i] * (n == 0 ? 1 : std::exp(log_binomial_term(mode, n - mode, kept, dropped)));
      Real mass = peak;
      for (std::size_t k = mode; k <= n && mass > least; ++k) {
        pmf[k] += mass;
        mass *= odds * (n - k) / (k + 1);
      }
      mass = peak;
      for (std::size_t k = mode; k > 0 && mass > least; --k) {
        mass *= k / (odds * (n - k + 1));
        pmf[k - 1] += mass;
      }
    }
    return table_count({pmf.begin(), pmf.end()});
  }

  // Writes pmf(k) z^k for k >= least, over the largest of them, and returns the log of that.
  double scaled_terms(double log_z, double least, std::vector<double>& terms) const {
    terms.resize(values_.size());
    double largest = -kInfinity;
    for (std::size_t i = 0; i < terms.size(); ++i) {
      const double log_power = values_[i] == 0 ? 0 : values_[i] * log_z;
      terms[i] = values_[i] < least ? -kInfinity : log_pmf_[i] + log_power;
      largest = std::max(largest, terms[i]);
    }
    const double log_scale = largest == -kInfinity ? 0 : largest;
    kernels().exp(terms.data(), terms.data(), terms.size(), {1, -log_scale}, {});
    return log_scale;
  }

  LogTail log_tail_inside(Real x) const override { return law_->log_tail(x); }
  Real quantile_inside(Tails tails) const override { return law_->quantile(tails); }

  LawPointer law_;
  std::vector<double> values_;
  std::vector<double> pmf_;
  std::vector<double> log_pmf_;
  double mean_;
  Lazy<AtomCumulants> cumulants_;
};

}  // namespace

CountPointer table_count(const std::vector<double>& pmf) {
  std::vector<double> values, positive;
  for (std::size_t k = 0; k < pmf.size(); ++k) {
    if (pmf[k] > 0) {
      values.push_back(double(k));
      positive.push_back(pmf[k]);
    }
  }
  return std::make_shared<TableCount>(std::move(values), std::move(positive));
}

}  // namespace bigjump
