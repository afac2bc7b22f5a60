#include "convolution/spline/revivals.hpp"

#include "convolution/spline/grid.hpp"
#include "numerics/fourier.hpp"
#include "numerics/special.hpp"

namespace bigjump::spline {
namespace {

constexpr double kStepsPerPeriod = 2.5;
// The length of the transform, in mean deviations of the atoms: if it is short, and at least.
constexpr double kSpreads = 6, kLeastSpreads = 2.5;
constexpr std::size_t kLongSearch = 1 << 18;
constexpr double kNoiseMargin = 1.4, kWeakNoise = 0.6;

// Each atom is shared between two points, and wraps around as the transform does.
std::vector<double> folded(const Points& atoms, double step, std::size_t size) {
  std::vector<double> values(size);
  for (const Point& atom : atoms) {
    const double place = (atom.value - atoms[0].value) / step, share = place - std::floor(place);
    const std::size_t cell = std::size_t(std::min(place, 1e18));
    for (const auto& [j, part] : {std::pair(cell, 1 - share), std::pair(cell + 1, share)}) {
      values[j & (size - 1)] += (j & size ? -part : part) * atom.mass;
    }
  }
  return values;
}

}  // namespace

Revivals::Revivals(const Points& atoms, double finest) {
  const double total = total_mass(atoms), step = finest / kStepsPerPeriod;
  double mean = 0, spread = 0, squares = 0;
  for (const Point& atom : atoms) mean += atom.mass / total * atom.value;
  for (const Point& atom : atoms) {
    spread += atom.mass / total * std::abs(atom.value - mean);
    squares += std::pow(atom.mass / total, 2);
  }
  std::size_t size = kLeastSize;
  const auto spreads = [&] { return double(size) * step / spread; };
  while (spreads() < (size < kLongSearch ? kSpreads : kLeastSpreads) && size < kMostSize) size *= 2;
  if (size == kMostSize || !(spread > 0)) return;

  std::vector<double> values = folded(atoms, step, size);
  const Fourier& fourier = Fourier::of(size);
  fourier.forward(values.data(), 0);
  constexpr std::size_t kAtOnce = 128;
  const double last_angle = 2 * double(kPi) / kStepsPerPeriod;
  for (std::size_t first = 0; first < size / 2; first += kAtOnce) {
    double angles[kAtOnce], powers[kAtOnce];
    fourier.angles(first, kAtOnce, angles);
    const double *re = &values[first], *im = re + size / 2;
    for (std::size_t i = 0; i < kAtOnce; ++i) {
      // Sharing damps the transform by sinc(angle / 2)^2.
      const double y = angles[i] * angles[i], sinc = 1 - y * (1.0 / 24) * (1 - y * (1.0 / 80));
      powers[i] = (re[i] * re[i] + im[i] * im[i]) / (sinc * sinc * sinc * sinc);
    }
    for (std::size_t i = 0; i < kAtOnce; ++i) {
      const double angle = std::abs(angles[i]);
      if (angle > last_angle) continue;
      std::size_t octave = 0;
      for (double bound = last_angle / 2; angle < bound; bound /= 2) ++octave;
      if (octave >= peaks_.size()) peaks_.resize(octave + 1);
      peaks_[octave] = std::max(peaks_[octave], powers[i]);
    }
  }
  // A peak is as wide as the inverse of the spread, and may lie between two frequencies.
  const double between = std::exp(-std::pow(1.25 * double(kPi) / spreads(), 2) / 2);
  const double noise = kNoiseMargin * std::sqrt(squares * std::log(double(size)));
  for (double& peak : peaks_) {
    peak = std::sqrt(peak) / total;
    peak = noise < kWeakNoise && peak < noise ? 0 : std::min(peak / between, 1.0);
  }
}

}  // namespace bigjump::spline
