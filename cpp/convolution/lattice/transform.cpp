#include "convolution/lattice/transform.hpp"

#include <array>

#include "numerics/compensated_sum.hpp"

namespace bigjump::lattice {
namespace {

constexpr int kSpreadOrder = 16;
constexpr int kNodesBelow = kSpreadOrder / 2 - 1;  // Nodes below the cell of an atom.
constexpr double kNegligibleWeight = 1e-30;

// The Lagrange polynomial of node j is the product of (f - node) over the others, times this.
constexpr std::array<double, kSpreadOrder> kLagrangeFactors = [] {
  std::array<double, kSpreadOrder> factors{};
  for (int j = 0; j < kSpreadOrder; ++j) {
    double product = 1;
    for (int k = 0; k < kSpreadOrder; ++k) product *= k == j ? 1 : j - k;
    factors[j] = 1 / product;
  }
  return factors;
}();

// `place` lies between 0 and 1, and is measured from node kNodesBelow.
void deposit(double place, double weight, double* nodes) {
  double before[kSpreadOrder], product = weight;
  for (int j = 0; j < kSpreadOrder; ++j) {
    before[j] = product;
    product *= place - (j - kNodesBelow);
  }
  product = 1;
  for (int j = kSpreadOrder; j-- > 0;) {
    nodes[j] += before[j] * product * kLagrangeFactors[j];
    product *= place - (j - kNodesBelow);
  }
}

// The atoms from `first` up to `end` hold all but a negligible weight.
struct Tilted {
  Tilted(const Draw& draw, double tilt) : values(draw.values()), weights(draw.weights(tilt)) {
    end = weights.size();
    while (first + 1 < end && weights[first] < kNegligibleWeight) ++first;
    while (first + 1 < end && weights[end - 1] < kNegligibleWeight) --end;
    for (std::size_t i = first; i < end; ++i) mean += weights[i] * values[i];
  }

