// A positive measure on the line: atoms and a density. The engine's one kind of operand.
#pragma once

#include "convolution/mesh/mesh.hpp"
#include "laws/count.hpp"

namespace bigjump {

// What the work so far gives reason to doubt.
struct Doubts {
  double residual = 0;  // The worst fit of a panel, as a relative error of a tail.
  double lost = 0;      // The worst gap between the mass of a fit and what it had to be.
  bool rough = false;   // Whether there were kinks or atoms to step around.

  void add(const Doubts& other) {
    residual = std::max(residual, other.residual);
    lost = std::max(lost, other.lost);
    rough |= other.rough;
  }
};

struct Measure {
  Atoms atoms;
  DensityPointer density;          // Null if there is none.
  double log_weight = -kInfinity;  // The mass of the continuous part.
  Doubts doubts;

  double log_atoms() const;
  double log_total() const { return log_add(log_atoms(), log_weight); }
  // The places other than 0 of atoms, kinks and narrow peaks. In powers they multiply.
  std::vector<double> landmarks() const;
  // Takes a fit of a density whose mass should be 1.
  void take(const Fit& fit, double log_mass);
};

Measure point_mass(double value);
Measure normalized(Measure measure);
// Of scale * X + shift, for a scale other than 0.
Measure transformed(const Measure& measure, double scale, double shift);
// The part on low < X <= high.
Measure restricted(const Measure& measure, double low, double high, const Precision& precision);

// For a law with no atoms inside the range of its density, whose logarithm has this `noise`.
Measure measure_of(const Law& law, double noise, const Precision& precision);
// Atoms, and a smooth log density on an even grid.
Measure measure_of(Atoms atoms, double start, double step, const std::vector<double>& log_density,
                   const Precision& precision);

// exp(log_weight) times the convolution of two measures, or times one if `right` is null.
struct Term {
  double log_weight;
  const Measure* left;
  const Measure* right = nullptr;
};

// The mesh starts from that of `like`, if one is given.
Measure sum_of(const std::vector<Term>& terms, const Precision& precision,
               const Measure* like = nullptr);

// The sum of `count` independent copies. `part` must be deeper by the log of `most_copies`.
Measure compounded(const Count& count, const Measure& part, const Precision& precision);
double most_copies(const Count& count, const Precision& precision);

// The product of independent factors.
Measure multiplied(const Measure& left, const Measure& right, const Precision& precision);

}  // namespace bigjump
