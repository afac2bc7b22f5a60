// The worst VaR is the greatest essential infimum of the sum, over the risks' tails beyond the
// level. The best is the same problem for their bodies, reflected. Rearranging the lower and the
// upper edges of the cells gives a range for it (Embrechts, Puccetti and Rueschendorf, 2013), and
// the cells are refined until that is narrow.
#include "dependence/level_integral.hpp"
#include "dependence/rearrangement/many_bounds.hpp"
#include "dependence/rearrangement/quantile_grid.hpp"
#include "dependence/rearrangement/refinement.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kFewRows = 1 << 13;  // Sweeps of fewer cost next to nothing.

double least_of(const std::vector<double>& sums) {
  return *std::min_element(sums.begin(), sums.end());
}

class LeastSum {
 public:
  LeastSum(const Risks& whole, Tails level, Side end) {
    const bool worst = end == Side::upper;
    const Interval window = worst ? Interval::top(level) : Interval{0, level.lower, level.upper};
    const Real shift = 1e-12 * smaller(level);
    for (const auto& [margin, count] : whole) {
      const Margin part = margin.within(window);
      risks_.push_back({worst ? part : part.reflected(), count});
      const double before = margin.quantile({level.lower - shift, level.upper + shift});
      const bool jumps = part.low() - before > 1e-9 * (std::abs(before) + part.spread());
      floors_.insert(floors_.end(), count, worst && jumps ? before : risks_.back().margin.low());
      has_gaps_ |= part.has_gaps();
      with_floor_ |= worst && (jumps || has_gaps_);
    }
    margins_ = margins_of(risks_);
  }

  Extreme solve(double rtol) {
    if (const auto exact = closed_form()) return {*exact, *exact, *exact, false, true};
    limit_ = convolution_bound(risks_);
    return best_of_searches(risks_, rtol, 1, [&] { return search(rtol); });
  }

  std::vector<double> outcomes(std::size_t rows) {
    with_floor_ &= rows > 1;
    limit_ = convolution_bound(risks_);
    Arrangement arrangement = fresh(rows - with_floor_);
    const Columns columns = values(arrangement, Side::lower);
    Columns cut = columns;
    rearranged(arrangement, cut, allowed_gap(risks_, limit_, 1e-7));
    std::vector<double> table(rows * columns.size());
    for (std::size_t j = 0; j < columns.size(); ++j) {
      for (std::size_t i = 0; i < rows; ++i)
        table[i * columns.size() + j] = columns[j][arrangement.ranks(j)[i]];
    }
    return table;
  }

 private:
  std::optional<double> closed_form() const {
    if (with_floor_) return {};
    bool falling = true, rising = true;
    for (std::size_t k = 0; k < risks_.size() && (falling || rising); ++k) {
      const Margin& margin = risks_[k].margin;
      falling = falling && margin.shape() == Shape::falling;
      rising = rising && margin.high() < kFarthest && margin.reflected().shape() == Shape::falling;
    }
    if (!rising) return falling ? std::optional(worst_var_ranges(risks_).mean) : std::nullopt;
    // The sum is constant, unless one risk falls farther than all the others can make up for.
    Real mean = 0, highest = 0, widest = 0;
    for (const auto& [margin, count] : risks_) {
      mean += count * mean_within(margin, {});
      highest += count * Real(margin.high());
      widest = std::max(widest, Real(margin.high()) - margin.low());
    }
    return double(std::min(mean, highest - widest));
  }

