// The continuous part of a weighted sum of convolutions: what is known of its shape in advance, and
// its value at any point.
#pragma once

#include "convolution/mesh/layout.hpp"
#include "laws/law.hpp"

namespace bigjump {

// A density convolved with another, or with atoms.
struct ConvolutionTerm {
  const Density* density;
  const Density* other;  // Null for atoms.
  const Atoms* atoms;
  double log_factor;  // Its weight, with both densities normalised to mass 1.
  double log_mass;    // Its mass: the weight times the mass of the atoms.
};

// Up to this many shifted copies are evaluated from their own anchors, with no rounding.
constexpr std::size_t kFewAtoms = 64;

// The masses of the terms add up to 1.
using ConvolutionSum = std::vector<ConvolutionTerm>;

MeshHints mesh_hints(const ConvolutionSum& convolutions);

// The log density at anchor + offsets[i].
void evaluate(const ConvolutionSum& convolutions, double anchor, const NodeArray& offsets,
              double tolerance, NodeArray& out);

}  // namespace bigjump
