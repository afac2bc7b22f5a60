#include "convolution/kesten_lattice.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/compensated_sum.hpp"
#include "numerics/fourier.hpp"
#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kPadding = 4;
// Over the padded lattice: what wraps around is exp(-22) of what it lands on.
constexpr double kWrapDamping = 22;
constexpr std::size_t kMostKeptPowers = 96;

// E[min(X / step, size)^2]
double second_moment(spline::TermTail& tail, double step, double size) {
  constexpr int kNodes = 9;  // Exact for x times a panel's series.
  const auto square = [&](double x) { return std::min(x / step, size) * std::min(x / step, size); };
  CompensatedSum sum(tail.continuous_mass() * square(tail.continuous_start()));
  for (const spline::Point& atom : tail.atoms()) sum += atom.mass * square(atom.value);
  for (const spline::TermTail::Panel& panel : tail.panels_to(step * size)) {
    const double width = std::min(panel.to, step * size) - panel.from;
    if (!(width > 0)) break;
    double x[kNodes], tails[kNodes];
    for (int i = 0; i < kNodes; ++i) x[i] = panel.from + width * kGauss<kNodes>.nodes[i];
    panel.evaluate(x, tails, kNodes);
    for (int i = 0; i < kNodes; ++i)
      sum += 2 * kGauss<kNodes>.weights[i] * (width / step) * (x[i] / step) * tails[i];
  }
  return double(sum);
}

// P(A + B > j) = P(A > j) + the sum of P(A = i) P(B > j - i).
std::vector<double> added(const std::vector<double>& left, const std::vector<double>& right) {
  constexpr std::size_t kRows = 4;  // Of masses in one pass.
  const std::size_t size = left.size();
  std::vector<double> total = left, padded = right;
  padded.insert(padded.begin(), kRows, 0.0);
  for (std::size_t i = 0; i < size; i += kRows) {
    const double a = (i ? left[i - 1] : 1) - left[i], b = left[i] - left[i + 1],
                 c = left[i + 1] - left[i + 2], d = left[i + 2] - left[i + 3];
    const double* tails = padded.data();
    double* out = total.data() + i;
    for (std::size_t j = 0; j < size - i; ++j)
      out[j] += (a * tails[j + 4] + b * tails[j + 3]) + (c * tails[j + 2] + d * tails[j + 1]);
  }
  Control::check_current();
  return total;
}

}  // namespace

LatticeTerm::LatticeTerm(spline::TermTail& tail, double step, std::size_t size) : size_(size) {
  const std::vector<double>& tails = powers_[1] = spline::cell_means(tail, step, size);
  CompensatedSum own(-second_moment(tail, step, double(size)));
  for (std::size_t j = 0; j < size; ++j) own += double(2 * j + 1) * tails[j];
  spread_ = double(own);
}

LatticeTerm::LatticeTerm(const spline::Points& atoms, std::size_t size) : size_(size) {
  std::vector<double> masses(size + 1);
  for (const auto& [place, mass] : atoms) {
    if (!(place < double(size))) break;
    const auto cell = std::size_t(place);
    masses[cell] += mass * (double(cell + 1) - place);
    masses[cell + 1] += mass * (place - double(cell));
  }
  CompensatedSum above(1);
  for (double& mass : masses) mass = double(above -= mass);
  masses.pop_back();
  powers_[1] = std::move(masses);
}

// Splitting off the lowest bit makes each step of a bisection a single convolution.
const std::vector<double>& LatticeTerm::power(std::size_t copies) {
  if (const auto known = powers_.find(copies); known != powers_.end()) return known->second;
  const std::size_t part = std::min(copies & -copies, copies / 2);
  const std::vector<double>& right = power(part);
  std::vector<double> total = added(power(copies - part), right);
  if (powers_.size() > kMostKeptPowers) {
    for (auto one = powers_.begin(); one != powers_.end();)
      one = one->first & (one->first - 1) ? powers_.erase(one) : std::next(one);
  }
  return powers_[copies] = std::move(total);
}

// If T generates the tails, 1 - (1 - z) T generates the masses.
const std::vector<double>& LatticeTerm::log_spectrum(const std::vector<double>& slopes) {
  if (!log_spectrum_.empty()) return log_spectrum_;
  const std::size_t length = slopes.size(), half = length / 2;
  std::vector<double> data = power(1);
  data.resize(length);
  Fourier::of(length).forward(data.data(), kWrapDamping / double(length));
  for (std::size_t k = 0; k < half; ++k) {
    const double re = data[k], im = data[half + k];
    data[k] = re * slopes[k] - im * slopes[half + k];
    data[half + k] = re * slopes[half + k] + im * slopes[k];
  }
  kernels().complex_log1p(data.data(), data.data() + half, half, -1);
  return log_spectrum_ = std::move(data);
}

std::vector<double> direct_tails(const LatticeTerms& terms) {
  std::vector<double> total;
  for (const auto& [term, copies] : terms)
    total = total.empty() ? term->power(copies) : added(total, term->power(copies));
  return total;
}

std::vector<double> FourierTails::operator()(const LatticeTerms& terms) {
  const std::size_t size = terms.front().first->size();
  const std::size_t length = std::max(kPadding * size, Fourier::kLeastSize), half = length / 2;
  const Fourier& fourier = Fourier::of(length);
  const double damping = kWrapDamping / double(length);
  std::vector<double>& slopes = slopes_[length];
  if (slopes.empty()) {
    slopes.assign(length, damping);
    fourier.angles(0, half, slopes.data() + half);
    kernels().complex_expm1(slopes.data(), slopes.data() + half, half, -1);
    for (double& slope : slopes) slope = -slope;
  }
  std::vector<double> data(length);
  for (const auto& [term, copies] : terms) {
    const std::vector<double>& logs = term->log_spectrum(slopes);
    for (std::size_t k = 0; k < length; ++k) data[k] += double(copies) * logs[k];
  }
  kernels().complex_expm1(data.data(), data.data() + half, half, 1);
  for (std::size_t k = 0; k < half; ++k) {
    const double re = data[k], im = data[half + k], a = slopes[k], b = slopes[half + k];
    const double scale = -1 / (a * a + b * b);
    data[k] = (re * a + im * b) * scale;
    data[half + k] = (im * a - re * b) * scale;
  }
  fourier.inverse(data.data(), damping);
  Control::check_current();
  data.resize(size);
  return data;
}

// By the heat equation run backward. The stride is a small share of the sum's width, but many
// steps: so atoms do not overshoot.
std::vector<double> sharpened(const std::vector<double>& tails, const LatticeTerms& terms) {
  constexpr double kStridesInAWidth = 100;
  double variance = 1.0 / 12, count = 0;
  for (const auto& [term, copies] : terms) {
    variance += term->spread() * double(copies);
    count += double(copies);
  }
  const double steps = std::ceil(double(tails.size()) / (kStridesInAWidth * std::sqrt(count)));
  const double share = variance / (2 * steps * steps);
  std::vector<double> result = tails;
  for (std::size_t stride = std::size_t(steps), j = stride; j + stride < tails.size(); ++j)
    result[j] -= share * (tails[j + stride] - 2 * tails[j] + tails[j - stride]);
  return result;
}

}  // namespace bigjump
