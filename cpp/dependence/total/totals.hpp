// The totals that need one integral at most, and those made from other totals.
#pragma once

#include "laws/copula.hpp"
#include "model/dependent_total.hpp"

namespace bigjump {

// Any number of lines, all at one level.
TotalPointer comonotone_total(const std::vector<DependentLine>& lines);

// `lattice`, unless it is null, is the same total by a method that reads cheaply. It serves the
// wide segments of lumpy lines, whose every reading is long, and all segments if their atoms are
// very many.
TotalPointer pair_total(const DependentLine& first, const DependentLine& second,
                        const Copula& copula, TotalPointer lattice = nullptr);

// The parts have the same leaves. The weights are positive and add up to 1.
TotalPointer mixed_total(const std::vector<Real>& weights, const std::vector<TotalPointer>& parts);

// W * S, for a positive W that is independent of every leaf of S.
TotalPointer scaled_total(TotalPointer total, LawPointer factor);

}  // namespace bigjump
