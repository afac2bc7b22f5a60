// The direction that is integrated out, and the mixture from which the other normals are drawn.
#pragma once

#include "sampling/conditional/rays.hpp"
#include "sampling/conditional/sobol.hpp"

namespace bigjump {

// Part k of the mixture moves its lead, which is a normal, but for the lead's share of T. It moves
// the common normals too. The leads are the lines' scores, and then the gradient of the total. If
// there are common normals, a last part has no lead, and is for a jump of all the lines together.
// The chance that the parts leave goes to the model itself.
struct Shifts {
  // Aims T along a gradient in the scores, or as near it as leaves no slope negative. Returns false
  // if it finds no such direction.
  bool aim(const NormalLines& lines, const std::vector<double>& gradient);
  // Rounds the shares, so that a small change in them seldom moves a point to another part.
  void set_chances(const std::vector<double>& shares);

  enum Kind { of_line, of_gradient, of_joint_jump };

  std::size_t parts() const { return slopes.size(); }
  Kind kind(std::size_t part) const {
    return part < direction.size()    ? of_line
           : part == direction.size() ? of_gradient
                                      : of_joint_jump;
  }
  double variance(std::size_t part) const {
    return kind(part) == of_joint_jump ? 0 : std::max(1 - slopes[part] * slopes[part], 0.0);
  }
  const std::vector<double>& common_means(std::size_t part) const { return commons[kind(part)]; }

  std::vector<double> direction;  // T as a projection of the latents.
  Projection gradient_lead;
  Projection no_lead;
  std::vector<double> slopes;  // The correlation of each lead with T.
  std::vector<double> chances;
  std::vector<double> ends;        // The running sums of the chances.
  std::vector<double> means;       // Of each lead, were T to follow it.
  std::vector<double> commons[3];  // By kind.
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
