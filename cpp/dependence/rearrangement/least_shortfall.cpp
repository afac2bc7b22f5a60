// The least expected shortfall of a sum, by rearranging the means of cells. By Jensen's inequality
// those understate it. It is overstated if each row lies at the two ends of its range, with the
// right mean (the bound of Edmundson and Madansky).
#include "dependence/rearrangement/many_bounds.hpp"
#include "dependence/rearrangement/quantile_grid.hpp"
#include "dependence/rearrangement/refinement.hpp"
#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

// The VaR and the shortfall of the greatest `count` sums, which need not be a whole number.
std::pair<double, double> tail_of(std::vector<double> sums, double count) {
  const std::size_t whole = std::min(std::size_t(count), sums.size() - 1);
  std::nth_element(sums.begin(), sums.begin() + whole, sums.end(), std::greater());
  Real excess = 0;
  for (std::size_t k = 0; k < whole; ++k) excess += sums[k] - sums[whole];
  return {sums[whole], double(sums[whole] + excess / count)};
}

// E[max(X - x, 0)] is at most this, for an x between the ends of X.
Real chord(Real low, Real mean, Real high, Real x) {
  return (high - x) * ((mean - low) / (high - low));
}

struct Rows {
  std::vector<double> lows, means, highs;
  std::vector<double> excesses;  // The sum of the cells' expected excesses over their own means.

  Rows(const Arrangement& arrangement, const std::vector<const Margin*>& margins,
       const Columns& values)
      : lows(arrangement.rows()), means(arrangement.sums(values)), highs(lows), excesses(lows) {
    const double most = kFarthest / margins.size();
    for (std::size_t j = 0; j < margins.size(); ++j) {
      Control::check_current();
      const QuantileGrid grid(*margins[j], arrangement.cells());
      const std::vector<double> from = grid.edges(arrangement.cells_of(j), Side::lower);
      const std::vector<double> to = grid.edges(arrangement.cells_of(j), Side::upper);
      for (std::size_t row = 0; row < lows.size(); ++row) {
        const std::size_t k = arrangement.ranks(j)[row];
        lows[row] += std::max(from[k], -most);
        highs[row] += std::min(to[k], most);
        if (from[k] < to[k])
          excesses[row] += double(chord(from[k], values[j][k], to[k], values[j][k]));
      }
    }
  }

  // At least the shortfall, for any retention (Rockafellar and Uryasev, 2002).
  double overstated(double retention, double count) const {
    Real excess = 0;
    for (std::size_t k = 0; k < means.size(); ++k) {
      if (highs[k] <= retention) continue;
      excess += lows[k] >= retention
                    ? means[k] - retention
                    : std::min(chord(lows[k], means[k], highs[k], retention),
                               std::max(means[k] - Real(retention), Real(0)) + excesses[k]);
    }
    return double(retention + excess / count);
  }
};

Rows rearranged(Arrangement& arrangement, const Risks& risks, double count, double rtol) {
  const std::vector<const Margin*> margins = margins_of(risks);
  const Columns means = columns_of(margins.size(), [&](std::size_t j) {
    return QuantileGrid(*margins[j], arrangement.cells()).means(arrangement.cells_of(j));
  });
  const auto objective = [&](const std::vector<double>& sums) {
    return -tail_of(sums, count).second;
  };
  const double gain = allowed_gap(risks, objective(arrangement.sums(means)), rtol) / 50;
  arrangement.rearrange(means, objective, gain, arrangement.rows() < (1 << 14) ? 3 : 1, kInfinity);
  return {arrangement, margins, means};
}

Extreme search(const Risks& risks, Tails level, double rtol, unsigned seed) {
  const std::size_t columns = margins_of(risks).size();
  Arrangement arrangement(columns, first_rows(risks), seed);
  Extreme found{kInfinity, -kInfinity, -kInfinity, true, false};
  double least_retention = -kInfinity;  // No row that was dropped passes it.
  for (;;) {
    const double count = double(level.upper * arrangement.cells());
    const Rows rows = rearranged(arrangement, risks, count, rtol);
    const auto [var, shortfall] = tail_of(rows.means, count);
    const auto overstated = [&](double retention) { return rows.overstated(retention, count); };
    const double from = std::max(least_retention, tail_of(rows.lows, count).first);
    const double to = std::max(from, std::min(tail_of(rows.highs, count).first, overstated(var)));
    found.attained = std::min(found.attained, golden_minimum(overstated, from, to, 40).second);
    found.optimistic = std::min(shortfall, found.attained);
    const double gap = found.attained - found.optimistic,
                 allowed = allowed_gap(risks, found.optimistic, rtol);
    found.converged = gap <= allowed;
    if (found.converged) return found;

    std::vector<double> keys = rows.highs;
    for (double& key : keys) key = -key;
    drop_safe_rows(arrangement, keys, std::min(gap, 0.1 * std::abs(from)) - from);
    if (arrangement.rows() < keys.size()) {
      std::nth_element(keys.begin(), keys.begin() + arrangement.rows(), keys.end());
      least_retention = std::max(least_retention, -keys[arrangement.rows()]);
    }
    const std::size_t factor = growth(arrangement, columns, gap / allowed);
    if (factor < 2) return found;
    arrangement.refine(factor);
  }
}

}  // namespace

Extreme least_shortfall(const Risks& risks, Tails level, double rtol) {
  unsigned seed = 0;
  return best_of_searches(risks, rtol, -1, [&] { return search(risks, level, rtol, ++seed); });
}

}  // namespace bigjump
