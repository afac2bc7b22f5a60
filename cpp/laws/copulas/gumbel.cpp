// Gumbel's copula: psi(t) = exp(-t^alpha) with alpha = 1 / theta. Its frailty is stable, and equals
// (A(phi) / E)^(theta - 1) for a uniform angle and an exponential E (Kanter, 1975).
#include "laws/copulas/archimedean.hpp"
#include "laws/copulas/survival.hpp"
#include "laws/copulas/unit_gamma.hpp"
#include "numerics/portable.hpp"

namespace bigjump {
namespace {

// sin(pi x) for x in [0, 1], by a series that the compiler can vectorise.
inline double sin_pi(double x) {
  const double angle = double(kPi) * std::min(x, 1 - x), square = angle * angle;
  double sum = 1;
  BIGJUMP_UNROLL(10)
  for (int k = 20; k > 0; k -= 2) sum = 1 - square * (1.0 / (k * (k + 1))) * sum;
  return angle * sum;
}

// Stable, of index alpha = 1 / theta (Kanter, 1975). The factor is -alpha log M.
class GumbelFrailty final : public Frailty {
 public:
  GumbelFrailty(double theta, Side side)
      : Frailty(side), alpha_(1 / theta), beta_((theta - 1) / theta), given_(beta_) {}

  std::size_t latents() const override { return 0; }
  std::size_t spares() const override { return 2; }

 private:
  // The angle is held from both ends, since the frailty is large only very near the upper one.
  void prior(Stream& stream, FactorBlock factor, std::size_t size) const override {
    double angle[kBlockSize], rest[kBlockSize], sine[kBlockSize], *shift = factor.first;
    if (factor.spares) {
      kernels().normal_logsf(factor.spares, shift, size, {-1, 0}, {-1, 1e-305});
      kernels().log(shift, shift, size, {}, {});
      kernels().normal_sf(factor.spares + kBlockSize, angle, size, {-1, 0}, {1, 1e-200});
      kernels().normal_sf(factor.spares + kBlockSize, rest, size, {}, {1, 1e-305});
    } else {
      draw_log_exponentials(stream, shift, size);
      stream.fill(angle, size);
      for (std::size_t i = 0; i < size; ++i) rest[i] = 1 - angle[i];
    }
    for (std::size_t i = 0; i < size; ++i) shift[i] *= beta_;
    for (const auto& [share, other] : {std::pair(1.0, 0.0), {alpha_, beta_}, {beta_, alpha_}}) {
      for (std::size_t i = 0; i < size; ++i)
        sine[i] = sin_pi(std::min(share * angle[i], other + share * rest[i]));
      kernels().log(sine, sine, size, {}, {});
      const double power = other == 0 ? 1 : -share;
      for (std::size_t i = 0; i < size; ++i) shift[i] += power * sine[i];
    }
  }

  // With s = -log u, E is a gamma variable plus a stable one of scale s^theta, tilted by exp(-E).
  // That is drawn by rejection, in parts small enough to be accepted often.
  void posterior(Stream& stream, const double* tails, FactorBlock factor, double* logs,
                 std::size_t size) const override {
    given_.draw_logs(stream, logs, size);
    double shifts[kBlockSize], bars[kBlockSize];
    for (std::size_t i = 0, used = 0, drawn = 0; i < size; ++i) {
      const double s = -log_level(tails[i]), parts = std::ceil(s), log_part = std::log(s / parts);
      logs[i] += std::log(beta_);
      for (double left = parts; left > 0; ++used) {
        if (used == drawn) {
          prior(stream, {nullptr, shifts, nullptr},
                drawn = std::min(size - i + kLanes, kBlockSize));
          draw_log_exponentials(stream, bars, drawn);
          used = 0;
        }
        const double log = (log_part - shifts[used]) / alpha_;
        if (log > bars[used]) continue;
        if (log > logs[i] - 40) logs[i] = log_add(logs[i], log);
        --left;
      }
      factor.first[i] = std::log(s) - alpha_ * logs[i];
    }
  }

  void from_logs(const double* shift, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) out[i] = alpha_ * out[i] + shift[i];
    kernels().exp(out, out, size, {}, {});
    from_exponents(-1, out, size);
  }

  double alpha_;
  double beta_;  // 1 - alpha
  UnitGamma given_;
};

class Gumbel final : public Copula {
 public:
  explicit Gumbel(double theta)
      : theta_(theta),
        alpha_(1 / theta_),
        beta_((theta_ - 1) / theta_),
        factor_(std::make_shared<GumbelFrailty>(theta, Side::upper)) {}

  CopulaDensity density(const Coordinates& u) const override {
    const std::vector<Real> logs = log_ts(u);
    const Real total = log_sum(logs);
    Real log = log_sum(derivative_terms(u.size(), total)) - std::exp(alpha_ * total);
    for (std::size_t j = 0; j < u.size(); ++j)
      log += std::log(theta_) + beta_ * logs[j] - u[j].log_lower() - total;
    return {log};
  }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    factor_->draw_block(stream, dimension, size, out);
  }

  Support support() const override { return Support::spread; }
  FactorPointer common_factor() const override { return factor_; }

