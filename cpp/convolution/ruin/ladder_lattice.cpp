#include "convolution/ruin/ladder_lattice.hpp"

#include "numerics/compensated_sum.hpp"
#include "numerics/fourier.hpp"
#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

// E[(X - x)+]
double mean_excess(const RecordLows& lows, double x) {
  return double(scaled_exp<Real>(lows.mean_claim, lows.law->log_tail(x).upper()));
}

// Half of E[(X - x)+^2]. Past its fit the tail is continued as a power.
double half_square_excess(spline::TermTail& claim, const RecordLows& lows, double x) {
  const auto half_square = [x](double value) { return std::pow(std::max(value - x, 0.0), 2) / 2; };
  double sum = claim.continuous_mass() * half_square(claim.continuous_start());
  for (const spline::Point& atom : claim.atoms()) sum += atom.mass * half_square(atom.value);
  const std::vector<spline::TermTail::Panel>& panels = claim.panels_to(kInfinity);
  for (const spline::TermTail::Panel& panel : panels) {
    const double from = std::max(panel.from, x), width = panel.to - from;
    if (width <= 0) continue;
    double points[8], tails[8];
    for (int i = 0; i < 8; ++i) points[i] = from + width * kGauss<8>.nodes[i];
    panel.evaluate(points, tails, 8);
    for (int i = 0; i < 8; ++i) sum += kGauss<8>.weights[i] * tails[i] * (points[i] - x) * width;
  }
  const double end = std::max(x, panels.empty() ? kInfinity : panels.back().to);
  const double rest = end < lows.law->high() ? mean_excess(lows, end) : 0;
  const double index = rest > 0 ? std::log2(mean_excess(lows, end / 2) / rest) : 0;
  return index > 1 ? sum + rest * (end / (index - 1) + (end - x)) : sum;
}

// The masses of the record lows, which add up to the load. `areas` are those of their cells.
Tiltable ladder_masses(const std::vector<double>& areas) {
  std::vector<double> masses(areas.size());
  for (std::size_t j = 0; j < areas.size(); ++j)
    masses[j] = (areas[j] + (j ? areas[j - 1] : 0)) / 2;
  return Tiltable(std::move(masses));
}

// Lundberg's exponent, for the claims within the lattice. Those past it ruin with the chance
// `least`.
double lundberg_tilt(const Tiltable& masses, double least) {
  std::vector<double> tilted(masses.values().size());
  // Below the least double there is nothing left to resolve, and a steep tilt would favour the
  // points past the last capital.
  double low = 0, high = std::min(std::min(-std::log(least), 700.0) / double(tilted.size()), 1.5);
  for (int halving = 0; halving < 12; ++halving) {
    const double middle = (low + high) / 2;
    (masses.write(middle, tilted.data()) < 1 ? low : high) = middle;
  }
  return low;
}

struct Renewed {
  TiltedFigure figure;
  bool stable;  // Only negative masses can upset it.
};

// Solves m = forcing + m * masses.
Renewed renewed(const Tiltable& forcing, const Tiltable& masses, double tilt) {
  const std::size_t size = masses.values().size(), length = padded_length(size), half = length / 2;
  const double damped = tilt - kWrapDamping / double(length);
  std::vector<double> figure(length), divisor(length);
  forcing.write(damped, figure.data());
  masses.write(damped, divisor.data());
  const Fourier& fourier = Fourier::of(length);
  fourier.forward(figure.data(), 0);
  fourier.forward(divisor.data(), 0);
  double least_norm = 1;
  for (std::size_t k = 0; k < half; ++k) {
    const double x = 1 - divisor[k], y = -divisor[half + k], norm = x * x + y * y;
    const double re = figure[k], im = figure[half + k];
    figure[k] = (re * x + im * y) / norm;
    figure[half + k] = (im * x - re * y) / norm;
    least_norm = std::min(least_norm, norm);
  }
  fourier.inverse(figure.data(), 0);
  double largest = 0;
  for (double value : figure) largest = std::max(largest, std::abs(value));
  const double rounding = kEpsilon * (16 + 4 / std::sqrt(least_norm)) * largest;
  // A growing mode shows at negative capitals, which is the end of the period.
  const bool stable = std::abs(figure[length - 1]) + std::abs(figure[length - 2]) <= 1e-6 * largest;
  figure.resize(size);
  return {{std::move(figure), 0, tilt, length, rounding}, stable};
}

}  // namespace

RuinCurve ladder_curve(spline::TermTail& claim, const RecordLows& lows, double step, double most,
                       std::optional<double> mean_square) {
  Control::check_current();
  const std::size_t size = std::size_t(most / step) + RuinCurve::kStencil;
  const double end = double(size) * step;
  const double rate = lows.load / lows.mean_claim, excess = mean_excess(lows, end);
  double square_excess = 0;
  if (mean_square) {
    // With an index near 2 much of the mean square lies past the doubles.
    const double missing = *mean_square / 2 - half_square_excess(claim, lows, 0);
    square_excess = half_square_excess(claim, lows, end) +
                    (std::abs(missing) > 1e-9 * *mean_square ? missing : 0);
  }
  std::vector<double> plain = spline::cell_means(claim, step, size);
  for (double& area : plain) area = area * step * rate;
  const double tilt = lundberg_tilt(ladder_masses(plain), rate * excess);

  std::vector<double> sharpened = sharpening(claim, step, size + 2);
  for (bool is_sharp = true;; is_sharp = false) {
    std::vector<double> areas = plain, forcing(size);
    // The sharpening of the last cell reaches the point at the end.
    CompensatedSum first(rate * (excess - sharpened[size] * step));
    CompensatedSum second(rate * (square_excess - sharpened[size] * step * step / 2));
    for (std::size_t j = size; j-- > 0;) {
      areas[j] += (sharpened[j + 1] - sharpened[j]) * step * rate;
      second += (double(first) + areas[j] / 2) * step;
      first += areas[j];
      forcing[j] = double(mean_square ? second : first);
    }
    const double at_zero = forcing[0];
    for (std::size_t j = 0; j < size; ++j) forcing[j] -= at_zero * areas[j] / 2;
    const Renewed found = renewed(Tiltable(std::move(forcing)), ladder_masses(areas), tilt);
    if (found.stable || !is_sharp) {
      return untilted(found.figure, step, rate * ((mean_square ? 0 : 1) - at_zero), sharpened);
    }
    sharpened.assign(size + 2, 0);
  }
}

}  // namespace bigjump
