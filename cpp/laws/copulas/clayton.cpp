// Clayton's copula: psi(t) = (1 + t)^(-1 / theta), with a gamma frailty. A negative theta has no
// frailty, and is for pairs.
#include "laws/copulas/archimedean.hpp"
#include "laws/copulas/gamma_scores.hpp"
#include "laws/copulas/survival.hpp"
#include "laws/copulas/unit_gamma.hpp"

namespace bigjump {
namespace {

// Draws use at least this theta. No sample can tell a smaller one from it, and the frailty of a
// smaller one is lost in rounding.
constexpr double kLeastDrawn = 1e-11;

// Gamma. The factor is log M.
class ClaytonFrailty final : public Frailty {
 public:
  ClaytonFrailty(double theta, Side side)
      : Frailty(side),
        theta_(std::max(theta, kLeastDrawn)),
        scores_(1 / theta_),
        given_(1 / theta_ + 1) {}

  std::size_t latents() const override { return 1; }

 private:
  void prior(Stream&, FactorBlock factor, std::size_t size) const override {
    scores_.logs(factor.latents, factor.first, size);
  }

  // M is held as theta M, whose mean is 1.
  void posterior(Stream& stream, const double* tails, FactorBlock factor, double* logs,
                 std::size_t size) const override {
    given_.draw_logs(stream, factor.first, size);
    for (std::size_t i = 0; i < size; ++i) {
      const double log_base = -theta_ * log_level(tails[i]);
      factor.first[i] += std::log1p(theta_) - log_base;
      logs[i] = factor.first[i] + log_base + std::log(-std::expm1(-log_base) / theta_);
    }
    scores_.scores(factor.first, factor.latents, size);
  }

  void from_logs(const double* frailty, double* out, std::size_t size) const override {
    const double log_theta = std::log(theta_);
    double smaller[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) {
      out[i] += log_theta - frailty[i];
      smaller[i] = -std::abs(out[i]);
    }
    kernels().exp(smaller, smaller, size, {}, {});
    kernels().log1p(smaller, smaller, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) out[i] = std::max(out[i], 0.0) + smaller[i];
    from_exponents(-1 / theta_, out, size);
  }

  double theta_;
  GammaScores scores_;
  UnitGamma given_;
};

// For theta = -power: draws of log(V^power) given log U, by inverting the conditional law.
void draw_negative_partners(Stream& stream, double power, const double* logs, std::size_t size,
                            double* out) {
  double scale[kBlockSize];
  kernels().exp(logs, scale, size, {power, 0}, {});
  stream.fill(out, size);
  kernels().log(out, out, size, {}, {});
  kernels().expm1(out, out, size, {power / (1 - power), 0}, {});
  for (std::size_t i = 0; i < size; ++i) out[i] *= scale[i];
  kernels().log1p(out, out, size, {}, {});
}

class Clayton final : public Copula {
 public:
  explicit Clayton(double theta)
      : theta_(theta),
        frailty_(1 / std::abs(theta)),
        factor_(theta > 0 ? std::make_shared<ClaytonFrailty>(theta, Side::upper) : nullptr) {}

  CopulaDensity density(const Coordinates& u) const override {
    const Real base = log_base(u);
    if (base == -kInfinity) return {-kInfinity};
    Real log = -(1 / theta_ + u.size()) * base;
    for (std::size_t j = 0; j < u.size(); ++j)
      log += std::log1p(j * theta_) - (theta_ + 1) * u[j].log_lower();
    return {log};
  }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    if (factor_) return factor_->draw_block(stream, dimension, size, out);
    stream.fill(out, size);
    draw_given_first(stream, dimension, size, out);
  }

  Support support() const override { return Support::spread; }
  FactorPointer common_factor() const override { return factor_; }

  void draw_given_first(Stream& stream, std::size_t, std::size_t size, double* out) const override {
    const double power = double(-theta_);
    double logs[kBlockSize];
    kernels().log1p(out, logs, size, {-1, 0}, {});
    draw_negative_partners(stream, power, logs, size, out + kBlockSize);
    kernels().expm1(out + kBlockSize, out + kBlockSize, size, {1 / power, 0}, {-1, 0});
  }

  // 24 times the integral of C(u, v) - uv over v = su < u, where it has no ridge.
  Real spearman() const override {
    const double theta = double(theta_);
    const auto over_logs = [](const auto& f) {
      return integrate([&](Real log) { return f(double(log)); }, {-16, -4, -1, -0.1, 0}, 1e-11);
    };
    const auto given_u = [&](double log_u) {
      const double u = std::exp(log_u), rest = -std::expm1(theta * log_u);
      const auto given_s = [&](double log_s) {
        if (std::abs(theta) < 0.01) {  // The same, without the difference that would cancel.
          const double log_power = std::log1p(rest * std::expm1(theta * (log_s + log_u)));
          return std::exp(2 * log_s) * std::expm1(-log_power / theta);
        }
        const double log_base = std::log1p(std::max(std::exp(theta * log_s) * rest, -1.0));
        return std::exp(2 * log_s) * std::expm1(-log_base / theta - log_u);
      };
      return u * u * u * u * over_logs(given_s).value;
    };
    return 24 * over_logs(given_u).value;
  }
  Real kendall() const override { return theta_ / (theta_ + 2); }
  Real tail_dependence(Side side) const override {
    return side == Side::lower && theta_ > 0 ? std::exp2(-1 / theta_) : 0;
  }

