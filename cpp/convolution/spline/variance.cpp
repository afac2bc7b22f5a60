#include "convolution/spline/variance.hpp"

#include "numerics/compensated_sum.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::spline {
namespace {

constexpr std::size_t kLeastVarianceSize = 1 << 9, kMostVarianceSize = 1 << 18;
constexpr double kRoomToRing = 1.25;  // A window's reach, over the width of the layer's top.

// The filter keeps the moments of a total, so only an end that cuts it leaves an error. Any other
// is moved out, past the ringing. The figure's error is that which no gap between two runs shows.
Figure variance_on(Runs& runs, const Run& run, const Layer& layer) {
  constexpr std::size_t kVarianceNodes = 8;  // To as many steps.
  const double step = run.grid().step, ringing = kFilterReach * step;
  const double high = runs.tree().model().high;
  const bool cuts_low = layer.from > run.low(), cuts_high = layer.to < high;
  const double start = cuts_low ? layer.from : run.origin();
  const double from = cuts_low ? start : start - ringing,
               to = cuts_high ? layer.to : high + ringing;
  if (to > run.top()) return kUnknown;

  CompensatedSum mean, square;
  const std::size_t panels = std::size_t((to - from) / (kVarianceNodes * step)) + 1;
  const double width = (to - from) / double(panels);
  for (std::size_t k = 0; k < panels; ++k) {
    for (std::size_t i = 0; i < kVarianceNodes; ++i) {
      const double x = from + width * (double(k) + kGauss<kVarianceNodes>.nodes[i]);
      const double area = width * kGauss<kVarianceNodes>.weights[i] * run.rest(x);
      mean += area;
      square += 2 * (x - start) * area;
    }
  }
  for (const Point& atom : run.atoms()) {
    const double value = std::clamp(atom.value, start, to) - start;
    mean += atom.mass * value;
    square += atom.mass * value * value;
  }

  const double period = kHiddenPeriod * step, movement = runs.ripple().at_most(period);
  const auto ripple_at = [&](double x) {
    return std::abs(run.rest(x - period) - run.rest(x + period)) / (2 * period) * movement *
           movement / 3;
  };
  const double at_top = run.area_noise(to) + (cuts_high ? ripple_at(to) : 0);
  const double at_start = cuts_low ? ripple_at(start) : 0;
  return {double(square -= double(mean) * double(mean)),
          2 * (to - start) * at_top + 2 * (double(mean) + period) * at_start};
}

}  // namespace

Figure layer_variance(Runs& runs, const Layer& layer, double rtol) {
  const double low = runs.low(), top = std::min(layer.to, runs.tree().model().high);
  if (low == -kInfinity || top == kInfinity) return kUnknown;
  if (top <= std::max(layer.from, low)) return {};
  const double reach = runs.reach_for(low + kRoomToRing * (top - low));
  Figure best = kUnknown;
  double coarse = kInfinity, last_gap = kInfinity;
  for (std::size_t size = kLeastVarianceSize; size <= kMostVarianceSize && runs.is_affordable(size);
       size *= 2) {
    const RunPointer run = runs.filtered(reach, size, kPrecise);
    const Figure own = run->is_sound() ? variance_on(runs, *run, layer) : kUnknown;
    if (std::isnan(own.value)) continue;
    // One gap may be small by chance, and none falls much faster than the square of the step.
    const double gap = std::abs(own.value - std::exchange(coarse, own.value));
    const double error = own.error + 2 * std::max(gap, std::exchange(last_gap, gap) / 4);
    if (error <= best.error) best = {own.value, error};
    if (error <= rtol * own.value) break;
  }
  return best;
}

}  // namespace bigjump::spline
