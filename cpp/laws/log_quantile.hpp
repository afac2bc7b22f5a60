// The quantile at a tail that is known by its logarithm, and may underflow.
#pragma once

#include "laws/interval.hpp"
#include "laws/law.hpp"
#include "numerics/search.hpp"

namespace bigjump {

inline double quantile_at_log(const Law& law, LogTail level) {
  const Tails tails = tails_of(level);
  if (tail_on(level.side, tails) >= kLeastReal || level.log == -kInfinity)
    return law.quantile(tails);
  return least_double(law.low(), law.high(), [&](double x) {
    const Real log = law.log_tail(x).of(level.side);
    return level.side == Side::upper ? log <= level.log : log >= level.log;
  });
}

}  // namespace bigjump
