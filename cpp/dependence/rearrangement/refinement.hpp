// What the searches by rearrangement share: where to start, and how to go on.
#pragma once

#include "dependence/rearrangement/arrangement.hpp"
#include "dependence/rearrangement/many_bounds.hpp"

namespace bigjump {

// One for each column.
std::vector<const Margin*> margins_of(const Risks& risks);

// Enough rows to start with: if it can be, a number that puts every atom into whole cells.
std::size_t first_rows(const Risks& risks);

// How wide a range may be. A figure near 0 is judged against the spread of the risks.
double allowed_gap(const Risks& risks, double value, double rtol);

// By how much to multiply the rows, for a gap that is `excess` times too wide. It is below 2 if
// there is no room for more.
std::size_t growth(const Arrangement& arrangement, std::size_t columns, double excess);

// Drops rows whose keys are above `safe`, if there are many: they can no longer matter.
void drop_safe_rows(Arrangement& arrangement, const std::vector<double>& keys, double safe);

// Atoms give a search local optima. So unless its figure is proved, or the risks are many, it
// restarts a few times. `sign` is 1 if the greatest figure is wanted, and -1 for the least.
Extreme best_of_searches(const Risks& risks, double rtol, int sign,
                         const std::function<Extreme()>& search);

// One column for each margin, made on several threads.
Columns columns_of(std::size_t count, const std::function<std::vector<double>(std::size_t)>& make);

}  // namespace bigjump
