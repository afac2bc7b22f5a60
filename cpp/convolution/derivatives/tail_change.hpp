// The derivative of one term's survival function, in a form that any lattice can take.
#pragma once

#include "convolution/spline/b_spline.hpp"
#include "convolution/spline/term_tail.hpp"

namespace bigjump::derivatives {

using spline::Figure;

// (P(above > x) - P(below > x)) / width, for two laws that are bounded below and close to each
// other. An atom or a kink that moves leaves a tall, narrow panel, with the right area.
class TailChange {
 public:
  // `middle` lies between them, and is null if the change is one-sided.
  TailChange(LawPointer below, LawPointer above, const LawPointer& middle, double width);

  // Adds the change in the tail of sign * term, where the term is below `cap`.
  void spread(double sign, double cap, spline::LatticeTail& lattice);
  // The change in the mean. What is left out is below `share` of it.
  Figure area(double share);

  bool moves_atoms() const { return moves_atoms_; }
  // The relative error of the fit, as far as it has gone. It is large if the law changes by other
  // amounts to the left and to the right.
  double doubt() const;

 private:
  using Panel = spline::TermTail::Panel;

  void list_atoms();
  bool fit_octave();
  void fit(double from, double to);

  LawPointer below_;
  LawPointer above_;
  LawPointer middle_;  // Only a law with atoms can have a kink in its parameter.
  double width_;
  double low_;
  double high_;
  double spread_ = 0;  // From the lower end to the median of the values above it.
  std::vector<double> edges_;
  spline::Points atoms_;  // With masses of either sign.
  std::vector<Panel> panels_;
  std::vector<double> bounds_;  // For each octave, the area under the tail itself.
  double fitted_to_;
  bool has_ended_ = false;
  double past_end_ = 0;  // At most, the area that is then left.
  bool moves_atoms_ = false;
  double size_ = 0;  // The areas under the absolute first and second differences.
  double bend_ = 0;
  double rounding_ = 0;  // Of the area, where a lattice would round otherwise.
  double doubt_ = 0;
};

}  // namespace bigjump::derivatives
