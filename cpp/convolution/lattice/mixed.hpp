// The law of a total that has both many atoms and continuous terms.
#pragma once

#include "convolution/lattice/law.hpp"

namespace bigjump::lattice {

// A law moved to each of the shifts and weighted by its mass. The masses need not add up to 1.
struct Copies {
  Atoms shifts;
  LawPointer law;
};

// The tables are in order and leave no gap. Those that are partial lack the `known` parts, of which
// only the first may be discrete, and is then not shifted. Beyond the last of them the upper tail
// is that of `far`, if there is any.
LawPointer mixed_law(double low, double high, std::vector<TailTable> tables,
                     std::vector<Copies> known, std::vector<Copies> far);

}  // namespace bigjump::lattice
