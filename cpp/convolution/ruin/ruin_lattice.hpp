// What the lattices for ruin within a horizon and for ever have in common.
//
// Each claim is shared among its four neighbours on the lattice, which keeps its mean and its
// variance. Transforms are tilted, so that the largest capital keeps its digits.
#pragma once

#include "convolution/spline/term_tail.hpp"

namespace bigjump {

constexpr double kWrapDamping = 25;  // What wraps around a transform is cut by exp(-this).

// Of a transform for so many points.
std::size_t padded_length(std::size_t size);

// Sharing a claim between two points adds variance. These multiples of the second difference about
// each point take it off again. For an atom that makes the weights those of Lagrange's cubic.
std::vector<double> sharpening(spline::TermTail& claim, double step, std::size_t size);

// Values of either sign, to be multiplied by exp(tilt * place) where that alone could overflow.
class Tiltable {
 public:
  explicit Tiltable(std::vector<double> values = {});

  const std::vector<double>& values() const { return values_; }
  // Returns the sum of what it writes.
  double write(double tilt, double* out) const;

 private:
  std::vector<double> values_;
  std::vector<double> logs_;
};

// A figure at the capitals 0, step, 2 step, ...
struct RuinCurve {
  // A cubic through the nearest four capitals reads the curve between them.
  struct Reading {
    double value;
    double interpolation_error;
    double change;  // Over the step.
    double noise;   // Of rounding, and of what wraps around the transform.
  };
  static constexpr std::size_t kStencil = 6;  // The capitals that a reading looks at.

  double step;
  std::vector<double> values;
  std::vector<double> noises;
  double kink;  // The jump in the slope at an atom of the claims, over its mass.

  Reading at(double capital, const spline::Points& atoms) const;
};

// A figure times exp((tilt - kWrapDamping / length) * place - log_scale), as a transform leaves it.
struct TiltedFigure {
  std::vector<double> values;
  double log_scale;
  double tilt;
  std::size_t length;
  double rounding;
};

RuinCurve untilted(const TiltedFigure& figure, double step, double kink,
                   const std::vector<double>& sharpened);

}  // namespace bigjump
