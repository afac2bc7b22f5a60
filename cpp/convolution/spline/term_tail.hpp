// The survival function of one term, in a form that any lattice can take: its atoms, and
// polynomials for the rest.
#pragma once

#include <array>
#include <map>

#include "convolution/spline/figure.hpp"
#include "convolution/spline/points.hpp"
#include "laws/law.hpp"

namespace bigjump::spline {

// The law is bounded below. Panels are fitted as they are needed, one octave of the distance from
// the lower end at a time, so they do not depend on the order of the calls.
class TermTail {
 public:
  static constexpr std::size_t kNodes = 16;

  // P(X > x, and X is not an atom) between `from` and `to`.
  struct Panel {
    double from;
    double to;
    std::array<double, kNodes> values;  // At Chebyshev's points, ends included.
    std::array<double, kNodes> series;
    Figure area;
    double noise;  // Relative, where the law's own digits have run out.

    // Gauss's two nodes, with areas that keep the panel's own and its centre.
    std::array<Point, 2> lumps = {};

    // Chebyshev's points between two ends, and the panel with these values at them.
    static std::array<double, kNodes> nodes(double from, double to);
    static Panel through(double from, double to, const std::array<double, kNodes>& values);

    // The size of the series' last two terms, or of two that come so many before.
    double miss(std::size_t before = 0) const {
      return std::abs(series[kNodes - 2 - before]) + std::abs(series[kNodes - 1 - before]);
    }
    void evaluate(const double* x, double* out, std::size_t size) const;
  };

  // The tail counts as 0 from where it, and its area over the median, are below `least`.
  TermTail(LawPointer law, double least);

  const Points& atoms() const { return atoms_; }
  double continuous_mass() const { return continuous_mass_; }
  // Where the continuous part starts to have mass.
  double continuous_start() const { return start_; }
  double low() const;
  // Of the values above the lower end.
  double median() const { return median_; }

  // They start at `continuous_start` and reach x, or else the end of the tail.
  const std::vector<Panel>& panels_to(double x);
  double continuous_tail(double x);
  // A point, within an octave of the least, beyond which lies no more than this probability.
  double point_beyond(double probability);
  // The end of the tail, or infinity if it lies past `most`.
  double end(double most);
  // The tail is followed until it is right to `rtol`.
  Figure mean(double rtol);
  // E[min(X, x)], for x at or above `low`.
  double limited_mean(double x);
  // log E[exp(-tilt X)], not much too low. A negative tilt needs a tail with an end.
  double log_laplace(double tilt);

  bool is_jagged() const { return law_->is_jagged(); }
  // Of a jagged law: the continuous mass that lies in peaks narrower than `width`, in order.
  const Points& peaks(double width);

 private:
  bool fit_octave();
  void fit(double from, double to);
  void read(const double* x, double* out) const;
  Figure area_between(double from, double to);
  double octave_end(std::size_t index) const;

  LawPointer law_;
  double least_;
  Points atoms_;
  std::vector<double> above_;  // The mass of each atom and of those after it.
  std::vector<double> breakpoints_;
  double continuous_mass_ = 0;
  double start_;
  double median_;
  std::vector<Panel> panels_;
  std::vector<double> octave_areas_;
  std::map<double, Points> peaks_;
  bool ended_ = false;
  bool outruns_doubles_ = false;
};

// The mean of P(X > x) over each cell of a lattice from 0. That is the tail of the law in which
// each value is shared between its two neighbours on the lattice, so as to keep the mean.
std::vector<double> cell_means(TermTail& tail, double step, std::size_t size);
std::vector<double> cell_means(const LawPointer& law, double step, std::size_t size);

}  // namespace bigjump::spline
