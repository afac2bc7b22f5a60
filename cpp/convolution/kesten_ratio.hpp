// The supremum over x of a ratio of tails, which may have kinks, jumps and several peaks.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// weight * P(scale * Y + shift > x), where Y has the law `curve` and the scale is positive.
struct WeightedTail {
  LawPointer curve;
  double weight;
  double scale;
  double shift;
};

// The log of a ratio at one point.
struct RatioSample {
  double x;
  double log;
};

// Sorted points from `start` to `end`, close enough to show every peak of a curve with these knots.
// A start of 0 stands for a point far below the first positive knot.
std::vector<double> grid_over(std::vector<double> knots, double start, double end);

// One sum of tails over another. The first weight of each is positive, and so is each sum.
class TailRatio {
 public:
  TailRatio(std::vector<WeightedTail> top, std::vector<WeightedTail> bottom)
      : top_(std::move(top)), bottom_(std::move(bottom)) {}

  std::vector<double> logs(const std::vector<double>& x) const;

  // A grid and the top of every peak, in order. Nothing between two neighbours exceeds both.
  std::vector<RatioSample> profile(double start, double end) const;
  RatioSample highest(double start, double end) const;

 private:
  std::vector<RatioSample> sampled(double start, double end) const;
  // The tops of the peaks among `samples`, leaving out those that cannot reach `floor`.
  std::vector<RatioSample> tops(const std::vector<RatioSample>& samples, double floor) const;
  RatioSample climbed(RatioSample best, double low, double high) const;

  std::vector<WeightedTail> top_;
  std::vector<WeightedTail> bottom_;
};

}  // namespace bigjump
