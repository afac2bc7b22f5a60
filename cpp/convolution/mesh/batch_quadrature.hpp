// Adaptive Gauss-Legendre quadrature of many positive integrals at once, in logarithms. Each round
// evaluates all active subintervals in one call of the SIMD kernel, and bisects those that fail.
#pragma once

#include <vector>

#include "convolution/mesh/panel.hpp"

namespace bigjump {

// One piece of integral number `integral`: exp(log_factor) times an overlap.
struct Subintegral : Overlap {
  std::size_t integral;
  double log_factor = 0;
  double log_bound = kInfinity;  // An upper bound on the piece.
};

class BatchQuadrature {
 public:
  // Starts `count` new integrals. The buffers are kept, so an object is worth reusing.
  void reset(std::size_t count);
  void add(const Subintegral& piece) {
    waiting_.push_back(piece);
    totals_[piece.integral].log_bound =
        std::max(totals_[piece.integral].log_bound, piece.log_bound);
  }
  // The integral of exp(series) over the distances whose t lies between `from` and `to`.
  void add(std::size_t integral, const PanelSeries& series, double from, double to) {
    add({{&series, nullptr, nullptr, from, to, 0, 0}, integral});
  }

  // Writes the log of each integral. If asked, lists the pieces that were accepted, each with a
  // bound on its size.
  void finish(double tolerance, double* out, std::vector<Subintegral>* accepted_pieces = nullptr);

 private:
  // Sums are relative to exp(log_scale).
  struct Total {
    double log_scale = -kInfinity;
    double accepted = 0;  // The sum of the pieces that met the tolerance.
    double estimate = 0;  // That plus the active pieces.
    double log_bound = -kInfinity;
  };

  void activate(bool first, double log_tolerance);
  void integrate();
  void accept_or_bisect(double tolerance, bool last, std::vector<Subintegral>* accepted_pieces);

  std::vector<Total> totals_;
  std::vector<Subintegral> waiting_;
  std::vector<Subintegral> active_;
  std::vector<Subintegral> halves_;
  std::vector<OverlapSums> sums_;
  std::vector<double> scales_;
};

}  // namespace bigjump
