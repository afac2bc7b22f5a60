// One tail of a law, or a function of it, seen as a curve that falls to the right.
#pragma once

#include <functional>

#include "laws/law.hpp"

namespace bigjump {

// The logarithms of a curve's heights, and the relative error of each height.
struct Heights {
  std::vector<double> logs;
  std::vector<double> errors;
};

// An increasing function of the tail. Beside the tail's logarithm it gets P(X > x) itself, because
// a step function must see that rounded once only.
using Distortion =
    std::function<Heights(const std::vector<double>& log_tails, const std::vector<double>& sf)>;

// How far out a tail is known.
struct Reach {
  Real position;
  Real log_tail;
  bool limited_by_depth;  // If not, by the support or by the range of floating point.
};

// A position is x for the upper tail, and -x for the lower.
class TailView {
 public:
  // The tail is right down to exp(-depth); that is infinite for a law with a formula. Without a
  // distortion, the curve is the tail itself.
  TailView(const Law& law, Side side, double depth, Distortion distortion = nullptr)
      : law_(law), side_(side), depth_(depth), distortion_(std::move(distortion)) {}

  // The upper tail of a law with a formula, read by its block method. That is good to about 1e-13
  // of the whole probability, but may lose the relative accuracy of a tail near its end.
  static TailView by_blocks(const Law& law) {
    TailView view(law, Side::upper, kInfinity);
    view.by_blocks_ = true;
    return view;
  }

  double position(double x) const { return side_ == Side::upper ? x : -x; }
  bool may_jump() const { return law_.kind() != Kind::continuous; }

  Heights heights(const std::vector<Real>& positions) const;
  // At the logarithms of vast positions, unless the law has no formula there.
  std::optional<Heights> far_heights(const std::vector<Real>& log_positions) const;
  // The curve's height where the tail has this logarithm.
  Heights height_for(Real log_tail) const;

  // Those strictly between two positions, in increasing order.
  std::vector<double> breakpoints(Real from, Real to) const;
  // How far past `from` the tail has halved.
  Real halving_distance(double from) const;
  Reach reach(double from) const;

 private:
  LogTail tail_at(Real position) const {
    return law_.log_tail(side_ == Side::upper ? position : -position);
  }
  Real log_tail(Real position) const { return tail_at(position).of(side_); }
  bool can_use_blocks(const std::vector<Real>& positions) const;
  Heights distorted(const std::vector<LogTail>& tails) const;

  const Law& law_;
  Side side_;
  double depth_;
  Distortion distortion_;
  bool by_blocks_ = false;
};

}  // namespace bigjump
