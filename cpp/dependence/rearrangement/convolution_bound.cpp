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
      const auto below_top =
          std::find_if(sums.rbegin(), sums.rend(), [&](double own) { return own != sums.back(); });
      flats_.push_back(below_top - sums.rbegin());
      sums.insert(sums.begin(), 0);
      std::partial_sum(sums.begin(), sums.end(), sums.begin());
      sums_.push_back(std::move(sums));
    }
  }

  // The least bound for a w of so many cells. `charge` is the Lagrange multiplier of the constraint
  // on the sum of the b_i.
  double bound(std::size_t width) const {
    constexpr double kPrecision = 1e-4;
    double best = kInfinity;
    std::vector<std::size_t> aboves(risks_.size());
    for (double low = -kLongestOdds, high = 700; high - low > kPrecision;) {  // Its logarithm.
      Control::check_current();
      const double middle = (low + high) / 2, charge = std::exp(middle);
      std::size_t taken = 0;
      for (std::size_t k = 0; k < risks_.size(); ++k)
        taken += risks_[k].count * (aboves[k] = cheapest(k, width, charge));
      const bool fits = taken + width <= size_;
      (fits ? high : low) = middle;
      if (!fits) continue;
      // Cells that are left over widen w, which lowers every mean.
      double total = 0;
      for (std::size_t k = 0; k < risks_.size(); ++k)
        total += risks_[k].count * mean(sums_[k], size_ - taken, aboves[k]);
      best = std::min(best, total);
    }
    return best;
  }

 private:
  double mean(const std::vector<double>& sums, std::size_t width, std::size_t above) const {
    return (sums[size_ - above] - sums[size_ - above - width]) / width;
  }

  // A pattern search with shrinking strides, so that a flat interval does not stop it. Within an
  // atom at the top the cost is concave, so b_i holds all of that or none.
  std::size_t cheapest(std::size_t k, std::size_t width, double charge) const {
    const auto cost = [&](std::size_t above) {
      return mean(sums_[k], width, above) + charge * above;
    };
    const std::size_t most = size_ - width, fewest = std::min(flats_[k], most);
    std::size_t best = fewest;
    double least = cost(best);
    for (std::size_t stride = size_ / 2; stride > 0; stride /= 2) {
      for (const std::size_t above : {best + stride, best - stride}) {
        if (above < fewest || above > most || !(cost(above) < least)) continue;
        least = cost(best = above);
      }
    }
    return least < cost(0) ? best : 0;
  }

  const Risks& risks_;
  std::size_t size_;
  std::vector<std::vector<double>> sums_;  // Of the means of the first so many cells.
  std::vector<std::size_t> flats_;         // How many cells have the same mean as the top one.
};

// Over the log-odds of w, from -reach to reach. Capped risks give the bound a valley at a small w,
// and another near 1.
template <class Function>
double least_in_valleys(const Function& f, int reach) {
  constexpr std::size_t kMostValleys = 2;
  constexpr int kSteps = 11;
  std::vector<double> values{kInfinity};
  for (int odds = -reach; odds <= reach; ++odds) values.push_back(f(odds));
  values.push_back(kInfinity);
  std::vector<std::pair<double, double>> valleys;
  for (std::size_t k = 1; k + 1 < values.size(); ++k) {
    if (values[k] < values[k - 1] && values[k] <= values[k + 1])
      valleys.emplace_back(values[k], k - 1.0 - reach);
  }
  std::sort(valleys.begin(), valleys.end());
  valleys.resize(std::min(valleys.size(), kMostValleys));
  double least = kInfinity;
  for (const auto& [value, odds] : valleys)
    least = std::min({least, value, golden_minimum(f, odds - 1, odds + 1, kSteps).second});
  return least;
}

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
    shared += risk.count * Real(risk.margin.quantile(Tails::from_upper((1 - 1e-9) / count)));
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
  return std::min({double(std::min(shared, highest + widest->margin.low())), table.bound(size),
                   least_in_valleys(at_odds, int(std::log(double(size))))});
}

}  // namespace bigjump