 private:
  // log |u^-theta - 1|
  Real log_t(Tails u) const {
    const Real power = -theta_ * u.log_lower();
    if (std::abs(power) < kLeastReal) return std::log(std::abs(theta_)) + std::log(-u.log_lower());
    return theta_ > 0 ? power + log_complement(-power) : log_complement(power);
  }

  std::vector<Real> log_ts(const Coordinates& u) const {
    std::vector<Real> logs;
    for (Tails point : u) logs.push_back(log_t(point));
    return logs;
  }

  // log(1 + t) or log(1 - t), as theta is positive or negative.
  Real log_one_plus(Real log) const { return theta_ > 0 ? softplus(log) : log_complement(log); }
  Real log_base(const Coordinates& u) const { return log_one_plus(log_sum(log_ts(u))); }

  // log((1 + t)^-power) or the same of 1 - t. Under a tiny theta, t underflows before that does.
  Real log_fall(Real log, Real power) const {
    constexpr Real kLinear = -50;
    return log < kLinear ? scaled_exp(theta_ > 0 ? -power : power, log)
                         : -power * log_one_plus(log);
  }

  // log(t(v) / (1 + the sum of the t(given))), or the same with 1 minus that sum.
  Real log_share(const Coordinates& given, Tails v) const {
    constexpr Real kLargeLog = 1000;
    const Real base = given.size() == 1 ? -theta_ * given[0].log_lower() : log_base(given);
    if (base < kLargeLog) return log_t(v) - base;
    // The two logarithms would cancel, and the 1 is negligible.
    Real sum = -kInfinity;
    for (Tails u : given) sum = log_add(sum, theta_ * log_quotient(v.lower, u.lower));
    return log_complement(theta_ * v.log_lower()) - sum;
  }

  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    if (side == Side::lower) return {std::exp(log_fall(log_sum(log_ts(u)), 1 / theta_))};
    if (u.size() == 2) {
      // C / uv is (1 - ab)^(-1 / theta), where a = 1 - u^theta and b = 1 - v^theta.
      const Real x = theta_ * u[0].log_lower(), y = theta_ * u[1].log_lower();
      const Real log_rest = theta_ > 0
                                ? log_complement(log_complement(x) + log_complement(y))
                                : std::log1p(-std::min(std::expm1(x) * std::expm1(y), Real(1)));
      const Real log_ratio = theta_ > 0 && std::max(x, y) < -1
                                 ? -log_add(x, y + log_complement(x)) / theta_
                                 : -log_rest / theta_;
      return {u[0].upper * u[1].upper + u[0].lower * u[1].lower * std::expm1(log_ratio)};
    }
    const std::vector<Real> logs = log_ts(u);
    const Real log_theta = std::log(theta_), width = std::sqrt(theta_);
    const auto weighted = [&](Real log) {
      return std::exp(frailty_.log_density(log)) * survival_given(logs, log - log_theta);
    };
    const Real reach = 50 * (width + theta_) + std::log1p(u.size() * theta_);
    std::vector<Real> cuts = cuts_around(0, std::min(width, Real(1)), reach);
    for (Real& cut : cuts) cut = std::min(cut, 10 + std::log1p(u.size() * theta_));
    return integrate(weighted, cuts);
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    return tails_of({Side::lower, log_fall(log_share(given, v), 1 / theta_ + given.size())});
  }

  Real theta_;
  UnitGamma frailty_;
  FrailtyPointer factor_;
};

class NegativeSurvivalClayton final : public Survival {
 public:
  explicit NegativeSurvivalClayton(double theta)
      : Survival(std::make_shared<Clayton>(theta), nullptr), power_(-theta) {}

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    stream.fill(out, size);
    draw_given_first(stream, dimension, size, out);
  }

  void draw_given_first(Stream& stream, std::size_t, std::size_t size, double* out) const override {
    double logs[kBlockSize];
    kernels().log(out, logs, size, {}, {});
    draw_negative_partners(stream, power_, logs, size, out + kBlockSize);
    kernels().exp(out + kBlockSize, out + kBlockSize, size, {1 / power_, 0}, {});
  }

 private:
  double power_;
};

const CopulaFamily survival_clayton_family(
    "survival Clayton", 1, [](const Parameters& p) -> CopulaPointer {
      if (p[0] < 0) return std::make_shared<NegativeSurvivalClayton>(p[0]);
      return std::make_shared<Survival>(std::make_shared<Clayton>(p[0]),
                                        std::make_shared<ClaytonFrailty>(p[0], Side::lower));
    });

const CopulaFamily clayton_family("Clayton", 1, [](const Parameters& p) -> CopulaPointer {
  return std::make_shared<Clayton>(p[0]);
});

}  // namespace
}  // namespace bigjump
