#include "convolution/totals/frame.hpp"

namespace bigjump::totals {
namespace {

// The first that is positive: most of a total may lie in one atom.
double spread_of(const DependentTotal& total) {
  for (const double tail : {0.25, 1e-2, 1e-4, 1e-8, 1e-16}) {
    const double width =
        total.guess(Tails::from_upper(tail)) - total.guess(Tails::from_lower(tail));
    if (width > 0) return std::min(width / 2, kFarthest);
  }
  const double range = total.high() - total.low();
  return range > 0 && range < kInfinity ? range : 1;
}

}  // namespace

Frame::Frame(const DependentTotal& total)
    : low(total.low()),
      high(total.high()),
      centre(std::clamp(total.guess({0.5, 0.5}), low, high)),
      spread(spread_of(total)) {}

double Frame::step(double x, Side side, double factor) const {
  const double sign = sign_of(side), past = sign * (x - centre), reach = std::abs(past) + spread;
  const double ahead = sign * (end(side) - x), behind = sign * (x - end(opposite(side)));
  double length =
      std::min(reach * (past < 0 ? 1 - 1 / factor : factor - 1), ahead * (1 - 1 / factor));
  if (behind > 0) length = std::min(length, behind * (factor - 1));
  return std::clamp(x + sign * length, -kFarthest, kFarthest);
}

}  // namespace bigjump::totals