  Extreme search(double rtol) {
    safe_ = kInfinity;
    Arrangement arrangement = fresh(first_rows(risks_));
    Extreme found{-kInfinity, limit_, limit_, true, false};
    for (double first_room = 0;;) {
      const double gain =
          allowed_gap(risks_, limit_, rtol) / (arrangement.rows() < kFewRows ? 50 : 6);
      Columns columns = values(arrangement, Side::lower);
      // Costly sweeps stop as soon as the proved limit is near enough.
      const double goal = arrangement.rows() < kFewRows || has_gaps_
                              ? kInfinity
                              : limit_ - (1 - rtol) * allowed_gap(risks_, limit_, rtol);
      auto [least, sums] = rearranged(arrangement, columns, gain, goal);
      found.attained = std::min(std::max(found.attained, least), safe_);
      found.optimistic = found.limit = std::max(limit_, found.attained);
      const double allowed = allowed_gap(risks_, found.attained, rtol);
      // While the gap to the proved limit shrinks as fast as the cells, the upper edges add
      // nothing.
      const double room = found.limit - found.attained;
      const bool is_tight = room * arrangement.cells() < 1.5 * first_room;
      if (first_room == 0) first_room = room * arrangement.cells();
      if (room > allowed && !is_tight) {
        Arrangement optimistic = arrangement;
        raise(arrangement, columns);
        found.optimistic = std::clamp(rearranged(optimistic, columns, gain).objective,
                                      found.attained, found.limit);
      }
      columns = {};
      const double gap = found.optimistic - found.attained;
      found.converged = gap <= allowed;
      if (found.converged) return found;
      if (!with_floor_) {
        const std::size_t rows = arrangement.rows();
        drop_safe_rows(arrangement, sums, found.optimistic + gap);
        if (arrangement.rows() < rows) {
          std::nth_element(sums.begin(), sums.begin() + arrangement.rows(), sums.end());
          safe_ = std::min(safe_, sums[arrangement.rows()]);
        }
      }
      const std::size_t factor = growth(arrangement, margins_.size(), gap / allowed);
      if (factor < 2) return found;
      if (with_floor_) {
        arrangement = fresh((arrangement.rows() - 1) * factor);
      } else {
        arrangement.refine(factor);
      }
    }
  }

  Arrangement fresh(std::size_t cells) { return {margins_.size(), cells + with_floor_, ++seed_}; }

  Columns values(const Arrangement& arrangement, Side edge) const {
    return columns_of(margins_.size(), [&](std::size_t j) {
      std::vector<double> cells = arrangement.cells_of(j);
      if (with_floor_) cells.pop_back();
      const QuantileGrid grid(*margins_[j], arrangement.cells() - with_floor_);
      std::vector<double> column = grid.edges(std::move(cells), edge);
      if (with_floor_) column.insert(column.begin(), floors_[j]);
      return column;
    });
  }

  // From the lower edges of the cells to their upper ones. Without gaps, most are the next's lower.
  void raise(const Arrangement& arrangement, Columns& columns) const {
    if (has_gaps_ || with_floor_) {
      columns = {};
      columns = values(arrangement, Side::upper);
      return;
    }
    for (std::size_t j = 0; j < columns.size(); ++j) {
      std::vector<double> lasts;
      for (const auto& run : arrangement.runs(j)) lasts.push_back(run.first + double(run.size - 1));
      const std::vector<double> tops =
          QuantileGrid(*margins_[j], arrangement.cells()).edges(std::move(lasts), Side::upper);
      auto next = columns[j].begin();
      for (std::size_t k = 0; k < tops.size(); ++k) {
        next = std::move(next + 1, next + arrangement.runs(j)[k].size, next);
        *next++ = tops[k];
      }
    }
  }

  // Its objective is the least row sum that the sweeps reach.
  Arrangement::Result rearranged(Arrangement& arrangement, Columns& columns, double gain,
                                 double goal = kInfinity) const {
    // A value that alone carries its row past the limit is capped, or it would swamp the sums.
    Real room = limit_;
    for (double floor : floors_) room -= floor;
    for (std::size_t j = 0; j < columns.size(); ++j) {
      const double most = double(floors_[j] + 2 * room);
      std::fill(std::upper_bound(columns[j].begin(), columns[j].end(), most), columns[j].end(),
                most);
    }
    return arrangement.rearrange(columns, least_of, gain, has_gaps_ ? 3 : 1, goal);
  }

  Risks risks_;
  std::vector<const Margin*> margins_;
  bool has_gaps_ = false;
  // VaR is the lowest quantile, so the worst case must keep the sum high for a little more than the
  // tail. With gaps that matters, and one more row takes the values just below the level.
  bool with_floor_ = false;
  std::vector<double> floors_;
  double limit_ = kInfinity;
  double safe_ = kInfinity;  // The least sum of the rows that were dropped.
  unsigned seed_ = 0;
};

}  // namespace

Extreme extreme_var(const Risks& risks, Tails level, Side end, double rtol) {
  Extreme found = LeastSum(risks, level, end).solve(rtol);
  for (double* value : {&found.attained, &found.optimistic, &found.limit})
    *value = end == Side::upper ? *value : 0.0 - *value;
  return found;
}

std::vector<double> extreme_outcomes(const Risks& risks, Tails level, Side end, std::size_t rows) {
  std::vector<double> table = LeastSum(risks, level, end).outcomes(rows);
  for (double& value : table) value = end == Side::upper ? value : 0.0 - value;
  return table;
}

}  // namespace bigjump
