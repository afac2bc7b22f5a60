// Going through a total's range one segment at a time, and on to the limit of an integral.
#pragma once

#include "convolution/totals/frame.hpp"

namespace bigjump {

// The ends of segments that grow with their distance from the body.
class Octaves {
 public:
  // Within one, the upper tail should not fall by more than this factor.
  static constexpr double kFall = 1e-4;

  explicit Octaves(const DependentTotal& total) : frame_(total) {}

  double centre() const { return frame_.centre; }
  // About how large the total and its leaves are near x.
  double size_at(double x) const { return std::abs(x) + frame_.spread; }
  double above(double x) const;
  double below(double x) const { return frame_.step(x, Side::lower, kGrowth); }

 private:
  static constexpr double kGrowth = 3;

  totals::Frame frame_;
};

// The tolerance for a segment whose part of a figure may have this relative error.
double segment_rtol(Real allowed, double figure_rtol);

// How far the segment's upper tail stays above the floor of its request.
double resolved_end(const TailSegment& segment, const SegmentRequest& request);

// The limit of some figures, from estimates that take in one more octave each. Where octaves stop
// being resolved, the rest is extrapolated as a power tail would have it, by Aitken's method.
class OctaveLimit {
 public:
  // The errors are those of the octaves so far. `bound` limits what later ones can change, and
  // `tail` is their probability. Returns whether another could still help to meet the tolerance.
  bool take(const std::vector<Approximate>& estimates, Real bound, Real tail, Real tolerance);

  const std::vector<Approximate>& best() const { return best_; }

 private:
  void offer(const std::vector<Approximate>& figures, Real tolerance);
  std::vector<Approximate> extrapolated() const;

  std::vector<std::vector<Approximate>> estimates_;
  std::vector<Real> tails_;
  std::vector<Approximate> best_;
};

Real worst_error(const std::vector<Approximate>& figures);

}  // namespace bigjump
