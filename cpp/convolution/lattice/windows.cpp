#include "convolution/lattice/windows.hpp"

namespace bigjump::lattice {
namespace {

constexpr double kWrapDepth = 37;  // What wraps round a period is below rounding.
constexpr std::size_t kMostWindows = 400;
constexpr double kSteepest = 1e300;

// The distance, at most `limit`, at which a rising function is just under `level`.
template <class Function>
double distance_to(Function function, double level, double guess, double limit) {
  constexpr double kCloseEnough = 0.85, kAim = 0.93, kLargestFactor = 16;
  constexpr int kSecantSteps = 6, kMostSteps = 400;
  double under = 0, over = kInfinity, last = 0, last_value = 0;
  double distance = std::min(guess, limit);
  for (int step = 0; step < kMostSteps; ++step) {
    const double value = function(distance);
    (value <= level ? under : over) = distance;
    if (value <= level && (value >= kCloseEnough * level || distance >= limit)) break;
    if (over - under <= kEpsilon * under) break;
    // The secant in logarithms, which is exact for a power.
    double power = std::log(value / last_value) / std::log(distance / last);
    if (!(power > 0 && power < kInfinity)) power = 2;
    double factor = value <= level ? kLargestFactor : 1 / kLargestFactor;
    if (value > 0 && value < kInfinity) {
      factor =
          std::clamp(std::pow(kAim * level / value, 1 / power), 1 / kLargestFactor, kLargestFactor);
    }
    last = distance;
    last_value = value;
    distance = std::min(distance * factor, limit);
    const bool slow = step >= kSecantSteps && step % 2;
    if (over < kInfinity && (slow || !(under < distance && distance < over))) {
      distance = under / 2 + over / 2;
    }
  }
  return under;
}

// The total, or its negative, at one tilt.
struct Point {
  double tilt;
  Cumulants cumulants;
};

// A bound on a tail, and the tilt that gave it.
struct Bound {
  double x;
  Point point;
};

class Tilts {
 public:
  Tilts(const Generating& total, double sign) : total_(total), sign_(sign) {}

  Point at(double tilt) const {
    Cumulants cumulants = total_.at(sign_ * tilt, Accuracy::rough);
    cumulants.mean *= sign_;
    return {tilt, cumulants};
  }

  double end(double direction) const {
    return sign_ * (sign_ * direction > 0 ? total_.high() : total_.low());
  }

  // Chernoff's bound for the law tilted to `from`: where its tail has fallen to exp(-level).
  Bound bound(const Point& from, double direction, double level, double limit) const {
    constexpr double kAtEnd = 1e-6;
    const double last = end(direction);
    bool ended = false;
    Point best = from;
    const auto divergence = [&](double distance) {
      const Point point = at(from.tilt + direction * distance);
      const double value = from.cumulants.value - point.cumulants.value +
                           direction * distance * point.cumulants.mean;
      if (!std::isfinite(value) || value > level) return value > level ? value : kInfinity;
      best = point;
      ended = std::abs(last - point.cumulants.mean) * distance < kAtEnd;
      return ended ? level : value;
    };
    const double distance = distance_to(divergence, level, guess(from, level), limit);
    if (ended || distance == 0) return {last, best};
    const double x = (best.cumulants.value - from.cumulants.value + level) / (direction * distance);
    return {direction > 0 ? std::min(x, last) : std::max(x, last), best};
  }

  // The farthest tilt whose bound at x is at most exp(loss) times that of `from`.
  Point farthest(const Point& from, double x, double direction, double loss, double limit) const {
    Point best = from;
    const auto excess = [&](double distance) {
      const Point point = at(from.tilt + direction * distance);
      const double value = point.cumulants.value - from.cumulants.value - direction * distance * x;
      if (!std::isfinite(value)) return kInfinity;
      if (value <= loss) best = point;
      return value;
    };
    distance_to(excess, loss, guess(from, loss), limit);
    return best;
  }