  const std::vector<double>& values;
  std::vector<double> weights;
  std::size_t first = 0;
  std::size_t end = 0;
  double mean = 0;
};

// Sweeps the nodes from the outermost atom in to node 0, carrying the mass that lies beyond.
// `direction` is 1 for the atoms at or above node 0, and -1 for the mirror image of the others.
// What an atom spreads past node 0 is swept on, as a correction that adds up to nothing.
void sweep(const Tilted& atoms, std::size_t from, std::size_t count, int direction, double step,
           std::int64_t centre, double* tails, std::int64_t size) {
  if (count == 0) return;
  const auto place = [&](std::size_t i) { return direction * (atoms.values[i] / step - centre); };
  double nodes[kSpreadOrder] = {};
  std::int64_t cell = std::int64_t(place(from));
  CompensatedSum beyond;
  // Gives the cell between `node` and the one inside it the mass at and beyond `node`.
  const auto write = [&](std::int64_t node, double value) {
    const std::int64_t index = (direction > 0 ? node - 1 : -node) % size;
    tails[index < 0 ? index + size : index] += direction * value;
  };
  const auto move_to = [&](std::int64_t wanted) {
    const std::int64_t moves = cell - wanted;
    for (std::int64_t k = 0; k < moves; ++k) {
      if (k < kSpreadOrder) beyond += nodes[kSpreadOrder - 1 - k];
      write(cell + kSpreadOrder - 1 - kNodesBelow - k, double(beyond));
    }
    for (std::int64_t j = kSpreadOrder; j-- > 0;) nodes[j] = j >= moves ? nodes[j - moves] : 0;
    cell = wanted;
  };
  for (std::size_t i = from; count-- > 0; i -= direction) {
    const double position = place(i);
    if (std::int64_t(position) < cell) move_to(std::int64_t(position));
    if (position == cell) {
      nodes[kNodesBelow] += atoms.weights[i];
    } else {
      deposit(position - cell, atoms.weights[i], nodes);
    }
  }
  move_to(0);
  for (int j = kSpreadOrder - 1; j > kNodesBelow; --j)
    write(j - kNodesBelow, double(beyond += nodes[j]));
  CompensatedSum past;
  for (int j = 0; j < kNodesBelow; ++j) write(j - kNodesBelow + 1, -double(past += nodes[j]));
}

}  // namespace

std::int64_t spread_tails(const Draw& draw, double tilt, double step, double* tails,
                          std::size_t size) {
  const Tilted atoms(draw, tilt);
  const double low = atoms.values[atoms.first], high = atoms.values[atoms.end - 1];
  // Only a draw that the tilt has made negligible can lie this far from a window.
  if (std::max(-low, high) / step > 0x1p62) return 0;
  const bool near_zero = std::abs(atoms.mean) <= 2 * (high - low);
  const std::int64_t centre = near_zero ? 0 : std::llround(atoms.mean / step);
  std::size_t split = atoms.first;
  while (split < atoms.end && atoms.values[split] / step < centre) ++split;
  sweep(atoms, atoms.end - 1, atoms.end - split, 1, step, centre, tails, size);
  sweep(atoms, atoms.first, split - atoms.first, -1, step, centre, tails, size);
  return centre;
}

std::vector<Complex> deviations_at(const Draw& draw, double tilt,
                                   const std::vector<double>& frequencies) {
  const Tilted atoms(draw, tilt);
  std::vector<Complex> deviations;
  for (double frequency : frequencies) {
    Complex sum = 0;
    for (std::size_t i = atoms.first; i < atoms.end; ++i) {
      const double half = frequency * atoms.values[i] / 2, sine = std::sin(half);
      sum -= 2 * atoms.weights[i] * sine * Complex(sine, std::cos(half));
    }
    deviations.push_back(sum);
  }
  return deviations;
}

Histogram histogram(const Draw& draw, double tilt, std::size_t bins) {
  constexpr double kIgnored = 1e-9;
  const Tilted atoms(draw, tilt);
  std::size_t first = atoms.first, last = atoms.end - 1;
  while (first < last && atoms.weights[first] < kIgnored) ++first;
  while (first < last && atoms.weights[last] < kIgnored) --last;
  Histogram result{(atoms.values[last] - atoms.values[first]) / (bins - 1),
                   std::vector<double>(bins)};
  if (result.step == 0) return result;
  for (std::size_t i = first; i <= last; ++i) {
    const double place = (atoms.values[i] - atoms.values[first]) / result.step;
    result.masses[std::size_t(place + 0.5)] += atoms.weights[i];
  }
  return result;
}

std::vector<double> sharpened_peaks(const Draw& draw, double tilt,
                                    std::vector<double> frequencies) {
  constexpr int kNewtonSteps = 3;
  const Tilted atoms(draw, tilt);
  const std::size_t peaks = frequencies.size();
  for (std::size_t k = 0; k < peaks; ++k) {
    double frequency = frequencies[k], phase = 0;
    for (int step = 0; step < kNewtonSteps; ++step) {
      Complex value = 0, slope = 0, curvature = 0;
      for (std::size_t i = atoms.first; i < atoms.end; ++i) {
        const double offset = atoms.values[i] - atoms.mean;
        const Complex term = std::polar(atoms.weights[i], frequency * offset);
        value += term;
        slope += offset * term;
        curvature -= offset * offset * term;
      }
      slope *= Complex(0, 1) / value;
      const double bend = (curvature / value - slope * slope).real();
      if (!(bend < 0)) break;
      const double move = -slope.real() / bend;
      frequency += move;
      phase = std::arg(value) + slope.imag() * move + frequency * atoms.mean;
    }
    frequencies[k] = frequency;
    if (atoms.mean != 0) {
      frequencies.push_back(frequency - std::remainder(phase, double(2 * kPi)) / atoms.mean);
    }
  }
  return frequencies;
}

}  // namespace bigjump::lattice
