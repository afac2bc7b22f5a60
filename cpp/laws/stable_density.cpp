// Zolotarev's formula, in the notation of Nolan (1997): the density is a multiple of the integral
// of g exp(-g) over an angle, where g is monotone. Far out, the integrand is a spike at one end of
// the range. So the angle is held as its distances u and v from the two ends, no sine is taken of a
// difference, and the integral is over log(u / v), cut around the spike.
#include "laws/stable_density.hpp"

#include "numerics/adaptive.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr double kHalfTurn = double(kPi);

// The sine of an angle that is given together with its supplement.
double sine_of(double angle, double supplement) { return std::sin(std::min(angle, supplement)); }

template <class Function>
double area_between_cuts(const Function& f, std::vector<Real> cuts) {
  constexpr Real kTolerance = 1e-11;  // The rule's estimate of its error is some digits too high.
  constexpr std::size_t kMostHalvings = 40;
  std::sort(cuts.begin(), cuts.end());
  Quadrature quadrature;
  for (std::size_t k = 1; k < cuts.size(); ++k) quadrature.add(0, cuts[k - 1], cuts[k]);
  const auto fill = [&](std::size_t, const Real* nodes, Real* values) {
    for (std::size_t i = 0; i < Quadrature::kNodes; ++i) values[i] = f(double(nodes[i]));
  };
  return double(quadrature.run(fill, kTolerance, kMostHalvings).value);
}

// The logarithm of the integral of g exp(-g) over u + v = range. `log_g(u, v)` rises with u, and
// changes by 1 over no less than about `unit` of log(u / v).
template <class Function>
double log_zolotarev_integral(const Function& log_g, double range, double unit) {
  constexpr double kFarthestRatio = 300, kDeepest = 1e9, kReach = 60;
  const auto at = [&](double t) {
    const double ratio = std::exp(t), v = range / (1 + ratio), u = v * ratio;
    return std::pair(log_g(u, v), u * v / range);
  };
  const double least = std::exp(at(-kFarthestRatio).first);
  if (!(least < kDeepest)) return -kInfinity;
  const auto past_peak = [&](double t) { return std::asinh(at(t).first - std::log1p(least)); };
  const Bracket<double> whole(-kFarthestRatio, past_peak(-kFarthestRatio), kFarthestRatio,
                              past_peak(kFarthestRatio));
  const double peak = narrowed(whole, past_peak, unit / 8).best();
  std::vector<Real> cuts = cuts_around(peak, unit, std::abs(peak) + kReach);
  for (Real& cut : cuts) cut = std::clamp<Real>(cut, -kFarthestRatio, kFarthestRatio);
  const auto integrand = [&](double t) {
    const auto [log, slope] = at(t);
    return std::exp(log - (std::exp(log) - least)) * slope;
  };
  return std::log(area_between_cuts(integrand, std::move(cuts))) - least;
}

// For alpha = 1 and a large x, where the terms of log g would cancel. It is the inverse Fourier
// transform, taken along the imaginary axis.
double far_log_density_at_one(double beta, double x) {
  const auto integrand = [&](double log_r) {
    const double r = std::exp(log_r), s = r / x, angle = (1 + beta) * s;
    const double sinc = angle > 0 ? std::sin(angle) / angle : 1;
    return r * r * sinc * std::exp(-r - 2 * beta / kHalfTurn * s * (log_r - std::log(x)));
  };
  const double area = area_between_cuts(integrand, {-20, -8, -3, 0, 1.5, 3, 4});
  return std::log((1 + beta) * area / kHalfTurn) - 2 * std::log(x);
}

double log_density_at_one(double beta, double x) {
  constexpr double kFar = 50;
  if (x > kFar) return far_log_density_at_one(beta, x);
  if (x < -kFar) return far_log_density_at_one(-beta, -x);
  if (beta < 0) return log_density_at_one(-beta, -x);
  const auto log_g = [&](double u, double v) {
    const double height = (1 - beta) * kHalfTurn / 2 + beta * u, cosine = sine_of(u, v);
    return std::log(2 / kHalfTurn * height / cosine) -
           (kHalfTurn / 2 * x + height * std::cos(u) / cosine) / beta;
  };
  return log_zolotarev_integral(log_g, kHalfTurn, beta / (1 + std::abs(x))) - std::log(2 * beta);
}

}  // namespace

double stable_log_density(double alpha, double beta, double x) {
  constexpr double kNearZero = 1e-100;
  if (alpha == 1) return log_density_at_one(beta, x);
  if (x < 0) return stable_log_density(alpha, -beta, -x);
  return stable_log_density_at_log(alpha, beta, std::log(std::max(x, kNearZero)));
}

double stable_log_density_at_log(double alpha, double beta, double log_x) {
  constexpr double kLogFar = 40;
  if (beta == -1 && alpha < 1) return -kInfinity;
  const double tangent = 1 / std::tan(kHalfTurn / 2 * (1 - alpha)), skew = beta * tangent;
  if (beta > -1 && alpha * log_x > kLogFar + std::log1p(std::abs(tangent))) {
    const double sine = sine_of(kHalfTurn / 2 * alpha, kHalfTurn / 2 * (2 - alpha));
    return std::log((1 + beta) * std::tgamma(alpha + 1) * sine / kHalfTurn) - (alpha + 1) * log_x;
  }
  // What the range, and alpha times the range, lack of pi. Each is exactly 0 for a light tail.
  const double rise = (1 + beta) * std::abs(tangent), run = 1 - skew * tangent;
  const double range = std::atan2(rise, alpha < 1 ? run : -run) / alpha;
  const double lack =
      alpha < 1 ? std::atan2((1 - beta) * tangent, 1 + skew * tangent) / alpha : kHalfTurn - range;
  const double scaled_lack = std::atan2(rise, alpha < 1 ? -run : run);
  const double level = alpha * log_x - std::log1p(skew * skew) / 2;
  const auto log_g = [&](double u, double v) {
    if (alpha > 1) std::swap(u, v);
    const double first = sine_of(v, lack + u), second = sine_of(alpha * u, scaled_lack + alpha * v);
    const double third =
        sine_of(v + alpha * u, alpha < 1 ? lack + (1 - alpha) * u : scaled_lack + (alpha - 1) * v);
    return (level + std::log(first / second)) / (alpha - 1) + std::log(third / second);
  };
  const double gap = std::abs(alpha - 1);
  return log_zolotarev_integral(log_g, range, gap) + std::log(alpha / kHalfTurn / gap) - log_x;
}

}  // namespace bigjump
