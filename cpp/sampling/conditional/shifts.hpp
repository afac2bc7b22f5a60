// The direction that is integrated out, and the mixture from which the other normals are drawn.
#pragma once

#include "sampling/conditional/rays.hpp"
#include "sampling/conditional/sobol.hpp"

namespace bigjump {

// Part k of the mixture moves the normal `leads[k]`, but for its share of T, and the common
// normals. The leads are the lines' scores, and last the gradient of the total. The chance that
// the parts leave goes to the model itself.
struct Shifts {
  // Aims T along a gradient in the scores, or as near it as leaves no slope negative. Returns false
  // if it finds no such direction.
  bool aim(const NormalLines& lines, const std::vector<double>& gradient);
  // Rounds the shares, so that a small change in them seldom moves a point to another part.
  void set_chances(const std::vector<double>& shares);

  std::size_t parts() const { return slopes.size(); }
  double variance(std::size_t part) const { return std::max(1 - slopes[part] * slopes[part], 0.0); }
  const std::vector<double>& common_means(std::size_t part) const {
    return commons[part + 1 == parts()];
  }

  std::vector<double> direction;  // T as a projection of the latents.
  Projection gradient_lead;
  std::vector<double> slopes;  // The correlation of each lead with T.
  std::vector<double> chances;
  std::vector<double> ends;        // The running sums of the chances.
  std::vector<double> means;       // Of each lead, were T to follow it.
  std::vector<double> commons[2];  // For the lines' parts, and for the last.
};

// A block of quasi-random paths from the mixture.
class ShiftedPaths {
 public:
  static std::size_t dimension(const NormalLines& lines);

  ShiftedPaths(const NormalLines& lines, const Sobol& sobol, const Shifts& shifts);

  void draw(StreamKey key, std::uint64_t first, std::size_t size);

  Rays rays;
  std::vector<double> commons;    // A row for each common normal.
  std::vector<double> densities;  // Of each part against the model, times its chance.
  double weights[kBlockSize];
  double spare[kBlockSize];  // A further uniform.

 private:
  void shift(std::size_t path, std::size_t part, double normal);
  void weigh();

  const NormalLines& lines_;
  const Sobol& sobol_;
  const Shifts& shifts_;
  std::vector<double> latents_;
  double along_[kBlockSize];  // T, as first drawn and then shifted.
};

}  // namespace bigjump
