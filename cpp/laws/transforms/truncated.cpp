// A law conditioned on an interval.
#include <stdexcept>

#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

// The ends of the support of X given low < X <= high. A discrete law ends on its atoms.
double first_mass(const Law& law, double low, double high) {
  if (law.kind() != Kind::discrete || low < law.low()) return std::max(low, law.low());
  return least_double(low, high,
                      [&](double x) { return log_probability_between(law, low, x) > -kInfinity; });
}

double last_mass(const Law& law, double low, double high) {
  if (law.kind() != Kind::discrete || high >= law.high()) return std::min(high, law.high());
  return least_double(
      low, high, [&](double x) { return log_probability_between(law, x, high) == -kInfinity; });
}

class Truncated final : public Law {
 public:
  Truncated(LawPointer base, double from, double to)
      : Law(first_mass(*base, from, to), last_mass(*base, from, to), base->kind()),
        base_(std::move(base)),
        from_(from),
        to_(to),
        log_mass_(log_probability_between(*base_, from, to)),
        below_(base_->log_tail(from).probability(Side::lower)),
        above_(base_->log_tail(to).probability(Side::upper)),
        mass_(std::exp(log_mass_)) {
    if (!(log_mass_ > -kInfinity))
      throw std::invalid_argument("a law is truncated to where it has no mass");
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    if (!fits_doubles()) return Law::isf_block(u, out, size);
    double inner[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) inner[i] = to_base(u[i]);
    base_->isf_block(inner, out, size);
    const double floor = low(), cap = high();
    for (std::size_t i = 0; i < size; ++i) out[i] = std::min(std::max(out[i], floor), cap);
  }

  void interval_means(const double* u, double* out, std::size_t size) const override {
    if (!fits_doubles()) return Law::interval_means(u, out, size);
    std::vector<double> inner(size + 1);
    for (std::size_t i = 0; i <= size; ++i) inner[i] = to_base(u[i]);
    base_->interval_means(inner.data(), out, size);
    for (std::size_t i = 0; i < size; ++i) out[i] = std::clamp(out[i], low(), high());
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    if (!fits_doubles()) return Law::logsf_block(x, out, size);
    base_->logsf_block(x, out, size);
    if (above_ > 0) {
      kernels().exp(out, out, size, {}, {1, double(-above_)});
      for (std::size_t i = 0; i < size; ++i) out[i] = x[i] < high() ? std::max(out[i], 0.0) : 0;
      kernels().log(out, out, size, {}, {});
    }
    const double log_mass = double(log_mass_);
    for (std::size_t i = 0; i < size; ++i) {
      out[i] = x[i] < low() ? 0 : std::min(out[i] - log_mass, 0.0);
    }
  }

  Real log_pdf_near(Side end, Real distance) const override {
    if (bound(end) != base_->bound(end)) return Law::log_pdf_near(end, distance);
    return base_->log_pdf_near(end, distance) - log_mass_;
  }

  Real far_log_sf(Real log_x) const override {
    if (high() < kInfinity) return Law::far_log_sf(log_x);
    return std::min<Real>(base_->far_log_sf(log_x) - log_mass_, 0);
  }

  bool is_jagged() const override { return base_->is_jagged(); }

  std::vector<double> breakpoints() const override {
    std::vector<double> points = base_->breakpoints();
    for (double& point : points) point = std::clamp(point, low(), high());
    return points;
  }

  Atoms atoms(double depth) const override {
    const Atoms own = base_->atoms(depth - double(log_mass_));
    Atoms kept;
    for (std::size_t i = 0; i < own.size(); ++i) {
      if (own.values[i] > from_ && own.values[i] <= to_) {
        kept.add(own.values[i], double(own.log_masses[i] - log_mass_));
      }
    }
    return kept;
  }

  std::optional<double> tied_atom(double x, double size, Side side) const override {
    const std::optional<double> atom = base_->tied_atom(x, size, side);
    return atom && *atom > from_ && *atom <= to_ ? atom : std::nullopt;
  }