  // The tilt whose mean is about x, or none if x is not above the mean.
  Point saddle(double x) const {
    const Point centre = at(0);
    const double gap = x - centre.cumulants.mean;
    if (!(gap > 0)) return centre;
    // Chernoff's exponent at x is convex, so its slope crosses 0 once.
    Point best = centre;
    double under = 0, over = kInfinity, tilt = std::min(guess(centre, 1), kSteepest);
    for (int step = 0; step < 2000 && tilt < kSteepest; ++step) {
      const Point point = at(tilt);
      const double short_by = x - point.cumulants.mean;
      if (std::isfinite(point.cumulants.value) && short_by >= 0) {
        best = point;
        under = tilt;
        if (short_by * std::min(over - under, short_by / point.cumulants.variance) < 0.1) break;
      } else {
        over = tilt;
      }
      tilt = over == kInfinity ? 4 * tilt : under == 0 ? over / 4 : (under + over) / 2;
      if (!(under < tilt && tilt < over)) break;
    }
    return best;
  }

  Window window(const Point& point, double inner, double outer) const {
    // Inwards the tail levels off at 1, so that only the tilt makes it decay.
    const double far = bound(point, 1, kWrapDepth, kSteepest).x;
    const Bound near = bound(point, -1, kWrapDepth, point.tilt);
    const double fall = point.tilt - near.point.tilt;
    double near_x = (point.cumulants.value - kWrapDepth) / point.tilt;
    if (fall > 0) {
      near_x = std::max(near_x,
                        (point.cumulants.value - near.point.cumulants.value - kWrapDepth) / fall);
    }
    return {sign_ * point.tilt, sign_ * inner, sign_ * outer,
            std::max(far - inner, outer - near_x)};
  }

 private:
  // Exact for a normal law. The range stands in for a variance that has underflowed.
  double guess(const Point& from, double level) const {
    const double variance = from.cumulants.variance;
    if (variance > 0 && variance < kInfinity) return std::sqrt(1.9 * level / variance);
    const double range = total_.high() - total_.low();
    return range > 0 && range < kInfinity ? level / range : 1;
  }

  const Generating& total_;
  double sign_;
};

}  // namespace

double reach(const Generating& total, double sign, double depth) {
  const Tilts tilts(total, sign);
  return sign * tilts.bound(tilts.at(0), 1, depth, kSteepest).x;
}

Window window_from(const Generating& total, double sign, double inner, double limit,
                   Losses losses) {
  const Tilts tilts(total, sign);
  const double x = sign * inner;
  const Point saddle = tilts.saddle(x);
  const bool gentler = losses.inner < 0 && saddle.tilt > 0;
  const Point point = tilts.farthest(saddle, x, gentler ? -1 : 1, std::abs(losses.inner),
                                     gentler ? saddle.tilt / 2 : kSteepest);
  const double outer = tilts.bound(point, 1, losses.outer, kSteepest).x;
  return tilts.window(point, x, std::min(outer, sign * limit));
}

std::vector<Window> plan_windows(const Generating& total, double sign, double depth, double loss,
                                 double steepest) {
  const Tilts tilts(total, sign);
  const Point centre = tilts.at(0);
  const Bound last = tilts.bound(centre, 1, depth, steepest);
  // Near a pole of K the tilted law is very wide, so go no closer than the last point needs.
  Point enough{steepest, {}};
  if (last.x < tilts.end(1)) {
    enough = tilts.farthest(last.point, last.x, -1, loss, last.point.tilt * (1 - loss / depth));
  }

  std::vector<Window> windows;
  for (Bound inner{centre.cumulants.mean, centre};
       inner.x < last.x && windows.size() < kMostWindows;) {
    Point point = tilts.farthest(inner.point, inner.x, 1, loss, steepest - inner.point.tilt);
    Bound outer = last;
    if (point.tilt >= enough.tilt) {
      if (enough.tilt < steepest) point = enough;
    } else {
      outer = tilts.bound(point, 1, loss, steepest - point.tilt);
      outer.x = std::min(outer.x, last.x);
    }
    if (!(outer.x > inner.x && point.tilt > 0)) break;
    windows.push_back(tilts.window(point, inner.x, outer.x));
    inner = outer;
  }
  return windows;
}

}  // namespace bigjump::lattice
