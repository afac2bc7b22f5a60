#include "sampling/walk/cosines.hpp"

#include "laws/copulas/score.hpp"
#include "laws/law.hpp"
#include "numerics/adaptive.hpp"

namespace bigjump {
namespace {

constexpr double kStepsInAScore = 48, kLargestScore = 37;

}  // namespace

// The cotangent is Student's t over the root of its degrees of freedom.
Cosines::Cosines(std::size_t dimension) : dimension_(dimension) {
  if (dimension <= 3) return;
  const Real df = dimension - 1;
  const Score student(df);
  double value = 0, slope = 0;
  for (std::size_t k = 0; k <= std::size_t(kLargestScore * kStepsInAScore) + 1; ++k) {
    const Real z = k / Real(kStepsInAScore);
    const Real t = k ? student.quantile(tails_of(normal_tail(z))) : 0, square = df + t * t;
    const double next = double(t / std::sqrt(square));
    const double next_slope = double(
        df / (square * std::sqrt(square)) / kStepsInAScore *
        std::exp(-z * z / 2 - kLogRootTwoPi - student_log_peak(df) + student_log_fall(df, {t})));
    const double rise = next - value;
    if (k)
      cubics_.push_back(
          {value, slope, 3 * rise - 2 * slope - next_slope, slope + next_slope - 2 * rise});
    value = next;
    slope = next_slope;
  }
}

double Cosines::tail_at_angle(double angle) const {
  const Real df = dimension_ - 1;
  return double(std::exp(student_tail(df, std::sqrt(df) / std::tan(Real(angle))).upper()));
}

void Cosines::from_scores(double* values, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) {
    const double place = std::min(std::abs(values[i]), kLargestScore) * kStepsInAScore;
    const int k = int(place);
    const double t = place - k, *c = cubics_[k].data();
    values[i] = std::copysign(c[0] + t * (c[1] + t * (c[2] + t * c[3])), values[i]);
  }
}

Linear Cosines::from_tails(double* values, std::size_t size) const {
  if (dimension_ == 3) return {-2, 1};
  if (dimension_ == 1) {
    for (std::size_t i = 0; i < size; ++i) values[i] = std::copysign(1.0, 0.5 - values[i]);
  } else if (dimension_ == 2) {
    kernels().sin_pi(values, values, size, {-1, 0.5}, {});
  } else {
    kernels().normal_isf(values, values, size, {}, {});
    from_scores(values, size);
  }
  return {};
}

Linear Cosines::draw(Stream& stream, double* out, std::size_t size) const {
  if (dimension_ <= 3) {
    stream.fill(out, size);
    return from_tails(out, size);
  }
  stream.try_variates(Variate::normal, {}, {}, out, size);
  from_scores(out, size);
  return {};
}

PiecewiseChebyshev Cosines::log_transform() const {
  const Real power = Real(dimension_) - 2;
  const auto log_integral = [&](Real kappa) {
    const auto exponent = [&](Real angle) {
      const Real half = std::sin(angle / 2);
      return -2 * kappa * half * half + (power > 0 ? power * std::log(std::sin(angle)) : 0);
    };
    const Real root = std::sqrt(power * power + 4 * kappa * kappa);
    const Real mode = root > 0 ? std::acos(2 * kappa / (power + root)) : 0, peak = exponent(mode);
    std::vector<Real> cuts = cuts_around(mode, 2 / std::sqrt(1 + power + kappa), kPi);
    for (Real& cut : cuts) cut = std::clamp(cut, Real(0), kPi);
    const auto f = [&](Real angle) { return std::exp(exponent(angle) - peak); };
    return peak + std::log(integrate(f, cuts, 1e-9).value);
  };
  const Real whole = log_integral(0);
  return PiecewiseChebyshev::fit(
      [&](double x) { return double(log_integral(std::expm1(x)) - whole); },
      {0, 1.5, 3, 6, std::log1p(kLargestConcentration)}, 1e-9);
}

}  // namespace bigjump
