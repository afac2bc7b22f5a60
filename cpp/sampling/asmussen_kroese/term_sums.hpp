// Summing a random number of terms on each path of a batch.
#pragma once

#include "laws/law.hpp"
#include "numerics/parallel.hpp"
#include "sampling/alias_table.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// For each path: the sum of its terms, the tail probability of the largest (infinite if it has
// none), and the sum of the values of their bins.
struct TermSums {
  double sum[kBatchSize];
  double least_tail[kBatchSize];
  double binned_sum[kBatchSize];
};

// Whether two draws can be equal: at an atom, or where a pole of the density or a very narrow law
// puts many on one double.
bool may_tie(const Law& law);

// Path p gets counts[p] terms, drawn through `proposal` or, if that is null, from the law itself.
// Then, if they cannot tie, their values may rank them, which allows the quickest way to draw.
void sum_terms(const Law& law, const AliasTable* proposal, bool ranks_by_value,
               const std::uint64_t* counts, std::size_t paths, Stream& stream, Control& control,
               TermSums& out);

}  // namespace bigjump
