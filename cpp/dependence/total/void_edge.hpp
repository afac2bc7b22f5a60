// A copula may have no mass at all in one corner, as Clayton's has below a negative theta.
#pragma once

#include "laws/copula.hpp"
#include "laws/margin.hpp"

namespace bigjump {

// The levels of X and Y at which their sum turns, along the edge of such a void. Near each, a line
// x + y = s can cross the edge twice within any distance, however short.
std::vector<std::pair<Tails, Tails>> turns_along_void(const Copula& copula, const Margin& x,
                                                      const Margin& y);

}  // namespace bigjump
