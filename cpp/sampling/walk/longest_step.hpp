// Integrating out the radius of a walk's longest step, given all else (Asmussen and Kroese, 2006).
#pragma once

#include "sampling/walk/walk.hpp"

namespace bigjump {

// Lengths are in units of `unit`. Steps are ranked by their tail probabilities, which breaks ties.
struct LongestSteps {
  std::size_t size;
  double unit;
  double least_tail;              // That the band allows,
  double most_tails[kBlockSize];  // and that the band and the other steps do.
  Ray rays[kBlockSize];
  double scales[kBlockSize];  // The figure is the gauge times this.
  double log_weights[kBlockSize];

  // Takes in one of the other steps, from its tails and log weights, and gives its radii. All three
  // are whole rows.
  void take_step(const Walk& walk, const double* tails, const double* logs, double* radii);
  // For thresholds that are not negative.
  void score(const Walk& walk, const Gauge& gauge, const Query& query, Stream& stream,
             Moments* out) const;
};

// A sampler whose strata are bands of the longest step, and which draws all but that one's radius.
class LongestStepSampler : public Sampler {
 public:
  void sample(std::size_t stratum, std::size_t paths, const Query& query, Stream& stream, Control&,
              Moments* out) const final;

 protected:
  // The rays that are drawn are measured by `gauge`.
  LongestStepSampler(WalkPointer walk, Gauge gauge)
      : walk_(std::move(walk)), gauge_(std::move(gauge)) {}

  // Sets all of the block but its size.
  virtual void draw(std::size_t stratum, Stream& stream, LongestSteps& block) const = 0;

  WalkPointer walk_;

 private:
  Gauge gauge_;
};

}  // namespace bigjump
