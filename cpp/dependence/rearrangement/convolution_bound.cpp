// The convolution bound (Blanchet, Lam, Liu and Wang). For any b_i >= 0 with w = 1 - sum b_i > 0,
// the essential infimum of the sum is at most
//
//     sum_i (1 / w) int_{1 - b_i - w}^{1 - b_i} quantile_i(p) dp.
//
// Any choice gives a bound, so a rough search loses nothing but sharpness.
#include <numeric>

#include "dependence/rearrangement/many_bounds.hpp"
#include "dependence/rearrangement/quantile_grid.hpp"
#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

class MeanTable {
 public:
  MeanTable(const Risks& risks, std::size_t size) : risks_(risks), size_(size) {
    std::vector<double> cells(size);
    std::iota(cells.begin(), cells.end(), 0);
    for (const RiskGroup& risk : risks) {
      const QuantileGrid grid(risk.margin, double(size));
      std::vector<double> sums = grid.means(cells);
      sums.insert(sums.begin(), 0);
      std::partial_sum(sums.begin(), sums.end(), sums.begin());
      sums_.push_back(std::move(sums));
    }
  }

  // The least bound for a w of so many cells. `charge` is the Lagrange multiplier of the constraint
  // on the sum of the b_i.
  double bound(std::size_t width) const {
    double best = kInfinity;
    least_double(0, kInfinity, [&](double charge) {
      Control::check_current();
      std::size_t taken = 0;
      double total = 0;
      for (std::size_t k = 0; k < risks_.size(); ++k) {
        const std::size_t above = cheapest(sums_[k], width, charge);
        taken += risks_[k].count * above;
        total += risks_[k].count * mean(sums_[k], width, above);
      }
      const bool fits = taken + width <= size_;
      if (fits) best = std::min(best, total);
      return fits;
    });
    return best;
  }

 private:
  double mean(const std::vector<double>& sums, std::size_t width, std::size_t above) const {
    return (sums[size_ - above] - sums[size_ - above - width]) / width;
  }

  // A pattern search with shrinking strides, so that a flat interval does not stop it.
  std::size_t cheapest(const std::vector<double>& sums, std::size_t width, double charge) const {
    const auto cost = [&](std::size_t above) { return mean(sums, width, above) + charge * above; };
    std::size_t best = 0;
    double least = cost(0);
    for (std::size_t stride = size_ / 2; stride > 0; stride /= 2) {
      for (const std::size_t above : {best + stride, best - stride}) {
        if (above > size_ - width || !(cost(above) < least)) continue;
        least = cost(best = above);
      }
    }
    return best;
  }

  const Risks& risks_;
  std::size_t size_;
  std::vector<std::vector<double>> sums_;  // Of the means of the first so many cells.
};

}  // namespace

double convolution_bound(const Risks& risks) {
  constexpr std::size_t kMostValues = 1 << 23;
  std::size_t count = 0, size = 1 << 13;
  for (const RiskGroup& risk : risks) count += risk.count;
  while (size < 64 * count && 2 * size * risks.size() <= kMostValues) size *= 2;
  // With no width: equal shares, or else one risk at its lowest and the others at their highest.
  Real shared = 0, highest = 0;
  const RiskGroup* widest = &risks.front();
  for (const RiskGroup& risk : risks) {
    shared += risk.count * Real(risk.margin.quantile(Tails::from_upper((1 - 1e-9L) / count)));
    if (risk.margin.high() - risk.margin.low() > widest->margin.high() - widest->margin.low())
      widest = &risk;
  }
  for (const RiskGroup& risk : risks)
    highest += (risk.count - (&risk == widest)) * Real(risk.margin.high());
  const MeanTable table(risks, size);
  const auto at_odds = [&](double odds) {
    return table.bound(
        std::clamp<std::size_t>(std::size_t(from_log_odds(odds).lower * size), 1, size));
  };
  const double reach = std::log(double(size));
  return std::min({double(std::min(shared, highest + widest->margin.low())), table.bound(size),
                   golden_minimum(at_odds, -reach, reach, 16).second});
}

}  // namespace bigjump
