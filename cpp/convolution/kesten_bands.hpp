// The supremum of P(S_n > x) / sf(x) for a law with many atoms, whose sums have too many kinks for
// a mesh.
//
// The line is cut into bands, each with a lattice to suit it. Short lattices and positive sums
// survey them all, at any depth. The bands that may hold the supremum are then worked out on a long
// one.
#pragma once

#include <tuple>

#include "convolution/kesten_lattice.hpp"

namespace bigjump {

// `large` weights of 1 and `small` of exp(-gap).
struct WeightVector {
  std::size_t large;
  std::size_t small = 0;
  double gap = 0;
};

struct BandPeak {
  double log;
  double x;
  double hidden_error = 0;  // What a finer lattice would not show.
};

// Keeps its lattices from one call to the next, so it serves one thread at a time.
class BandSearch {
 public:
  // The bands cover `first` to `last`. The atoms are a whole number of units apart, or `unit` is 0.
  BandSearch(LawPointer law, double unit, double first, double last);

  // Of P(sum w_k X_k > x) over sf(x) + (small / large) sf(x exp(gap)), in the bands up to `reach`.
  // It lies at infinity if it is no more than `large`.
  BandPeak highest(const WeightVector& weights, double reach);
  // In the band that ends at `end`, on a lattice that is `fineness` times the usual length.
  BandPeak refined(const WeightVector& weights, double end, std::size_t fineness);

  // So far, in convolutions of a smooth law on the mesh.
  double work() const { return work_; }

 private:
  // The points of a band, and the log of the ratio's denominator there.
  struct Denominator {
    std::vector<double> points, logs;
  };

  LatticeTerms terms(const WeightVector& weights, double end, std::size_t size);
  const Denominator& denominator(const WeightVector& weights, double end, std::size_t size);
  std::vector<double> log_ratios(const Denominator& below, std::vector<double> tails,
                                 double end) const;
  std::pair<double, double> surveyed(const WeightVector& weights, double end);
  BandPeak on_own_lattice(const LatticeTerms& terms, std::vector<double> tails, double end);
  double hidden_error(std::size_t n, double x, const std::vector<double>& tails, double end) const;

  LawPointer law_;
  spline::TermTail tail_;
  std::vector<double> knots_;
  double unit_;
  std::vector<double> ends_;
  double work_ = 0;
  FourierTails fourier_tails_;
  // The short lattices are kept apart from the long, of which there is room for only a few.
  std::map<std::pair<double, std::size_t>, std::shared_ptr<LatticeTerm>> lattices_[2];
  std::map<std::tuple<double, std::size_t, double, double>, Denominator> denominators_[2];
};

}  // namespace bigjump
