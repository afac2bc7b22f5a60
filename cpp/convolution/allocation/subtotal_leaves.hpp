// How a total that is a line of another divides among its own leaves.
#pragma once

#include "model/dependent_total.hpp"

namespace bigjump {

// E[leaf | total = x], which is tabulated an octave at a time as it is needed. One more leaf comes
// last and holds the error of the others, so that any mean of them comes with its own error.
// `law` is the total's. The table is good to `rtol` for an event of probability `tail`.
// Further out only each leaf's mean is kept, which is enough unless `is_distorted`.
std::shared_ptr<const LeafMeans> subtotal_leaves(TotalPointer total, LawPointer law, double tail,
                                                 double rtol, bool is_distorted);

}  // namespace bigjump
