// P(X - Y > u) under a copula.
#pragma once

#include "dependence/pair/monotone_event.hpp"
#include "laws/copula.hpp"

namespace bigjump {

// A patch of the copula of X and Y. For a sum, Y is minus the second risk, and so `mirrored`.
struct PairPatch {
  Real weight;
  Windows windows;
  Support support;
  CopulaPointer core;
  bool mirrored;

  // Every core with a density is symmetric, so either coordinate may be the given one.
  Real chance_above(Tails x_share, Tails y_share) const {
    return core->conditional({mirrored ? y_share.swapped() : y_share}, x_share).upper;
  }
  Real density(Tails x_share, Tails y_share) const {
    return std::exp(core->density({x_share, mirrored ? y_share.swapped() : y_share}).log);
  }
};

std::vector<PairPatch> pair_patches(const Copula& copula, bool mirrored);

Approximate pair_tail(const Line& line, const std::vector<PairPatch>& patches);

// The shares of Y's window at which the event starts or stops, if the patch were monotone.
std::vector<Tails> event_edges(const Line& line, const Windows& windows, Support support,
                               Real negligible = 1e-14);

}  // namespace bigjump
