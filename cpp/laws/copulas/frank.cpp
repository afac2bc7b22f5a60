// Frank's copula: psi(t) = -log(1 - p exp(-t)) / theta with p = 1 - exp(-theta). Its frailty has
// P(M = k) = p^k / (k theta). A negative theta is for pairs, and mirrors the second coordinate.
#include "laws/copulas/archimedean.hpp"
#include "laws/copulas/survival.hpp"

namespace bigjump {
namespace {

// expm1(theta u) / theta, which keeps its digits where theta u underflows.
template <class T>
T grown(T u, T theta) {
  return u * exprel(theta * u);
}

// The t at which psi is u, given also 1 - u.
template <class T>
T frank_generator(T u, T rest, T theta) {
  return log1p_quotient(grown(rest, -theta), grown(u, theta));
}

// Logarithmic. Given a uniform V it is geometric, with the ratio q = 1 - exp(-theta V), and a
// uniform W picks it (Kemp, 1981). The factor is 1 / M.
class FrankFrailty final : public Frailty {
 public:
  FrankFrailty(double theta, Side side) : Frailty(side), theta_(theta) {}

  std::size_t latents() const override { return 2; }

 private:
  void prior(Stream&, FactorBlock factor, std::size_t size) const override {
    double logs[kBlockSize];
    kernels().normal_logsf(factor.latents, factor.first, size, {-1, 0}, {});
    kernels().exp(factor.first, factor.first, size, {}, {-theta_, -kEpsilon});
    kernels().exp(factor.first, factor.first, size, {}, {});
    kernels().log1p(factor.first, factor.first, size, {-1, 0}, {});
    kernels().normal_logsf(factor.latents + kBlockSize, logs, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) factor.first[i] = 1 / trials(logs[i], factor.first[i]);
  }

  static double trials(double log_uniform, double log_ratio) {
    constexpr double kWhole = 0x1p52;  // Adding this rounds to a whole number.
    return std::max(log_uniform / log_ratio + 0.5 + kWhole - kWhole, 1.0);
  }

  double generator(double tail) const {
    return is_survival() ? frank_generator(tail, 1 - tail, theta_)
                         : frank_generator(1 - tail, tail, theta_);
  }

  // M is geometric again. Given M, q has a density in proportion to q^(M - 1).
  void posterior(Stream& stream, const double* tails, FactorBlock factor, double* logs,
                 std::size_t size) const override {
    const double log_p = log_complement(-theta_);
    double *v = factor.latents, *w = v + kBlockSize;
    for (std::size_t i = 0; i < size; ++i) {
      const double t = generator(tails[i]);
      const double count = trials(std::log(stream.uniform()), log_p - t);
      const double log_q = log_p + std::log(stream.uniform()) / count, rest = -std::expm1(log_q);
      factor.first[i] = 1 / count;
      logs[i] = std::log(t * count);
      v[i] = std::max(1 + log_complement(log_q) / theta_, 0.0);
      w[i] = std::exp((count - 1) * log_q) * (1 - stream.uniform() * rest);
    }
    for (double* latent : {v, w}) {
      hold_tails(latent, size);
      kernels().normal_isf(latent, latent, size, {}, {});
    }
  }

  void from_logs(const double* rate, double* out, std::size_t size) const override {
    kernels().exp(out, out, size, {}, {-1, 0});
    for (std::size_t i = 0; i < size; ++i) out[i] *= rate[i];
    if (!is_survival()) return upper_tails(out, size);
    double scaled[kBlockSize], lower[kBlockSize];
    kernels().exp(out, scaled, size, {}, {std::expm1(-theta_), 0});
    kernels().log1p(scaled, lower, size, {}, {-1 / theta_, 0});
    upper_tails(out, size);
    // Near -1 that logarithm loses its digits, and the lower tail is not small.
    for (std::size_t i = 0; i < size; ++i) out[i] = scaled[i] > -0.5 ? lower[i] : 1 - out[i];
  }

  // From -t to 1 - psi(t), in place.
  void upper_tails(double* out, std::size_t size) const {
    kernels().expm1(out, out, size, {}, {});
    kernels().log1p(out, out, size, {-std::expm1(theta_), 0}, {1 / theta_, 0});
  }

  double theta_;
};

class Frank final : public Copula {
 public:
  explicit Frank(double theta)
      : theta_(std::abs(theta)),
        mirrored_(theta < 0),
        log_p_(log_complement(-theta_)),
        factor_(std::make_shared<FrankFrailty>(std::abs(theta), Side::upper)) {}

  CopulaDensity density(const Coordinates& u) const override {
    Real total = 0, log = -std::log(theta_);
    for (std::size_t j = 0; j < u.size(); ++j) {
      const Tails point = mirrored_ && j == 1 ? u[j].swapped() : u[j];
      total += t(point);
      log -= std::log(grown(point.lower, theta_));
    }
    return {log + log_sum(derivative_terms(u.size(), total))};
  }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    factor_->draw_block(stream, dimension, size, out);
    if (mirrored_) mirror(out + kBlockSize, size);
  }

  Support support() const override { return Support::spread; }
  FactorPointer common_factor() const override { return mirrored_ ? nullptr : factor_; }

  void draw_given_first(Stream& stream, std::size_t dimension, std::size_t size,
                        double* out) const override {
    factor_->draw_block(stream, dimension, size, out, true);
    mirror(out + kBlockSize, size);
  }

