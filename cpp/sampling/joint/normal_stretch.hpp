// Drawing a standard normal given that it lies between two scores, however far out they are.
#pragma once

#include "laws/copulas/common_factor.hpp"

namespace bigjump {

constexpr double kFarthestScore = 37;

struct Extent {
  double low;
  double high;

  double width() const { return high - low; }
};

// A stretch below 0 is mirrored, so that its tail probabilities keep their digits.
struct NormalStretch {
  explicit NormalStretch(Extent scores) : sign(scores.low + scores.high < 0 ? -1 : 1) {
    double tails[] = {sign * scores.low, sign * scores.high};
    normal_tails(tails, tails, 2);
    least_tail = std::min(tails[0], tails[1]);
    mass = std::abs(tails[0] - tails[1]);
  }

  // For a uniform u. The draw is `sign` times its score.
  double tail(double u) const { return least_tail + u * mass; }

  double sign;
  double least_tail;
  double mass;
};

inline void scores_of_tails(double* tails, std::size_t size) {
  hold_tails(tails, size);
  kernels().normal_isf(tails, tails, size, {}, {});
}

}  // namespace bigjump
