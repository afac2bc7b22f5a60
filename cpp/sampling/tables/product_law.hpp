// The product of two laws, one of which has too many atoms for a mesh.
#pragma once

#include "sampling/tables/odds_curve.hpp"

namespace bigjump {

// Conditions on the atoms of `other`, which is exact. For the rest of `other` it conditions on
// cells of `lumpy`, each taken at its mean. They are `coarseness` times as wide as the tolerance of
// that curve asks for. The law is slow to read, and meant to be fitted by a curve in turn.
LawPointer product_law(const OddsCurve& lumpy, const OddsCurve& other, double coarseness);

}  // namespace bigjump
