// Comonotone and countermonotone lines. The event S > x is a few runs of the one level, and each
// figure is an integral of the lines' quantiles over those.
#include "dependence/total/diagonal.hpp"
#include "dependence/total/integral_total.hpp"
#include "dependence/total/level_quadrature.hpp"
#include "dependence/total/patch_totals.hpp"

namespace bigjump {
namespace {

using LevelRuns = std::vector<LevelRun>;

bool meets(const LevelRuns& runs, const Segment& span) {
  const auto run = std::partition_point(runs.begin(), runs.end(), [&](const LevelRun& own) {
    return !precedes(span.from.of_x, own.to);
  });
  return run != runs.end() && precedes(run->from, span.to.of_x);
}

LevelPass pass_over(const Summand& line, const LevelRuns& runs) {
  LevelPass pass{line};
  for (const auto& [from, to] : runs) pass.cuts.insert(pass.cuts.end(), {from, to});
  return pass;
}

class DiagonalTotal final : public IntegralTotal {
 public:
  DiagonalTotal(std::vector<Summand> lines, Diagonal diagonal)
      : lines_(std::move(lines)), diagonal_(std::move(diagonal)) {}

  double low() const override { return diagonal_.low(); }
  double high() const override { return diagonal_.high(); }

  std::size_t leaf_count() const override {
    std::size_t count = 0;
    for (const Summand& line : lines_) count += line.leaf_count();
    return count;
  }

  double guess(Tails tails) const override {
    const auto sum_at = [&](Tails level) {
      Real sum = 0;
      for (std::size_t k = 0; k < lines_.size(); ++k)
        sum += lines_[k].margin().quantile(diagonal_.falls(k) ? level.swapped() : level);
      return double(std::clamp(sum, Real(-kFarthest), Real(kFarthest)));
    };
    if (!diagonal_.falls(1)) return sum_at(tails);
    const auto [least, most] = std::minmax({sum_at(tails), sum_at(tails.swapped())});
    return tails.upper < tails.lower ? most : least;
  }

 private:
  Approximate tail(double x, const SegmentRequest& request) const override {
    const Diagonal::Division division = diagonal_.divided(x);
    Real above = 0;
    for (const auto& [from, to] : division.above) above += distance(from, to);
    return {std::min(request.side == Side::upper ? above : division.below, Real(1)),
            division.doubt};
  }

  Approximate density(double x, const SegmentRequest&) const override {
    Approximate sum;
    for (const Diagonal::Crossing& crossing : diagonal_.divided(x).crossings)
      sum.add(crossing.density);
    return sum;
  }

  // Each line is measured from a centre, and the centres add up to x.
  Approximate excess(double x, const SegmentRequest& request) const override {
    const Diagonal::Division division = diagonal_.divided(x);
    if (division.above.empty()) return {};
    Tails level{0, 1};
    for (const auto& [from, to] : division.above) {
      for (const Tails end : {from, to}) level = smaller(end) > smaller(level) ? end : level;
    }
    if (division.below < 0.5) level = {0.5, 0.5};
    std::vector<Real> centres;
    std::vector<LevelRuns> runs;
    std::vector<LevelPass> passes;
    Real rest = x;
    for (std::size_t k = 0; k < lines_.size(); ++k) {
      const Margin& margin = lines_[k].margin();
      rest -= centres.emplace_back(margin.quantile(diagonal_.falls(k) ? level.swapped() : level));
      passes.push_back(pass_over(lines_[k], runs.emplace_back(own_runs(k, division.above))));
    }
    centres[0] += rest;
    const auto at = [&](const LevelNode& node, Real* value) {
      *value = lines_[node.pass].weighted(node.x, 1, node.slope) - centres[node.pass] * node.slope;
    };
    const auto bound = [&](std::size_t k, const Segment& span) {
      if (!meets(runs[k], span)) return Real(0);
      return mass_of(span) * (lines_[k].size_within(span.from.x, span.to.x) + std::abs(centres[k]));
    };
    Approximate found = over_levels(std::move(passes), LevelFunctions{1, at, bound}.taking_slope(),
                                    request.rtol)[0];
    found.value = std::max(found.value, Real(0));
    return found;
  }

  std::vector<Share> shares(double x, const SegmentRequest& request) const override {
    const Diagonal::Division division = diagonal_.divided(x);
    std::vector<Share> found;
    for (std::size_t k = 0; k < lines_.size(); ++k) {
      const std::size_t first = found.size(), count = lines_[k].leaf_count();
      const std::vector<Approximate> beyond = means_over(k, division.above, request.rtol);
      const std::vector<Approximate> at = means_over(k, division.tied, request.rtol);
      for (std::size_t j = 0; j < count; ++j) found.push_back({beyond[j], at[j], {}});
      std::vector<Real> means(count);
      for (const Diagonal::Crossing& crossing : division.crossings) {
        lines_[k].leaf_means(crossing.values[k], 1, means.data());
        for (std::size_t j = 0; j < count; ++j) {
          Share& share = found[first + j];
          share.beyond.error += crossing.doubt * std::abs(means[j]);
          if (means[j] == 0) continue;
          share.density.add(
              {crossing.density.value * means[j], crossing.density.error * std::abs(means[j])});
        }
      }
    }
    return found;
  }

  Atoms atoms(const SegmentRequest& request) const override {
    return diagonal_.atoms(request.from, request.to);
  }

  // In the levels of one line.
  LevelRuns own_runs(std::size_t line, LevelRuns runs) const {
    if (!diagonal_.falls(line)) return runs;
    std::reverse(runs.begin(), runs.end());
    for (LevelRun& run : runs) run = {run.to.swapped(), run.from.swapped()};
    return runs;
  }

  std::vector<Approximate> means_over(std::size_t k, const LevelRuns& levels, Real rtol) const {
    const Summand& line = lines_[k];
    const LevelRuns runs = own_runs(k, levels);
    const auto at = [&](const LevelNode& node, Real* values) {
      line.leaf_means(node.x, 1, values, node.slope);
    };
    const auto bound = [&](std::size_t, const Segment& span) {
      return meets(runs, span) ? mass_of(span) * line.size_within(span.from.x, span.to.x) : 0;
    };
    return over_levels({pass_over(line, runs)},
                       LevelFunctions{line.leaf_count(), at, bound}.taking_slope(), rtol);
  }

  std::vector<Summand> lines_;
  Diagonal diagonal_;
};

}  // namespace

TotalPointer rising_total(std::vector<Summand> lines) {
  Diagonal diagonal = Diagonal::rising(lines);
  return std::make_shared<DiagonalTotal>(std::move(lines), std::move(diagonal));
}

TotalPointer falling_total(Summand first, Summand second) {
  Diagonal diagonal = Diagonal::falling(first, second);
  return std::make_shared<DiagonalTotal>(std::vector{std::move(first), std::move(second)},
                                         std::move(diagonal));
}

}  // namespace bigjump
