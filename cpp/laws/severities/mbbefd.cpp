// Bernegger's (1997) MBBEFD law. At a share z < 1 of the scale, the odds of a smaller loss are
//
//   cdf / sf = (g - 1) expm1(k z) / expm1(k),  with k = -log b,
//
// and the remaining 1 / g is an atom at the scale. In this form b g = 1 is no special case.
#include "laws/empirical.hpp"
#include "laws/family.hpp"
#include "laws/ties.hpp"

namespace bigjump {
namespace {

class Mbbefd final : public Law {
 public:
  Mbbefd(double b, double g, double scale)
      : Law(0, scale, Kind::mixed),
        g_(g),
        k_(b == 1 ? kNegligibleRate : -std::log(Real(b))),
        gentler_(exprel(-std::abs(k_))) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    if (!fits_doubles()) return Law::isf_block(u, out, size);
    const double top = high(), atom = double(1 / g_), inverse = double(1 / factor());
    for (std::size_t i = 0; i < size; ++i) out[i] = u[i] > atom ? (1 - u[i]) / u[i] * inverse : 0;
    kernels().log1p(out, out, size, {}, {double(1 / k_), 0});
    for (std::size_t i = 0; i < size; ++i) out[i] = u[i] > atom ? top * std::min(out[i], 1.0) : top;
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    if (!fits_doubles()) return Law::logsf_block(x, out, size);
    const double top = high();
    for (std::size_t i = 0; i < size; ++i) out[i] = std::clamp(x[i], 0.0, top) / top;
    kernels().expm1(out, out, size, {double(k_), 0}, {double(factor()), 0});
    kernels().log1p(out, out, size, {}, {-1, 0});
    for (std::size_t i = 0; i < size; ++i) out[i] = x[i] < top ? out[i] : -kInfinity;
  }

  Atoms atoms(double /*depth*/) const override { return {{high()}, {double(-std::log(g_))}}; }

  std::optional<double> tied_atom(double x, double size, Side) const override {
    if (std::abs(x - high()) > ties::width(std::max(size, std::abs(x)))) return {};
    return high();
  }

 private:
  // It stands for k = 0, where the odds are (g - 1) z, to far more digits than a double has.
  static constexpr double kNegligibleRate = 1e-30;

  // Whether the blocks' arithmetic stays in range. Under a large b, the quantile's 1 + expm1(k z)
  // cancels as well.
  bool fits_doubles() const { return k_ > -8 && k_ < 500 && g_ < 1e200; }

  Real factor() const { return (g_ - 1) / std::expm1(k_); }

  // Here and below, no factor leaves the range of the doubles before the result does.
  Real odds(Real x) const {
    const Real z = x / high(), share = z * exprel(-std::abs(k_) * z) / gentler_;
    return k_ > 0 ? scaled_exp((g_ - 1) * share, k_ * ((x - high()) / high())) : (g_ - 1) * share;
  }

  LogTail log_tail_inside(Real x) const override { return {Side::upper, -std::log1p(odds(x))}; }

  Real log_pdf_inside(Real x) const override {
    const Real log_slope = k_ * ((k_ > 0 ? x - high() : x) / high()) - std::log(gentler_);
    return log_quotient<Real>(g_ - 1, high()) + log_slope - 2 * std::log1p(odds(x));
  }

  Real quantile_inside(Tails tails) const override {
    // The probability between the quantile and the atom, times g.
    const Real left =
        tails.upper < tails.lower ? std::fma(g_, tails.upper, Real(-1)) : g_ - 1 - g_ * tails.lower;
    if (left <= 0) return high();
    const Real odds = tails.lower / tails.upper;
    const Real linear = odds * scaled_exp(gentler_ / (g_ - 1), std::max<Real>(k_, 0));
    const Real step = k_ * linear;  // expm1(k z)
    if (std::abs(step) < kRealEpsilon) return high() * linear;
    if (step == kInfinity) return high() * (1 + log_quotient(odds, g_ - 1) / k_);
    if (step > -0.5) return high() * (std::log1p(step) / k_);
    // 1 + step, as a sum of positive terms.
    return high() * (std::log((left + tails.lower * std::exp(k_)) / (tails.upper * (g_ - 1))) / k_);
  }

  Real g_;
  Real k_;
  Real gentler_;  // exprel(-|k|), which is exprel(k) / max(exp(k), 1).
};

const Family mbbefd_family("MBBEFD", 3, [](const Parameters& p) -> LawPointer {
  if (p[0] == 0 || p[1] == 1) return constant(p[2]);  // Every loss is total.
  return std::make_shared<Mbbefd>(p[0], p[1], p[2]);
});

}  // namespace
}  // namespace bigjump