  ties::AtomRange atom_range() const override { return base_->atom_range().within(low(), high()); }

  std::vector<Piece> pieces() const override {
    const std::vector<Piece> parts = base_->pieces();
    if (parts.size() == 1 && parts[0].law == base_ && parts[0].sign > 0)
      return {{1, 1, shared_from_this()}};
    std::vector<Piece> kept;
    for (const Piece& part : parts) {
      // from < -Y <= to is -to <= Y < -from; one step down turns it into a window of this kind.
      const auto mirror = [&](double x) {
        return part.law->kind() == Kind::continuous || std::isinf(x)
                   ? -x
                   : std::nextafter(-x, -kInfinity);
      };
      const double from = part.sign > 0 ? from_ : mirror(to_),
                   to = part.sign > 0 ? to_ : mirror(from_);
      const double weight =
          part.weight * double(std::exp(log_probability_between(*part.law, from, to) - log_mass_));
      if (weight > 0) kept.push_back({weight, part.sign, truncated(part.law, from, to)});
    }
    return kept;
  }

 private:
  // Whether the window keeps its digits as a range of the base's survival probability.
  bool fits_doubles() const { return mass_ > 1e-100 && mass_ > 1e-4 * above_; }

  double to_base(double u) const {
    return std::clamp(double(above_) + u * double(mass_), std::numeric_limits<double>::denorm_min(),
                      kGreatestTail);
  }

  LogTail log_tail_inside(Real x) const override {
    const Real upper = log_probability_between(*base_, x, to_) - log_mass_;
    if (upper < std::log(Real(0.5))) return {Side::upper, upper};
    return {Side::lower, log_probability_between(*base_, from_, x) - log_mass_};
  }

  Real log_pdf_inside(Real x) const override { return base_->log_pdf(x) - log_mass_; }

  Real quantile_inside(Tails tails) const override {
    const Tails own{below_ + tails.lower * mass_, above_ + tails.upper * mass_};
    if (std::min(own.lower, own.upper) >= kLeastReal) return base_->quantile(own);
    return quantile_by_bisection(*this, tails, low(), high());  // It needs only logarithms.
  }

  LawPointer base_;
  double from_;
  double to_;
  Real log_mass_;
  Real below_;
  Real above_;
  Real mass_;
};

}  // namespace

Real log_probability_between(const Law& law, Real low, Real high) {
  // A difference below this share of the tails has fewer digits than a double.
  constexpr Real kLogFewDigits = kRealEpsilon < kEpsilon ? -7 : -3;
  constexpr Real kRounding = std::max<Real>(1e-16, 64 * kRealEpsilon);
  const LogTail from = law.log_tail(low), to = law.log_tail(high);
  const Real upper = from.upper(), lower = to.lower();
  const Real whole = std::min(upper, lower);
  const Real difference = log_subtract(whole, upper < lower ? to.upper() : from.lower());
  if (!(difference < whole + kLogFewDigits) || law.kind() == Kind::discrete) return difference;
  // The tails cancel. The density's integral is the better figure, if it is the same to rounding.
  Real share = 0;
  for (int i = 0; i < 6; ++i) {
    const Real x = low + (high - low) * kGauss<6>.nodes[i];
    share += scaled_exp(kGauss<6>.weights[i] * (high - low), law.log_pdf(x) - whole);
  }
  const bool agrees = std::abs(share - std::exp(difference - whole)) < kRounding * (1 - whole);
  return agrees && share > 0 ? whole + std::log(share) : difference;
}

LawPointer truncated(LawPointer law, double low, double high) {
  if (low <= law->low() && law->log_tail(low).lower() == -kInfinity && high >= law->high()) {
    return law;
  }
  return std::make_shared<Truncated>(std::move(law), low, high);
}

}  // namespace bigjump
