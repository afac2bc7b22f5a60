// The total S of dependent lines, as the exact methods work it out: one segment of a tail at a
// time.
#pragma once

#include "laws/law.hpp"
#include "numerics/adaptive.hpp"

namespace bigjump {

// How a line that is itself a total divides among its leaves. To the engines these are any
// functions of the line, or none at all: they need not add up to it.
class LeafMeans {
 public:
  virtual ~LeafMeans() = default;

  virtual std::size_t size() const = 0;
  // out[k] = E[leaf k | line = x].
  virtual void at(double x, double* out) const = 0;
  // out[k] = E[leaf k; line > x]. It is infinite for a leaf with no mean.
  virtual void beyond(double x, double* out) const = 0;
  // Where they jump, beside the line's own breakpoints.
  virtual std::vector<double> breakpoints() const { return {}; }
};

struct DependentLine {
  LawPointer law;
  std::shared_ptr<const LeafMeans> leaves = nullptr;  // If null, the line is one leaf.

  std::size_t leaf_count() const { return leaves ? leaves->size() : 1; }
};

// Each need costs time, and only what is needed may be read.
struct SegmentRequest {
  double from;  // Both are finite, and may be equal.
  double to;
  Side side = Side::upper;  // The tail that the tolerance is relative to.
  double rtol = 1e-7;
  double floor = 1e-16;  // A tail below it needs only an error of rtol * floor.

  bool needs_tail = true;  // If not, the tail can be read, but may miss the tolerance.
  // These are for the upper side.
  bool needs_excess = false;  // Every line must have an upper mean.
  bool needs_shares = false;
  bool needs_densities = false;  // That the density, and those of any shares, meet the tolerance.
};

// Of one leaf X, at one point x.
struct Share {
  Approximate beyond;   // E[X; S > x]. It is infinite if X has no mean there.
  Approximate at;       // E[X; S = x], if x is a listed atom.
  Approximate density;  // E[X; S in dx] / dx, for what the listed atoms leave.
};

// It can be read anywhere from `from` to `to`. Errors are absolute, and are honest: a tolerance
// that the method could not meet shows in them. They take the lines' laws to be exact.
class TailSegment {
 public:
  virtual ~TailSegment() = default;

  // P(S > x) or P(S <= x), by the side of the request. An atom that ties with x is at most x.
  virtual Approximate tail(double x) const = 0;
  // Of what the listed atoms leave.
  virtual Approximate density(double x) const = 0;
  // E[(S - x)+]
  virtual Approximate excess(double x) const = 0;
  // One for each leaf.
  virtual std::vector<Share> shares(double x) const = 0;

  // The atoms from `from` to `to` at which `tail` jumps. Lighter ones may be left out: the tail is
  // then smoothed over them, and its error covers that.
  virtual Atoms atoms() const = 0;
};

using SegmentPointer = std::shared_ptr<const TailSegment>;

// Immutable, and so safe on any thread. No result depends on earlier calls.
class DependentTotal {
 public:
  virtual ~DependentTotal() = default;

  // No value lies outside them.
  virtual double low() const = 0;
  virtual double high() const = 0;
  virtual std::size_t leaf_count() const = 0;
  // A quantile that is cheap, and usually right to within a factor of a few.
  virtual double guess(Tails tails) const = 0;

  // A lattice does its work here, and then reads cheaply; an integral works at each reading. The
  // segment should span at most a factor of about 4 in the distance from the end of the support or
  // from the body. A narrow one costs less, and so does a loose tolerance: 0.03 locates a quantile.
  virtual SegmentPointer segment(const SegmentRequest& request) const = 0;
};

using TotalPointer = std::shared_ptr<const DependentTotal>;

}  // namespace bigjump
