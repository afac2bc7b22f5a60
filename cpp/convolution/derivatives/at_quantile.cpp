#include "convolution/derivatives/figures.hpp"

namespace bigjump::derivatives {
namespace {

using spline::Grid;

constexpr double kWidestSpan = 1e-6;  // Of a discrete total whose VaR counts as smooth, over it.
constexpr double kMeanShare = 1e-9;   // Of the probability: what may be left out of a term's mean.
constexpr double kLeastFall = 0.05;   // Of the probability near the quantile, what lies past it.

// What one pass shows of the total itself, about the quantile.
struct Surroundings {
  Reading density;
  double miss = 0;  // Of the filtered tail there, which is large on an atom or in a ripple.
  bool falls_on = false;
};

struct Changes {
  Readings tails;
  Readings excesses;  // If the means were asked for.
  std::vector<double> means;
  std::vector<double> moving;  // The absolute change in the tail, by the effects that move atoms.
  Surroundings total;
};

std::optional<Changes> changes_at(Parts& parts, const Grid& grid, const PassRequest& request,
                                  Quantile quantile) {
  const std::size_t count = request.wanted.size() - 1;
  const double x = quantile.value.value;
  Changes found{
      Readings(count), Readings(count), std::vector<double>(count), std::vector<double>(count), {}};
  const EffectReader read = [&](const Effect& effect) {
    const bool is_density = effect.parameter == count;
    Reading& tail = is_density ? found.total.density : found.tails[effect.parameter];
    for (std::size_t k = 0; k < kOffsets.size(); ++k)
      tail.values[k] += effect.tail(x + kOffsets[k] * grid.step);

    tail.noise += effect.tail_noise() + effect.doubt_in(effect.tail(x));
    if (is_density) {
      const auto below = [&](double steps) { return effect.area(x + steps * grid.step); };
      found.total.miss = std::abs(1 - below(0) - quantile.probability);
      // The tail must go on falling: within an atom at the quantile, or else past it.
      const double overshoot = below(12) - (1 - quantile.probability);
      found.total.falls_on = overshoot > kLeastFall * (below(12) - below(-12));
    } else if (request.mean_share) {
      Reading& excess = found.excesses[effect.parameter];
      for (std::size_t k = 0; k < kOffsets.size(); ++k)
        excess.values[k] += effect.mean.value - effect.area(x + kOffsets[k] * grid.step);
      excess.noise += effect.mean.error + effect.area_noise() +
                      effect.doubt_in(effect.mean.value - effect.area(x));
      found.means[effect.parameter] += effect.mean.value;
      if (effect.nature.moves_atoms) found.moving[effect.parameter] += std::abs(effect.tail(x));
    }
  };
  if (!backward_pass(parts, grid, request, read)) return {};
  // At the edge of a flat stretch the quantile jumps, and the shortfall has a kink.
  if (!(found.total.density.values[0] > 0 && found.total.falls_on)) return {};
  return found;
}

}  // namespace

std::vector<Figure> of_quantile(Parts& parts, Quantile quantile, Goal goal) {
  const double x = quantile.value.value, x_error = quantile.value.error;
  if (parts.runs().span() > kWidestSpan * std::abs(x))
    return std::vector(parts.followed().size(), spline::kUnknown);
  const auto read = [&](const Grid& grid,
                        const std::vector<bool>& left) -> std::optional<Readings> {
    std::optional<Changes> found = changes_at(parts, grid, {left, {}}, quantile);
    if (!found) return {};
    const Reading& density = found->total.density;
    const double height = density.values[0];
    // A ripple that the filter hides shows in the quantile, and tilts the tail by at least this.
    const double movement = std::max(found->total.miss / height - x_error, 0.0);
    const double ripple = 2 * double(kPi) * movement / (spline::kHiddenPeriod * grid.step);
    for (Reading& tail : found->tails) {
      for (std::size_t k = 0; k < kOffsets.size(); ++k) tail.values[k] /= density.values[k];
      tail.error = std::abs(tail.values[0]) * ripple;
      tail.noise = (tail.noise + std::abs(tail.values[0]) * density.noise) / height;
    }
    return std::move(found->tails);
  };
  return refined(parts, x, quantile.probability, goals_for(parts, goal), read);
}

std::vector<Figure> of_shortfall(Parts& parts, Quantile quantile, double mean_share, Goal goal) {
  const double weight = (1 - mean_share) / quantile.probability;
  const bool is_on_atom = quantile.value.error == 0 && !parts.whole().model->discrete;
  const auto read = [&](const Grid& grid,
                        const std::vector<bool>& left) -> std::optional<Readings> {
    std::optional<Changes> found =
        changes_at(parts, grid, {left, kMeanShare * quantile.probability}, quantile);
    if (!found) return {};
    // The filter puts some probability on the wrong side of the quantile. That counts in first
    // order if it moves, and else in second, as does a ripple that is hidden.
    const double span = std::min(parts.runs().span(), spline::kHiddenPeriod * grid.step);
    const double misplaced = found->total.miss / found->total.density.values[0];
    for (std::size_t i = 0; i < found->excesses.size(); ++i) {
      Reading& excess = found->excesses[i];
      for (double& value : excess.values) value = weight * value + mean_share * found->means[i];
      const auto& tail = found->tails[i].values;
      const double slope = std::abs(tail[2] - tail[1]) / (2 * grid.step);
      excess.noise *= weight + mean_share;
      // Only at the atom itself can its error be extrapolated.
      if (is_on_atom) excess.values.fill(excess.values[0]);
      excess.error =
          weight * (misplaced * found->moving[i] +
                    ((is_on_atom ? 0 : misplaced * misplaced) + span * span / 8) * slope +
                    std::min(misplaced, quantile.value.error) * std::abs(tail[0]));
    }
    return std::move(found->excesses);
  };
  return refined(parts, quantile.value.value, quantile.probability, goals_for(parts, goal), read);
}

}  // namespace bigjump::derivatives
