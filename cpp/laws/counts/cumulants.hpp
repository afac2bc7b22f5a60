// Cumulant functions under an exponential tilt, and that of a list of atoms.
#pragma once

#include <complex>

#include "laws/law.hpp"

namespace bigjump {

using Complex = std::complex<double>;

// K = log E[exp(tilt X)] and its two derivatives, which are the moments of the tilted law.
struct Cumulants {
  double value = 0;
  double mean = 0;
  double variance = 0;
};

// A precise K keeps its relative accuracy near zero, where a large count multiplies its error.
enum class Accuracy { rough, precise };

constexpr double kSmallLogarithm = 0.5;  // One below this is better taken by log1p.

// Of atoms whose masses add up to 1.
class AtomCumulants {
 public:
  explicit AtomCumulants(Atoms atoms);

  Cumulants at(double tilt, Accuracy accuracy) const;
  const std::vector<double>& values() const { return atoms_.values; }
  // The masses of the tilted law.
  std::vector<double> weights(double tilt) const;

 private:
  // Writes the tilted masses over the largest of them, and returns the log of that.
  double scaled_weights(double tilt, std::vector<double>& weights) const;

  Atoms atoms_;
  std::vector<double> masses_;
};

}  // namespace bigjump
