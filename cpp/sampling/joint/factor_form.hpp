// A total whose terms are independent given a few normals.
#pragma once

#include "laws/copulas/common_factor.hpp"
#include "laws/quantiles.hpp"

namespace bigjump {

struct FactorForm {
  // A variable of each line or cell. It has no laws if the model has no such variables.
  struct Tier {
    std::vector<QuantilesPointer> laws;
    FactorPointer factor = nullptr;  // Null for none.
    std::size_t factor_slot = 0;     // The first of its latents,
    std::size_t own_slot = 0;        // and of the own normals, if a path has one for each law.
    std::size_t copula = 0;          // Whose spares it takes.
  };

  Tier counts;  // Only for cells.
  Tier losses;
  Tier weights;
  std::vector<double> scales;
  // Otherwise the model is only like this: a copula has no factor, a scale stands for a random
  // weight, or the total is the greatest of partial sums that can fall.
  bool is_exact;
};

}  // namespace bigjump
