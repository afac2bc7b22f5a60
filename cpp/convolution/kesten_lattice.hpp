// The tails of sums of copies of a non-negative law, on even lattices from 0.
//
// Each value is shared between its two neighbours, which keeps the mean and adds a little variance.
// Element j of some `tails` is the chance of being above j steps.
#pragma once

#include <map>
#include <utility>

#include "convolution/spline/term_tail.hpp"

namespace bigjump {

class LatticeTerm {
 public:
  LatticeTerm(spline::TermTail& tail, double step, std::size_t size);
  // Atoms at so many steps. The rest of the probability lies beyond the lattice.
  LatticeTerm(const spline::Points& atoms, std::size_t size);

  std::size_t size() const { return size_; }
  // The variance that sharing added, in squared steps.
  double spread() const { return spread_; }
  // The tails of the sum of `copies`, by positive sums, and so right at any depth.
  const std::vector<double>& power(std::size_t copies);
  // The log of its generating function, as `Fourier` lays it out.
  const std::vector<double>& log_spectrum(const std::vector<double>& slopes);

 private:
  std::size_t size_;
  double spread_ = 0;
  std::map<std::size_t, std::vector<double>> powers_;
  std::vector<double> log_spectrum_;
};

// Each kind of term, with its number of copies. All have one size, which is a power of two.
using LatticeTerms = std::vector<std::pair<std::shared_ptr<LatticeTerm>, std::size_t>>;

std::vector<double> direct_tails(const LatticeTerms& terms);

// Quicker on a long lattice, but with an absolute error.
class FourierTails {
 public:
  std::vector<double> operator()(const LatticeTerms& terms);

 private:
  std::map<std::size_t, std::vector<double>> slopes_;  // 1 - z, for each length.
};

// Takes out the variance that the lattice added.
std::vector<double> sharpened(const std::vector<double>& tails, const LatticeTerms& terms);

}  // namespace bigjump
