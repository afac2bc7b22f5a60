// sf(x) = (1 + xi (x - loc) / scale)^(-1 / xi), and the families that are cases of it.
#include "laws/family.hpp"
#include "laws/transforms/transformed.hpp"

namespace bigjump {
namespace {

class GeneralizedPareto final : public Law {
 public:
  GeneralizedPareto(Real xi, Real scale, double loc)
      : Law(loc, xi < 0 ? double(loc - scale / xi) : kInfinity),
        xi_(std::abs(xi) < kNegligibleShape ? 0 : xi),
        scale_(scale) {}

  void isf_block(const double* u, double* out, std::size_t size) const override {
    if (xi_ == 0) return kernels().log(u, out, size, {}, {double(-scale_), low()});
    kernels().log(u, out, size, {}, {});
    kernels().expm1(out, out, size, {double(-xi_), 0}, {double(scale_ / xi_), low()});
  }

  void draw_block(Stream& stream, double* out, std::size_t size) const override {
    const Linear outer{double(xi_ == 0 ? scale_ : scale_ / xi_), low()};
    const Variate variate =
        xi_ == 0 ? Variate::half_power_of_exponential : Variate::expm1_of_exponential;
    if (!stream.try_variates(variate, {xi_ == 0 ? 1 : double(xi_), 0}, outer, out, size))
      Law::draw_block(stream, out, size);
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    const double factor = double(xi_ == 0 ? -1 / scale_ : xi_ / scale_);
    const double least = xi_ == 0 ? -kInfinity : -1;
    for (std::size_t i = 0; i < size; ++i) {
      out[i] = std::max(std::max(x[i] - low(), 0.0) * factor, least);
    }
    if (xi_ != 0) kernels().log1p(out, out, size, {}, {double(-1 / xi_), 0});
  }

  Real log_pdf_near(Side end, Real distance) const override {
    const Real log_base =
        end == Side::lower ? log_growth(distance) : log_quotient(distance, -scale_ / xi_);
    return (xi_ == 0 ? -distance / scale_ : -log_base * (1 + xi_) / xi_) - std::log(scale_);
  }

 private:
  static constexpr double kNegligibleShape = 1e-100;

  // log(1 + xi z), at a distance from the lower end.
  Real log_growth(Real distance) const {
    const Real step = xi_ * (distance / scale_);
    return step < kInfinity ? std::log1p(step) : std::log(xi_) + log_quotient(distance, scale_);
  }

  // The same at x. Near a finite upper end, the sum cancels and needs the exact product.
  Real log_base(Real x) const {
    if (xi_ * (x - low()) > -scale_ / 2) return log_growth(x - low());
    return std::log(std::max(std::fma(xi_, x - low(), scale_), Real(0)) / scale_);
  }

  Real log_sf(Real x) const { return xi_ == 0 ? (low() - x) / scale_ : -log_base(x) / xi_; }

  LogTail log_tail_inside(Real x) const override {
    const bool is_linear = (x - low()) * (1 + std::abs(xi_)) < kNegligibleShape * scale_;
    return is_linear ? LogTail{Side::lower, log_quotient(x - low(), scale_)}
                     : LogTail{Side::upper, log_sf(x), plain_power(x)};
  }

  // The tail in one rounding, if its base and its power are doubles, and else 0.
  double plain_power(Real x) const {
    const Real base = 1 + xi_ * ((x - low()) / scale_), power = -1 / xi_;
    const bool is_plain =
        base >= 2 && power <= -1 && base == double(base) && power == double(power);
    return is_plain ? std::pow(double(base), double(power)) : 0;
  }

  Real log_pdf_inside(Real x) const override {
    if (xi_ == -1) return -std::log(scale_);
    return log_sf(x) * (1 + xi_) - std::log(scale_);
  }

  Real quantile_inside(Tails tails) const override {
    constexpr Real kPurePower = 50;
    const Real hazard = -tails.log_upper(), growth = xi_ * hazard;
    if (growth > kPurePower) return low() + scaled_exp(scale_ / xi_, growth);
    return low() + scale_ * (hazard * exprel(growth));
  }

  Real xi_;
  Real scale_;
};

LawPointer make(Real xi, Real scale, double loc) {
  return std::make_shared<GeneralizedPareto>(xi, scale, loc);
}

// Where scale / alpha is out of range, Burr's form of the same law serves.
LawPointer lomax_from(double alpha, double scale, double loc) {
  if (std::isnormal(scale / alpha) && std::isfinite(1 / alpha))
    return make(1 / Real(alpha), scale / Real(alpha), loc);
  return affine(make_severity("Burr", {1, alpha, scale}), 1, loc);
}

const Family gpd("GPD", 3, [](const Parameters& p) { return make(p[0], p[1], p[2]); });
const Family exponential("Exponential", 1, [](const Parameters& p) { return make(0, p[0], 0); });
const Family lomax("Lomax", 2, [](const Parameters& p) { return lomax_from(p[0], p[1], 0); });
const Family pareto("Pareto", 2, [](const Parameters& p) { return lomax_from(p[0], p[1], p[1]); });

}  // namespace
}  // namespace bigjump
