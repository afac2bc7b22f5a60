// The total of lines that are independent given one factor or a few: convolved at each node of the
// factors, and integrated over them.
#pragma once

#include "convolution/factor/book.hpp"

namespace bigjump::factor {

// The lines are all cells, or none is. `frequency` may be null, and else every count is Poisson.
TotalPointer factor_total(std::vector<BookLine> lines, OneFactor copula, LawPointer frequency);

}  // namespace bigjump::factor
