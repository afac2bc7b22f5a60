// The totals under the three kinds of patch that a copula is made of.
#pragma once

#include "dependence/total/summand.hpp"
#include "laws/copula.hpp"

namespace bigjump {

TotalPointer rising_total(std::vector<Summand> lines);
TotalPointer falling_total(Summand first, Summand second);
// The copula has a density.
TotalPointer spread_total(Summand first, Summand second, CopulaPointer copula);

}  // namespace bigjump
