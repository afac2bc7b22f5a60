#include "convolution/ruin/ruin_lattice.hpp"

#include <numeric>

#include "numerics/fourier.hpp"
#include "numerics/kernels.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

constexpr double kPadding = 2.5;
constexpr double kLargestLog = 600;

// exp(start + slope j)
std::vector<double> exponentials(double start, double slope, std::size_t size) {
  std::vector<double> found(size);
  for (int j = 0; j < int(size); ++j) found[j] = std::min(start + slope * j, kLargestLog);
  kernels().exp(found.data(), found.data(), size, {}, {});
  return found;
}

// The variance that sharing adds to the continuous claims in a cell, in steps. Claims may be far
// smaller than the first cell, so that is integrated octave by octave.
double cell_variance(spline::TermTail& claim, double step, std::size_t cell) {
  const double beyond = claim.continuous_tail(double(cell + 1) * step);
  const auto integral = [&](double from, double width) {
    double sum = 0;
    for (std::size_t i = 0; i < 8; ++i) {
      const double share = from + width * kGauss<8>.nodes[i];
      const double tail = claim.continuous_tail((double(cell) + share) * step);
      sum += kGauss<8>.weights[i] * (1 - 2 * share) * (tail - beyond);
    }
    return sum * width;
  };
  if (cell > 0) return integral(0, 1);
  const double least = std::max(1e-6 * std::min(claim.median() / step, 1.0), 1e-300);
  double variance = 0, width = 0.5;
  for (; width > least; width /= 2) variance += integral(width, width);
  return variance + integral(0, 2 * width);
}

}  // namespace

std::size_t padded_length(std::size_t size) {
  std::size_t length = Fourier::kLeastSize;
  while (double(length) < kPadding * double(size)) length *= 2;
  return length;
}

std::vector<double> sharpening(spline::TermTail& claim, double step, std::size_t size) {
  std::vector<double> multiples(size);
  const auto add = [&](std::size_t cell, double variance, double share) {
    multiples[std::max<std::size_t>(cell, 1)] += variance * (2 - share) / 6;
    multiples[cell + 1] += variance * (1 + share) / 6;
  };
  const std::size_t cells = size - 2;
  for (const spline::Point& atom : claim.atoms()) {
    const double place = atom.value / step;
    if (place >= double(cells)) break;
    const double share = place - double(std::size_t(place));
    add(std::size_t(place), atom.mass * share * (1 - share), share);
  }
  if (claim.continuous_mass() == 0) return multiples;
  // Further out the density is as good as linear over a cell.
  constexpr std::size_t kCurvedCells = 128;
  double above = claim.continuous_mass();
  for (std::size_t cell = 0; cell < cells && above > 0; ++cell) {
    const double next = claim.continuous_tail(double(cell + 1) * step);
    add(cell, cell < kCurvedCells ? cell_variance(claim, step, cell) : (above - next) / 6, 0.5);
    above = next;
  }
  return multiples;
}

Tiltable::Tiltable(std::vector<double> values) : values_(std::move(values)), logs_(values_) {
  for (double& value : logs_) value = std::abs(value);
  kernels().log(logs_.data(), logs_.data(), logs_.size(), {}, {});
}

double Tiltable::write(double tilt, double* out) const {
  const int size = int(values_.size());
  for (int j = 0; j < size; ++j) out[j] = std::clamp(logs_[j] + tilt * j, -700.0, kLargestLog);
  kernels().exp(out, out, size, {}, {});
  for (int j = 0; j < size; ++j) out[j] = values_[j] == 0 ? 0 : std::copysign(out[j], values_[j]);
  return std::accumulate(out, out + size, 0.0);
}

RuinCurve::Reading RuinCurve::at(double capital, const spline::Points& atoms) const {
  const double place = capital / step;
  const std::size_t cell = std::min(std::size_t(place), values.size() - 4);
  const std::size_t first = std::max<std::size_t>(cell, 2) - 2;
  // The sharpest kinks come from ruin by the first claim. They are taken out and put back exactly.
  double smooth[kStencil], kinks = 0;
  std::copy_n(&values[first], kStencil, smooth);
  auto atom = std::partition_point(atoms.begin(), atoms.end(), [&](const spline::Point& point) {
    return point.value <= double(first) * step;
  });
  for (; atom != atoms.end() && atom->value < double(first + kStencil - 1) * step; ++atom) {
    const double jump = kink * atom->mass * step, own = atom->value / step;
    for (std::size_t i = 0; i < kStencil; ++i)
      smooth[i] -= jump * std::max(own - double(first + i), 0.0);
    kinks += jump * std::max(own - place, 0.0);
  }

  const double share = place - double(cell), *const ends = smooth + (cell - first);
  const double* const v = ends - (cell > 0);
  const double second = v[2] - 2 * v[1] + v[0], third = v[3] - v[0] - 3 * (v[2] - v[1]);
  const double bend = second + (cell > 0 ? share + 1 : share - 2) / 3 * third;
  const double value = ends[0] + share * (ends[1] - ends[0]) + share * (share - 1) / 2 * bend;
  // Any other kink costs at most this multiple of a fourth difference nearby.
  const double weight = cell > 1 ? 2 * share * std::abs(1 - share) : share > 0;
  const auto fourth = [](const double* w) {
    return std::abs(w[0] + w[4] - 4 * (w[1] + w[3]) + 6 * w[2]);
  };
  return {value + kinks, weight * std::max(fourth(smooth), fourth(smooth + 1)),
          std::abs(values[cell + 1] - values[cell]), noises[cell]};
}

RuinCurve untilted(const TiltedFigure& figure, double step, double kink,
                   const std::vector<double>& sharpened) {
  const std::size_t size = figure.values.size();
  const double damping = kWrapDamping / double(figure.length);
  const std::vector<double> scales = exponentials(figure.log_scale, damping - figure.tilt, size);
  // What wraps around is as large as the tilted figure gets, but for the damping.
  const std::vector<double> dampings = exponentials(0, -damping, size);
  double peak = 0;
  for (std::size_t j = 0; j < size; ++j)
    peak = std::max(peak, std::abs(figure.values[j]) / dampings[j]);
  const double wrapped = 2 * std::exp(-kWrapDamping) * peak;

  RuinCurve curve{step, {}, {}, kink};
  for (std::size_t j = 0; j < size; ++j) {
    // Sharpening lowers the claims' stop-loss premium at a point, where plain sharing is exact.
    curve.values.push_back(scales[j] * figure.values[j] + kink * step * sharpened[j]);
    curve.noises.push_back(scales[j] * (figure.rounding + wrapped * dampings[j]));
  }
  return curve;
}

}  // namespace bigjump
