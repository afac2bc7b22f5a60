// The continuous part of a sum of convolutions.
#pragma once

#include "convolution/mesh/layout.hpp"
#include "laws/law.hpp"

namespace bigjump {

// A density convolved with another, or with atoms.
struct Ingredient {
  const Density* density;
  const Density* other;  // Null for atoms.
  const Atoms* atoms;
  double log_factor;  // Before the convolution, with both densities taken to have mass 1.
  double log_mass;    // After it.
};

// Up to this many shifted copies are evaluated from their own anchors, with no rounding.
constexpr std::size_t kFewAtoms = 64;

// Their masses add up to 1.
using Blend = std::vector<Ingredient>;

Outline outline_of(const Blend& blend);

// The log density at anchor + offsets[i].
void evaluate(const Blend& blend, double anchor, const NodeArray& offsets, double tolerance,
              NodeArray& out);

}  // namespace bigjump
