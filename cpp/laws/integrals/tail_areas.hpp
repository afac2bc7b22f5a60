// Areas under a tail, each to its own relative accuracy: the integrals behind the risk measures.
#pragma once

#include "laws/integrals/tail_view.hpp"

namespace bigjump {

// One entry for each interval between two neighbouring points. Errors are absolute.
struct TailAreas {
  std::vector<double> values;
  std::vector<double> errors;
  // About how much lies where the tail is below its depth. A deeper table would settle that part.
  std::vector<double> unresolved;
};

// The integrals of the curve against d|x - centre|^order, for any positive order. `points` are
// values of x that lead away from `centre` into the tail, and the last may be infinite. Past its
// reach the curve goes on as a power of x. After so many halvings of cells, what is still rough
// counts as error.
TailAreas tail_areas(const TailView& tail, double centre, const std::vector<double>& points,
                     double order = 1, std::size_t most_halvings = 100'000);

}  // namespace bigjump
