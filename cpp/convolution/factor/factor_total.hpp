// The total of lines that are independent given one factor or a few: convolved at each node of the
// factors, and integrated over them.
#pragma once

#include "convolution/factor/book.hpp"

namespace bigjump::factor {

// The lines are all cells, or none is. `frequency` may be null, and else every count is Poisson.
//
// If the lines have motions, each leaf is the velocity that one of them gives the total. So a
// share's density is the derivative of P(S > x). What it has beyond x is that of E[(S - x)+], and
// is worked out unless densities are needed. An atom's velocity is smoothed over, and is not in
// `at`.
TotalPointer factor_total(std::vector<BookLine> lines, OneFactor copula, LawPointer frequency);

}  // namespace bigjump::factor
