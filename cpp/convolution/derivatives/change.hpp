// One parameter of a model, moved a little to each side.
#pragma once

#include "model/model.hpp"

namespace bigjump::derivatives {

// The two models stand for some summands of one sum within the whole, and have their form. Any
// model that is no sum counts as a sum of one.
struct Change {
  std::vector<std::size_t> path;  // The summands to enter, each a clamp, to reach that sum.
  std::size_t first;              // Of the summands that are replaced.
  ModelPointer below;
  ModelPointer above;
  // The distance between them, in units over which the parameter changes the law by order one.
  // Derivatives are in those units.
  double width;
  bool is_one_sided = false;  // Whether one of the two is the model itself.
};

}  // namespace bigjump::derivatives
