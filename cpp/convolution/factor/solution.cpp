#include "convolution/factor/solution.hpp"

namespace bigjump::factor {
namespace {

using Wanted = std::vector<std::pair<std::size_t, Reading>>;

// The greatest gap within a few steps of x, as a share of the scale. A single gap may be 0 by
// chance.
std::vector<double> gaps_near(double x, const Run& fine, const Run& coarse, const Run& whole,
                              const Wanted& what) {
  constexpr int kEachSide = 6;
  constexpr double kSpacing = 0.437;  // In coarse steps, and in step with no lattice.
  std::vector<double> gaps(what.size());
  for (int k = -kEachSide; k <= kEachSide; ++k) {
    const double y = x + k * kSpacing * coarse.layout.step;
    if (y < fine.layout.origin) continue;
    const Stencil a = fine.layout.stencil(y), b = coarse.layout.stencil(y);
    const Stencil c = &whole == &fine ? a : whole.layout.stencil(y);
    for (std::size_t i = 0; i < what.size(); ++i) {
      const auto [row, reading] = what[i];
      if (reading == Reading::jump) continue;
      const double gap = fine.layout.read(fine.sums, a, row, reading) -
                         coarse.layout.read(coarse.sums, b, row, reading);
      double scale = fine.layout.scale(fine.sums, a, row, reading);
      if (&whole != &fine) scale = std::max(scale, whole.layout.scale(whole.sums, c, row, reading));
      gaps[i] = std::isnan(gap) ? kInfinity : std::max(gaps[i], std::abs(gap) / scale);
    }
  }
  return gaps;
}

}  // namespace

std::vector<Approximate> Solution::read(double x, const Wanted& what, bool is_strict) const {
  const auto& [layout, sums] = run;
  const Stencil at = layout.stencil(x, is_strict);
  std::vector<double> gaps(what.size()), ripples(what.size());
  if (coarse && !at.is_below) gaps = gaps_near(x, run, *coarse, run, what);
  if (ripple && !at.is_below) ripples = gaps_near(x, ripple->fine, ripple->coarse, run, what);
  const double tail = layout.scale(sums, at, 0, Reading::level);
  const double steps = hidden_span / 2 * std::abs(layout.read(sums, at, 0, Reading::slope));
  const double of_tail = std::min(wrapped / tail, wrapped_share) + missing / tail;

  std::vector<Approximate> found;
  for (std::size_t i = 0; i < what.size(); ++i) {
    const auto [row, reading] = what[i];
    Approximate& figure = found.emplace_back();
    if (reading == Reading::jump && !at.is_at_atom) continue;
    const double scale = layout.scale(sums, at, row, reading);
    const double noise = layout.noise(sums, at, row, reading);
    const double stepped = layout.is_excess(row) ? steps * hidden_span / 4 / scale : steps / tail;
    figure.value = layout.read(sums, at, row, reading);
    figure.error =
        factor_error * std::max(scale, noise / layout.goal.rtol) + noise +
        scale * (safety * (gaps[i] + ripples[i]) + of_tail + stepped + layout.goal.rtol / 50);
    if (reading == Reading::level) figure.add(beyond[row]);
    if (std::isnan(figure.value) || std::isnan(figure.error)) figure = {0, kInfinity};
  }
  return found;
}

}  // namespace bigjump::factor