  Real spearman() const override {
    return 12 * debye([](Real share) { return 2 * share - 1; });
  }
  Real kendall() const override {
    return 4 * debye([](Real) { return Real(1); });
  }
  Real tail_dependence(Side) const override { return 0; }

 private:
  static void mirror(double* tails, std::size_t size) {
    for (std::size_t i = 0; i < size; ++i) tails[i] = 1 - tails[i];
  }

  Real t(Tails u) const { return frank_generator(u.lower, u.upper, theta_); }

  // Under a large theta, t underflows long before 1 - u does.
  Real log_t(Tails u) const {
    const Real own = t(u);
    if (own >= kLeastReal) return std::log(own);
    return log_quotient(grown(u.upper, -theta_), grown(u.lower, theta_));
  }

  // The mean of weight(s) * (x / (e^x - 1) - 1 + x / 2) / theta over x = s theta. What is taken off
  // the Debye integrand is what would cancel.
  template <class Weight>
  Real debye(Weight weight) const {
    const auto f = [&](Real share) {
      const Real x = theta_ * share, y = x * x;
      return weight(share) *
             (x < 0.02 ? y / 12 * (1 - y / 60 * (1 - y / 42)) : x / std::expm1(x) - 1 + x / 2);
    };
    return (mirrored_ ? -1 : 1) * integrate(f, {0, 1 / (1 + theta_), 1}).value / theta_;
  }

  // log(z / (1 - z)) for z = p exp(-t).
  Real log_ratio(Real total) const { return log_p_ - total - log_complement(log_p_ - total); }

  // theta |d^k psi / dt^k| is the sum of a_j r^j, for j from 1 to k and r = z / (1 - z). These are
  // the logarithms of its terms.
  std::vector<Real> derivative_terms(std::size_t order, Real total) const {
    std::vector<Real> terms{0};
    for (std::size_t k = 1; k < order; ++k) {
      Control::check_current();
      terms.push_back(-kInfinity);
      for (std::size_t j = k; j > 0; --j)
        terms[j] = log_add(terms[j] + std::log(Real(j + 1)), terms[j - 1] + std::log(Real(j)));
    }
    const Real ratio = log_ratio(total);
    for (std::size_t j = 0; j < order; ++j) terms[j] += (j + 1) * ratio;
    return terms;
  }

  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    if (mirrored_) {
      const auto [less, more] = std::minmax({tail_on(side, u[0]), tail_on(side, u[1])});
      const Real linear = grown(more, theta_) / exprel(theta_) * grown(less, theta_);
      return {theta_ * linear < kRealEpsilon ? linear : std::log1p(theta_ * linear) / theta_};
    }
    if (side == Side::upper && u.size() > 2) return survival(u);
    Real total = 0;  // A pair is radially symmetric.
    for (Tails point : u) total += t(side == Side::lower ? point : point.swapped());
    constexpr Real kLinear = -50;
    const Real log_z = log_p_ - total;
    return {log_z < kLinear ? scaled_exp(grown(Real(1), -theta_), -total)
                            : -log_complement(log_z) / theta_};
  }

  // The first terms are added up, and the rest follow from the formula of Euler and Maclaurin.
  Approximate survival(const Coordinates& u) const {
    constexpr Real kTerms = 2000;
    std::vector<Real> logs;
    for (Tails point : u) logs.push_back(log_t(point));
    const Real log_theta = std::log(theta_);
    const auto scaled_term = [&](Real log_k) {
      return std::exp(scaled_exp(log_p_, log_k) - log_theta) * survival_given(logs, log_k);
    };
    const auto term = [&](Real k) { return scaled_term(std::log(k)) / k; };
    const Real depth = 60 + 4 * Real(u.size()), last = depth / -log_p_;
    Real sum = 0;
    for (Real k = 1; k <= std::min(kTerms, last + 1); ++k) sum += term(k);
    if (last < kTerms) return {sum};
    const Real from = std::log(Real(kTerms + 0.5)), to = log1p_quotient(depth, -log_p_);
    Approximate rest = integrate(scaled_term, {from, (from + to) / 2, std::max(from, to - 8), to});
    rest.value += sum + (term(kTerms + 1) - term(kTerms)) / 24;
    return rest;
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    Real total = 0;
    for (Tails point : given) total += t(point);
    const Tails point = mirrored_ ? v.swapped() : v;
    const Real own = t(point), ratio = log_ratio(total);
    const Real fall = own + std::log1p(own < kLeastReal ? std::exp(ratio + log_t(point))
                                                        : -std::exp(ratio) * std::expm1(-own));
    const Tails tails = mixed_tails(derivative_terms(given.size(), total),
                                    [&](std::size_t j) { return -fall * (j + 1); });
    return mirrored_ ? tails.swapped() : tails;
  }

  Real theta_;
  bool mirrored_;
  Real log_p_;
  FrailtyPointer factor_;
};

const CopulaFamily survival_frank_family("survival Frank", 1,
                                         [](const Parameters& p) -> CopulaPointer {
                                           return std::make_shared<Survival>(
                                               std::make_shared<Frank>(p[0]),
                                               std::make_shared<FrankFrailty>(p[0], Side::lower));
                                         });

const CopulaFamily frank_family("Frank", 1, [](const Parameters& p) -> CopulaPointer {
  return std::make_shared<Frank>(p[0]);
});

}  // namespace
}  // namespace bigjump
