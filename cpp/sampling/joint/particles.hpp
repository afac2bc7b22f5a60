// Paths in the event, kept by the normals behind them.
#pragma once

#include "sampling/joint/complement.hpp"
#include "sampling/joint/proposal.hpp"

namespace bigjump {

struct Particle {
  explicit Particle(const JointModel& model)
      : singles(kSpareSlots + model.single_slots()),
        terms(model.kinds().size() - model.single_slots()) {}

  std::vector<float> singles;
  std::vector<std::vector<float>> terms;  // By row.
  double total = -kInfinity;
  double log_density = -kInfinity;  // As in `Paths`.
  double log_weight = 0;            // Under the fitted proposal.
  double log_mass = 0;              // The probability that it stands for.
};

using Particles = std::vector<Particle>;

// How many particles of this model are drawn at once. With too few to be of use, it is 0.
std::size_t population_size(const JointModel& model);

// Those of so many populations from the complement that pass the threshold.
Particles draw_particles(const JointModel& model, const Proposal& fitted,
                         const Complement& complement, double threshold, std::size_t populations,
                         StreamKey key);

}  // namespace bigjump
