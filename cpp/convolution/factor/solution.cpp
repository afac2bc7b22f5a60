#include "convolution/factor/solution.hpp"

namespace bigjump::factor {

// The greatest within a few steps of x, since a single gap may be 0 by chance.
std::vector<double> Solution::gaps(double x, const Wanted& what) const {
  constexpr int kEachSide = 6;
  constexpr double kSpacing = 0.437;  // In coarse steps, and in step with no lattice.
  std::vector<double> sums(what.size());
  for (const auto& [fine, coarse, safety] : comparisons) {
    std::vector<double> worst(what.size());
    for (int k = -kEachSide; k <= kEachSide; ++k) {
      const double y = x + k * kSpacing * coarse.layout.step;
      if (y < run.layout.origin) continue;
      const Stencil a = fine.layout.stencil(y), b = coarse.layout.stencil(y);
      const Stencil own = run.layout.step == fine.layout.step     ? a
                          : run.layout.step == coarse.layout.step ? b
                                                                  : run.layout.stencil(y);
      for (std::size_t i = 0; i < what.size(); ++i) {
        const auto [row, reading] = what[i];
        if (reading == Reading::jump) continue;
        const double gap = fine.layout.read(fine.sums, a, row, reading) -
                           coarse.layout.read(coarse.sums, b, row, reading);
        const double scale = std::max(fine.layout.scale(fine.sums, a, row, reading),
                                      run.layout.scale(run.sums, own, row, reading));
        worst[i] = std::isnan(gap) ? kInfinity : std::max(worst[i], std::abs(gap) / scale);
      }
    }
    for (std::size_t i = 0; i < what.size(); ++i) sums[i] += safety * worst[i];
  }
  return sums;
}

std::vector<Approximate> Solution::read(double x, const Wanted& what, bool is_strict) const {
  constexpr double kShareOfMatrices =
      0.05;  // Of the tolerance, which their polynomials are cut to.
  const auto& [layout, sums] = run;
  const Stencil at = layout.stencil(x, is_strict);
  const auto own_gaps = at.is_below ? std::vector<double>(what.size()) : gaps(x, what);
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
    const double of_factor =
        layout.wants(row, reading) ? factor_error : unwanted_errors[std::size_t(reading)];
    figure.error = of_factor * std::max(scale, noise / layout.goal.rtol) + noise +
                   scale * (own_gaps[i] + of_tail + stepped + kShareOfMatrices * layout.goal.rtol);
    if (reading == Reading::level) figure.add(beyond[row]);
    // A tail near 1 would show the factor's panels that were left out.
    if (const double weight = sums[layout.whole(0)];
        row == 0 && reading == Reading::level && layout.goal.side == Side::upper &&
        std::abs(1 - weight) <= figure.error && figure.value > 0.5)
      figure.value /= weight;
    if (std::isnan(figure.value) || std::isnan(figure.error)) figure = {0, kInfinity};
  }
  return found;
}

}  // namespace bigjump::factor
