// The laws that common factors have.
#include "convolution/factor/mixing.hpp"
#include "laws/interval.hpp"
#include "laws/stable_density.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::factor {
namespace {

constexpr int kMixingNodes = 24;

using LogDensity = std::function<double(double)>;

void add_density(const LogDensity& f, double from, double to, Points& out) {
  for (int i = 0; i < kMixingNodes; ++i) {
    const double t = from + (to - from) * kGauss<kMixingNodes>.nodes[i];
    out.push_back({t, (to - from) * kGauss<kMixingNodes>.weights[i] * std::exp(f(t))});
  }
}

// Outward from near the mode, in steps that double unless the density would change too much.
std::vector<double> knots_around(const LogDensity& f, double centre, double unit) {
  constexpr double kMostChange = 3.5;
  std::vector<double> knots{centre};
  const double at_centre = f(centre);
  for (const double way : {-1, 1}) {
    double t = centre, value = at_centre;
    for (double step = unit; value + std::log(step / unit) > at_centre - kFactorDepth - 2;) {
      const double next = f(t + way * step), change = std::abs(next - value);
      if (!(change <= kMostChange)) {
        step *= 0.7;
        continue;
      }
      knots.push_back(t += way * step);
      value = next;
      if (3 * change < kMostChange) step *= 2;
    }
  }
  std::sort(knots.begin(), knots.end());
  return knots;
}

Mixing density_mixing(const LogDensity& f, std::vector<double> knots) {
  return {std::move(knots), [f](double a, double b, Points& out) { add_density(f, a, b, out); }};
}

double normal_mass(double from, double to) {
  if (from + to < 0) return normal_mass(-to, -from);
  return double(std::exp(normal_tail(from).upper()) - std::exp(normal_tail(to).upper()));
}

std::vector<double> with_even_scores(std::vector<double> scores) {
  const auto is_far = [](double z) { return !(std::abs(z) < kFarthestScore); };
  scores.erase(std::remove_if(scores.begin(), scores.end(), is_far), scores.end());
  for (double z = -kFarthestScore; z <= kFarthestScore; z += 0.5) scores.push_back(z);
  return scores;
}

}  // namespace

Mixing normal_mixing() {
  return density_mixing([](double z) { return -z * z / 2; }, with_even_scores({}));
}

Mixing stepped_normal_mixing(std::vector<double> jumps) {
  const auto fill = [](double from, double to, Points& out) {
    out.push_back({(from + to) / 2, normal_mass(from, to)});
  };
  return {with_even_scores(std::move(jumps)), fill, true};
}

Mixing log_gamma_mixing(double shape) {
  const LogDensity f = [shape](double t) { return double(shape * (t - std::expm1(Real(t)))); };
  return density_mixing(f, knots_around(f, 0, std::min(0.5 / std::sqrt(shape), 1.0)));
}

Mixing log_stable_mixing(double theta) {
  constexpr std::size_t kTerms = 40;
  const double alpha = 1 / theta, lack = (theta - 1) / theta;
  const double log_scale = theta * std::log(std::sin(double(kPi) / 2 * lack));
  // The series in exp(-alpha t) of Pollard (1946) is quicker than Zolotarev's integral.
  std::array<double, kTerms> series;
  for (std::size_t i = 0; i < kTerms; ++i) {
    const double k = double(i + 1);
    series[i] = std::tgamma(k * alpha + 1) / std::tgamma(k + 1) * std::sin(k * double(kPi) * lack);
  }
  const LogDensity exact = [=](double t) {
    if (alpha * t < 1) return stable_log_density_at_log(alpha, 1, t - log_scale) + t - log_scale;
    double sum = 0;
    const double ratio = std::exp(-alpha * t);
    for (std::size_t i = kTerms; i-- > 0;) sum = sum * ratio + series[i];
    return std::log(sum / double(kPi)) - alpha * t;
  };
  const double centre = std::log(alpha) + (theta - 1) * std::log(lack);
  std::vector<double> knots = knots_around(exact, centre, (theta - 1) / 2), edges{knots.front()};
  for (std::size_t k = 1; k < knots.size(); ++k) {
    const bool is_near = std::abs(knots[k] - centre) < 2 * theta && knots[k] >= centre;
    if (is_near || k % 6 == 0 || k + 1 == knots.size()) edges.push_back(knots[k]);
  }
  return density_mixing(PiecewiseChebyshev::fit(exact, edges, 1e-9), std::move(knots));
}

// P(M = k) is in proportion to p^k / k, with p = 1 - exp(-theta). Past the first few hundred, the
// sum over k is an integral, with the first correction of Euler and Maclaurin.
Mixing log_series_mixing(double theta) {
  constexpr double kSummed = 256;
  const double log_rate = theta > 30 ? -theta : std::log(-log_complement(-theta));
  const LogDensity f = [log_rate](double t) { return -std::exp(t + log_rate); };
  const double rate = std::exp(log_rate), joint = std::log(kSummed + 0.5);
  const double end = std::log(kFactorDepth + rate) - log_rate;
  std::vector<double> knots{-1};
  for (double k = 1; k <= kSummed && knots.back() < end; ++k) knots.push_back(std::log(k + 0.5));
  while (knots.back() < end) {
    const double t = knots.back();
    knots.push_back(t + std::max(std::min(1.0, -3 / f(t)), -(t + log_rate) / 2));
  }
  const auto fill = [=](double from, double to, Points& out) {
    if (from >= joint) return add_density(f, from, to, out);
    const auto mass = [rate](double k) { return std::exp(-rate * k) / k; };
    const double k = std::floor(std::exp(to));
    if (k < kSummed) return out.push_back({std::log(k), mass(k)});
    out.insert(out.end(), {{std::log(k), mass(k) * 23 / 24}, {std::log(k + 1), mass(k + 1) / 24}});
  };
  return {std::move(knots), fill};
}

Mixing log_law_mixing(LawPointer law, double unit) {
  constexpr double kInside = 1e-7;  // A share of an interval of scores.
  std::vector<double> scores, points = law->breakpoints();
  const Atoms atoms = law->atoms(kFactorDepth);
  points.insert(points.end(), atoms.values.begin(), atoms.values.end());
  for (const double x : points) {
    for (const double at : {std::nextafter(x, -kInfinity), x})
      scores.push_back(double(normal_quantile(tails_of(law->log_tail(at)))));
  }
  const auto fill = [law, unit](double from, double to, Points& out) {
    const auto value = [&](double z) {
      return std::log1p(law->quantile(tails_of(normal_tail(z))) / unit);
    };
    const double inside = kInside * (to - from), first = value(from + inside);
    if (first == value(to - inside) || inside < kEpsilon)
      return out.push_back({first, normal_mass(from, to)});
    const std::size_t start = out.size();
    add_density([](double z) { return -z * z / 2 - double(kLogRootTwoPi); }, from, to, out);
    for (std::size_t i = start; i < out.size(); ++i) out[i].value = value(out[i].value);
  };
  return {with_even_scores(std::move(scores)), fill};
}

}  // namespace bigjump::factor
