// A second proposal, for the parts of the event that the fitted one seldom draws.
#pragma once

#include <memory>

#include "sampling/joint/paths.hpp"

namespace bigjump {

class Complement {
 public:
  // The source of one block.
  class Draws : public Source {
   public:
    virtual ~Draws() = default;
    // Against independent standard normals.
    virtual double log_weight(std::size_t path) const = 0;
  };

  virtual ~Complement() = default;

  virtual std::unique_ptr<Draws> draws() const = 0;
  // About how fast the log of a weight rises as the total falls below the threshold.
  virtual double steepness() const = 0;
  // Adds the part of each path's log weight that is owed to drawing from a model only like this
  // one. Single slot k of path i is latents[k * stride + i].
  virtual void add_log_ratios(const double* /*latents*/, std::size_t /*stride*/,
                              std::size_t /*size*/, double* /*out*/) const {}
};

}  // namespace bigjump
