// The beta law on [0, scale]. Its position on the axis is z = log(x / y), where x and y are the
// distances to the two ends as shares of the scale. Each keeps its digits near its own end.
#include "laws/family.hpp"
#include "laws/interval.hpp"
#include "laws/inverted_law.hpp"

namespace bigjump {
namespace {

class Beta final : public InvertedLaw {
 public:
  Beta(Real a, Real b, double scale)
      : InvertedLaw(Axis(0, scale, 0, 1)), a_(a), b_(b), log_factor_(std::log(a * b / (a + b))) {
    const Real x = a / (a + b), y = b / (a + b);
    log_binomial_ = log_binomial_term(a, b, x, y) - log_powers(x, y);
    log_peak_ = double(log_term(x, y) + log_factor_);
  }

  Real log_pdf_near(Side end, Real distance) const override {
    if (distance > high()) return -kInfinity;
    const Real near = distance / high(), far = (high() - distance) / high();
    const bool from_low = end == Side::lower;
    if (distance == 0 || far == 0) {
      const bool at_low = from_low == (distance == 0);
      return log_power(0, (at_low ? a_ : b_) - 1) + log_quotient<Real>(at_low ? b_ : a_, high());
    }
    if (near < kLeastShare) {
      const Real z = log_quotient<Real>(distance, high());
      return log_density_at(from_low ? z : -z) - std::log(distance);
    }
    return (from_low ? log_term(near, far) : log_term(far, near)) + log_factor_ -
           std::log(distance * far);
  }

 private:
  // If both shapes pass this, the logarithms of the powers cancel against the binomial's.
  static constexpr Real kLargeShapes = 1e-16 / kRealEpsilon;
  // Nearer to an end, the density is a pure power, and the share is taken by its logarithm.
  static constexpr Real kLeastShare = 1e-250, kFarthestPosition = 575;

  // log(x^a y^b)
  Real log_powers(Real x, Real y) const {
    return x < y ? a_ * std::log(x) + b_ * std::log1p(-x) : a_ * std::log1p(-y) + b_ * std::log(y);
  }

  // log_binomial_term(a, b, x, y)
  Real log_term(Real x, Real y) const {
    if (std::min(a_, b_) > kLargeShapes) return log_binomial_term(a_, b_, x, y);
    return log_binomial_ + log_powers(x, y);
  }

  LogTail tail(Real x, Real y) const { return beta_tail(a_, b_, x, y, log_term(x, y)); }

  LogTail log_tail_inside(Real x) const override {
    const Real share = x / high();
    if (share < kLeastShare) return log_tail_at(log_quotient<Real>(x, high()));
    return tail(share, (high() - x) / high());
  }

  Real log_pdf_inside(Real x) const override { return log_pdf_near(Side::lower, x); }

  // The shares at z, or as far out as they are followed, and the log of the power's fall beyond.
  std::pair<Tails, Real> shares_at(Real z) const {
    const Real held = std::clamp(z, -kFarthestPosition, kFarthestPosition);
    return {from_log_odds(held), z < 0 ? a_ * (held - z) : b_ * (z - held)};
  }

  LogTail log_tail_at(Real z) const override {
    const auto [shares, fall] = shares_at(z);
    const LogTail held = tail(shares.lower, shares.upper);
    return {held.side, held.log - fall};
  }

  Real log_density_at(Real z) const override {
    const auto [shares, fall] = shares_at(z);
    return log_term(shares.lower, shares.upper) + log_factor_ - fall;
  }

  double mode() const { return std::log(double(a_ / b_)); }

  Layout layout() const override {
    return {mode(), std::min(1.0, std::sqrt(double(1 / a_ + 1 / b_)))};
  }

  // At a distance d from the mode it is its peak plus a d - (a + b) log(1 + (e^d - 1) a / (a + b)).
  // The lesser shape is taken for a, which keeps the two terms small where they cancel.
  void log_density_block(const double* z, double* out, std::size_t size) const override {
    constexpr double kLinearFrom = 600;  // Before e^d overflows.
    const double a = double(std::min(a_, b_)), b = double(std::max(a_, b_));
    const double sign = a_ <= b_ ? 1 : -1, centre = mode(), log_peak = log_peak_;
    for (std::size_t i = 0; i < size; ++i) out[i] = std::min(sign * (z[i] - centre), kLinearFrom);
    kernels().expm1(out, out, size, {}, {a / (a + b), 0});
    kernels().log1p(out, out, size, {}, {-(a + b), 0});
    for (std::size_t i = 0; i < size; ++i) {
      const double d = sign * (z[i] - centre), held = std::min(d, kLinearFrom);
      out[i] = (out[i] + a * held) - b * (d - held) + log_peak;
    }
  }

  // z is roughly normal for large shapes. Its density lies below exp(a z) / B(a, b) and below
  // exp(-b z) / B(a, b), which bound the quantile and are its limits in the two tails.
  Real guess_position(Tails tails) const override {
    double score = std::max(double(std::min(tails.lower, tails.upper)), 1e-300);
    kernels().normal_isf(&score, &score, 1, {}, {tails.upper < tails.lower ? 1.0 : -1.0, 0});
    const Real normal = std::log(a_ / b_) + score * std::sqrt(1 / a_ + 1 / b_);
    const Real log_beta = -log_binomial_ - log_factor_;
    const Real least = (tails.log_lower() + std::log(a_) + log_beta) / a_;
    const Real most = -(tails.log_upper() + std::log(b_) + log_beta) / b_;
    return std::min(std::max(normal, least), most);
  }

  Real a_;
  Real b_;
  Real log_factor_;    // log(a b / (a + b))
  Real log_binomial_;  // log((a + b)! / (a! b!)). The two add up to -log B(a, b).
  double log_peak_;    // Of the density of z.
};

const Family beta_family("Beta", 3, [](const Parameters& p) -> LawPointer {
  return std::make_shared<Beta>(p[0], p[1], p[2]);
});

}  // namespace
}  // namespace bigjump
