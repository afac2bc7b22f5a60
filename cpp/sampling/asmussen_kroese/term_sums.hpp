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

// Path p gets counts[p] terms, drawn through `proposal` or, if that is null, from the law itself.
void sum_terms(const Law& law, const AliasTable* proposal, const std::uint64_t* counts,
               std::size_t paths, Stream& stream, Control& control, TermSums& out);

}  // namespace bigjump
