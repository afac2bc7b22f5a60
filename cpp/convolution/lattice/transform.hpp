// The steps on either side of the FFT of a draw from atoms.
#pragma once

#include "convolution/lattice/generating.hpp"

namespace bigjump::lattice {

// Puts the tilted draw on the multiples of `step`, with weights that keep its first 15 moments,
// and takes it relative to the multiple that is returned. Cell j of the periodic array `tails`
// gains P(X > j) for j >= 0 and -P(X <= j) for j < 0. Their transform times exp(-i t) - 1 is
// phi(t) - 1, with a relative accuracy that the transform of the masses would lose.
std::int64_t spread_tails(const Draw& draw, double tilt, double step, double* tails,
                          std::size_t size);

// E[exp(-i t X)] - 1 of the tilted draw, summed directly.
std::vector<Complex> deviations_at(const Draw& draw, double tilt,
                                   const std::vector<double>& frequencies);

// The masses of the tilted draw, each in the nearest of `bins` points from `low` to `high`.
struct Histogram {
  double step;
  std::vector<double> masses;
};
Histogram histogram(const Draw& draw, double tilt, std::size_t bins);

// Moves each frequency to the nearby peak of |phi|. Then appends, for each, the frequency next to
// it at which phi is real and positive: there a random sum of draws has its peak.
std::vector<double> sharpened_peaks(const Draw& draw, double tilt, std::vector<double> frequencies);

}  // namespace bigjump::lattice
