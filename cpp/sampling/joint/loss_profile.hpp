// Esscher's tilt of a normal variable by the bounded loss that it drives. Where several losses must
// each reach their limit, it makes them do so one by one, which no shift of a mean can.
#pragma once

#include "laws/quantiles.hpp"
#include "sampling/binned_tilt.hpp"

namespace bigjump {

// With a stronger common factor, a shift of that does the work.
constexpr double kWeakLoading = 0.25;

// The loss, taken to be constant on narrow bins of its normal score. A `Linear` says what that
// score is, for a variable's own normal and a typical common factor.
class LossProfile {
 public:
  LossProfile(const Quantiles& loss, double scale);

  // Only a loss that ends in an atom has one.
  static bool suits(const Quantiles& loss);

  double at(double z, Linear score) const {
    return losses_[std::size_t(
        std::min(std::max((score.scale * z + score.shift - least_) * kPerUnit, 0.0), kSize - 1.0))];
  }
  double range() const { return losses_.back() - losses_.front(); }
  // Their edges are tail probabilities of the variable's own normal.
  Bins bins(Linear score) const { return {edges(score), losses_}; }

 private:
  static constexpr double kPerUnit = 16;
  static constexpr std::size_t kSize = 192;

  std::vector<double> edges(Linear score) const;  // Tail probabilities, from 1 down to 0.

  double least_ = -3;  // The score of the first edge.
  std::vector<double> losses_;
};

struct NormalTilt {
  AliasTable table;
  double log_mass;

  void draw(Stream& stream, double* z, std::size_t size) const;
};

}  // namespace bigjump