  // By Pickands's dependence function.
  Real spearman() const override {
    const auto excess = [&](Real t) {
      const Real pickands = (1 - t) * std::pow(1 + std::pow(t / (1 - t), theta_), alpha_);
      return 1 / ((1 + pickands) * (1 + pickands)) - 0.25;
    };
    return 24 * integrate(excess, {0, 0.01, 0.25, 0.5}).value;
  }
  Real kendall() const override { return beta_; }
  Real tail_dependence(Side side) const override {
    return side == Side::upper ? -2 * std::expm1(-beta_ * std::log(Real(2))) : 0;
  }

 private:
  Real log_t(Tails u) const { return theta_ * std::log(-u.log_lower()); }

  std::vector<Real> log_ts(const Coordinates& u) const {
    std::vector<Real> logs;
    for (Tails point : u) logs.push_back(log_t(point));
    return logs;
  }

  // |d^k psi / dt^k| is psi t^-k times the sum of a_j t^(alpha j), for j from 1 to k. These are the
  // logarithms of the terms of that sum.
  std::vector<Real> derivative_terms(std::size_t order, Real log_total) const {
    std::vector<Real> terms{std::log(alpha_)};
    for (std::size_t k = 1; k < order; ++k) {
      Control::check_current();
      terms.push_back(-kInfinity);
      for (std::size_t j = k + 1; j > 0; --j) {
        const Real kept = j > k ? -kInfinity : terms[j - 1] + std::log(k - j + beta_ * j);
        terms[j - 1] = j > 1 ? log_add(kept, terms[j - 2] + std::log(alpha_)) : kept;
      }
    }
    for (std::size_t j = 0; j < order; ++j) terms[j] += alpha_ * (j + 1) * log_total;
    return terms;
  }

  // log A(pi * angle)
  Real log_kanter(Tails angle) const {
    const auto log_sine = [&](Real share, Real rest) {
      return std::log(std::sin(kPi * std::min(share * angle.lower, rest + share * angle.upper)));
    };
    return (alpha_ * log_sine(alpha_, beta_) - log_sine(1, 0)) / beta_ + log_sine(beta_, alpha_);
  }

  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    const std::vector<Real> logs = log_ts(u);
    if (side == Side::lower) return {std::exp(-std::exp(alpha_ * log_sum(logs)))};
    if (u.size() == 2) {
      const Real x = -u[0].log_lower(), y = -u[1].log_lower(), larger = std::max(x, y);
      const Real ratio = std::min(x, y) / larger;
      // 1 + ratio - (1 + ratio^theta)^alpha, from terms that all vanish at theta = 1.
      const Real loss = ratio * std::expm1((theta_ - 1) * std::log(ratio)) / (1 + ratio);
      const Real gain =
          -(1 + ratio) * std::expm1(alpha_ * std::log1p(loss) - beta_ * std::log1p(ratio));
      return {u[0].upper * u[1].upper + u[0].lower * u[1].lower * std::expm1(larger * gain)};
    }
    const Real rarest = *std::min_element(logs.begin(), logs.end());
    const Real depth = std::max(-alpha_ * rarest, Real(0)), kMargin = 40;
    const auto given_angle = [&](Real odds) {
      const Tails angle = from_log_odds(odds);
      const Real centre = log_kanter(angle), step = centre + rarest / (theta_ - 1);
      const auto given_log = [&](Real log) {
        return std::exp(log - std::exp(log)) * survival_given(logs, (theta_ - 1) * (centre - log));
      };
      // Where the rarest coordinate becomes likely, unless that is too far out to count.
      const Real turn = std::clamp(step, -depth - kMargin, Real(0));
      const Real far = std::min(turn, Real(-6));
      return integrate(given_log, {turn - kMargin, turn - 6, turn, far, 0, 2, 7}, 1e-11).value *
             angle.lower * angle.upper;
    };
    std::vector<Real> cuts{-kMargin, -6, 0, depth, depth + 6, depth + 2 * kMargin};
    for (Real& cut : cuts) cut = std::min(cut, kLongestOdds);
    return integrate(given_angle, cuts, 1e-11);
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    // Each t is taken as a share of the greatest, since their logarithms may be large and close.
    const Real pivot = -std::min_element(given.begin(), given.end(), precedes)->log_lower();
    const auto log_share = [&](Tails u) { return theta_ * log_quotient(-u.log_lower(), pivot); };
    Real shares = -kInfinity;
    for (Tails point : given) shares = log_add(shares, log_share(point));
    const Real total = theta_ * std::log(pivot) + shares, growth = softplus(log_share(v) - shares);
    const Real fall = std::exp(alpha_ * total) * std::expm1(alpha_ * growth);
    return mixed_tails(derivative_terms(given.size(), total), [&](std::size_t j) {
      return -fall - (given.size() - (j + 1) + beta_ * (j + 1)) * growth;
    });
  }

  Real theta_;
  Real alpha_;
  Real beta_;  // 1 - alpha
  FrailtyPointer factor_;
};

const CopulaFamily survival_gumbel_family("survival Gumbel", 1,
                                          [](const Parameters& p) -> CopulaPointer {
                                            return std::make_shared<Survival>(
                                                std::make_shared<Gumbel>(p[0]),
                                                std::make_shared<GumbelFrailty>(p[0], Side::lower));
                                          });

const CopulaFamily gumbel_family("Gumbel", 1, [](const Parameters& p) -> CopulaPointer {
  return std::make_shared<Gumbel>(p[0]);
});

}  // namespace
}  // namespace bigjump
