// A positive measure on the line: atoms and a density. The engine's one kind of operand.
#pragma once

#include "convolution/mesh/mesh.hpp"
#include "laws/count.hpp"

namespace bigjump {

// What the operations so far say about the accuracy of a measure.
struct MeshDiagnostics {
  double residual = 0;  // The worst fit of a panel, as a relative error of a tail.
  double lost = 0;      // The worst relative gap between the mass of a fit and its known mass.
  bool rough = false;   // Whether any operand had several kinks or atoms.

  void add(const MeshDiagnostics& other) {
    residual = std::max(residual, other.residual);
    lost = std::max(lost, other.lost);
    rough |= other.rough;
  }
};

struct Measure {
  Atoms atoms;
  DensityPointer density;          // Null if there is none.
  double log_weight = -kInfinity;  // The mass of the continuous part.
  MeshDiagnostics diagnostics;

  double log_atoms() const;
  double log_total() const { return log_add(log_atoms(), log_weight); }
  // The positions, other than 0, of atoms, kinks and narrow bumps. Convolution powers have
  // singularities at their sums.
  std::vector<double> landmarks() const;
  // Sets the continuous part to exp(log_mass) times a fitted density of mass 1.
  void set_density(const DensityFit& fit, double log_mass);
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
// The law of the sum of two independent terms.
Measure convolved(const Measure& left, const Measure& right, const Precision& precision);

// The sum of `count` independent copies. `part` must be deeper by the log of `most_copies`.
Measure compounded(const Count& count, const Measure& part, const Precision& precision);
double most_copies(const Count& count, const Precision& precision);

// The product of independent factors.
Measure multiplied(const Measure& left, const Measure& right, const Precision& precision);

}  // namespace bigjump
