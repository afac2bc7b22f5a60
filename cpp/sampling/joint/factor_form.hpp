// A total whose terms are independent given a few normals.
#pragma once

#include <array>

#include "laws/quantiles.hpp"
#include "sampling/joint/nearest_factors.hpp"

namespace bigjump {

struct FactorForm {
  // A variable of each line or cell. It has no laws if the model has no such variables.
  struct Tier {
    std::vector<QuantilesPointer> laws;
    FactorPointer factor = nullptr;  // Null for none.
    std::size_t factor_slot = 0;     // The first of its latents,
    std::size_t own_slot = 0;        // and of the own normals, if a path has one for each law.
    std::size_t copula = 0;          // Whose spares it takes.
    // For a matrix. Its F are then the spares, and `factor` has no correlation of its own.
    std::shared_ptr<const NearestFactors> nearest = nullptr;
  };

  Tier counts;  // Only for cells.
  Tier losses;
  Tier weights;
  std::vector<double> scales;
  // Whether the event is the model's. Otherwise a copula has no factor, a scale stands for a random
  // weight, or the total is the greatest of partial sums that can fall.
  bool has_same_event;

  std::array<const Tier*, 3> tiers() const { return {&counts, &losses, &weights}; }
  // Whether its paths have the model's chances too.
  bool is_exact() const {
    constexpr double kNegligible = 1e-5;
    for (const Tier* tier : tiers()) {
      if (tier->nearest && tier->nearest->divergence() > kNegligible) return false;
    }
    return has_same_event;
  }
};

}  // namespace bigjump
