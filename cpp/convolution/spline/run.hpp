// The law of a total on one lattice.
#pragma once

#include "convolution/spline/b_spline.hpp"
#include "convolution/spline/tree.hpp"

namespace bigjump::spline {

struct Evaluation;

// E[S], from the means of its terms, which are right to `rtol`, and of the totals within it.
Figure total_mean(Tree& tree, const std::map<const Model*, Figure>& inner_means, double rtol);

// Its heavy atoms are carried apart, and the tail of the rest is filtered. It is right only up to
// `top`, and a filtered one only from kFilterReach steps past its origin.
class Run {
 public:
  // The lattice starts so many steps below the least value of the total.
  Run(Tree& tree, const Grid& grid, double margin = 0, bool lists_atoms = true);

  const Grid& grid() const { return grid_; }
  bool is_sound() const { return is_sound_; }
  double low() const { return low_; }
  double origin() const { return origin_; }
  double top() const { return origin_ + grid_.reach(); }
  std::size_t bytes() const { return 8 * (grid_.size + 4 * atoms_.size()); }

  const Points& atoms() const { return atoms_; }
  // The part of P(S > x) that the listed atoms leave.
  double rest(double x) const { return rest_(position(x)); }
  void rest(const double* x, double* out, std::size_t size) const;
  void rest_every(std::size_t steps, double first, double* out, std::size_t size) const {
    rest_.evaluate_every(steps, position(first), out, size);
  }

  // The listed atoms up to x + `within` count as at most x.
  double tail(double x, double within) const;
  // The same for those that tie with x.
  double tail(double x) const;
  // E[min(S, x)] - low
  double limited(double x) const;
  // E[S] - low. Its error leaves out that of the lattice.
  Figure mean(Tree& tree) const;
  // The least x with tail(x) <= probability. It is infinite if that lies above the top, and
  // minus infinity if it is too near the origin to be read.
  double quantile(double probability) const;

  // The errors that a finer lattice would not show: of rounding, wrapping and the terms' fits.
  double tail_noise(double x) const;
  double area_noise(double x) const;
  // Of the tail at the start, beyond the gap to another run.
  double start_doubt() const { return start_doubt_; }

 private:
  double position(double x) const { return (x - origin_) / grid_.step; }
  void list_atoms(Tree& tree, const Evaluation& evaluation);
  bool lists_on(Tree& tree, const lattice::Step& step, double reach);
  std::size_t atoms_up_to(double x) const;
  double rounding(double x) const;
  double wrapped(double x) const;

  Grid grid_;
  double low_;
  double high_;  // Of a total with a treaty, which has an atom there. The filter rings beyond it.
  double shift_;
  double origin_;
  bool is_sound_ = false;
  SplineCurve rest_;
  Points atoms_;
  std::vector<double> masses_from_;     // The mass of each atom and of those after it.
  std::vector<double> moments_before_;  // About the origin, of the atoms before each.
  std::map<const Model*, Figure> inner_means_;
  double rounding_ = 0;     // Of the damped tail.
  double far_tail_ = 0;     // At most, beyond the lattice.
  double inner_noise_ = 0;  // Of the tails of the totals within.
  double omitted_ = 0;      // The probability that the chains of towers leave out.
  double start_doubt_ = 0;
  double misfit_ = 0;     // By how much the terms' fits may move the total.
  double fit_noise_ = 0;  // Relative.
};

}  // namespace bigjump::spline
