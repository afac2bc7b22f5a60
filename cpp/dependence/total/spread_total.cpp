// Two lines under a copula with a density c. Given that X is at its level u,
//
//   E[m(X); S > s] is the integral of m(x) P(Y > s - x | u) du,
//
// and likewise for Y. The density of S is the integral of c f g dx along x + y = s. That is shared
// between the levels of the two lines as c f g / (f + g) (du + dv), which has no pole where a
// density has one, and holds at an atom too, where that density is infinite.
#include "dependence/total/diagonal.hpp"

#include <tuple>
#include "dependence/total/integral_total.hpp"
#include "dependence/total/level_quadrature.hpp"
#include "dependence/total/patch_totals.hpp"
#include "dependence/total/void_edge.hpp"

namespace bigjump {
namespace {

class SpreadTotal final : public IntegralTotal {
 public:
  SpreadTotal(Summand first, Summand second, CopulaPointer copula)
      : lines_{std::move(first), std::move(second)},
        negated_{lines_[0].reflected(), lines_[1].reflected()},
        copula_(std::move(copula)),
        void_turns_(turns_along_void(*copula_, lines_[0].margin(), lines_[1].margin())) {
    constexpr Real kStrong = 0.7;
    for (const std::size_t k : {0, 1}) {
      medians_[k] = lines_[k].margin().quantile({0.5, 0.5});
      spreads_[k] = lines_[k].margin().spread();
      resolution_ += std::max(lines_[k].margin().resolution(), std::exp(-kLongestOdds));
    }
    const Real tau = copula_->kendall();
    if (tau > kStrong) ridge_ = Diagonal::rising({lines_[0], lines_[1]});
    if (tau < -kStrong) ridge_ = Diagonal::falling(lines_[0], lines_[1]);
  }

  double low() const override { return lines_[0].low() + lines_[1].low(); }
  double high() const override { return lines_[0].high() + lines_[1].high(); }
  std::size_t leaf_count() const override {
    return lines_[0].leaf_count() + lines_[1].leaf_count();
  }

  // The lines' distances from their medians add in squares, as those of normal ones would.
  double guess(Tails tails) const override {
    const double reach = std::hypot(lines_[0].margin().quantile(tails) - medians_[0],
                                    lines_[1].margin().quantile(tails) - medians_[1]);
    return std::clamp(medians_[0] + medians_[1] + (tails.upper < tails.lower ? reach : -reach),
                      low(), high());
  }

 private:
  Approximate tail(double x, const SegmentRequest& request) const override {
    const auto at = [&](const LevelNode& node, Real* value) {
      *value = tail_on(request.side, given(node.of_x, node.of_y));
    };
    const auto bound = [&](std::size_t, const Segment& span) {
      return most_of(span, request.side);
    };
    const Approximate found = over_levels({pass(easier_line(x, request.side), x)}, {1, at, bound},
                                          request.rtol, request.floor)[0];
    return {std::min(found.value, Real(1)),
            found.error + (x >= low() && x < high() ? resolution_ : 0)};
  }

  Approximate density(double x, const SegmentRequest& request) const override {
    constexpr double kRough = 1e-3;
    return densities(x, request.needs_densities ? request.rtol : std::max(request.rtol, kRough),
                     false)[0];
  }

  // E[X - a; S > x] + E[Y - b; S > x], for a point a + b = x at which little cancels.
  Approximate excess(double x, const SegmentRequest& request) const override {
    if (x >= high()) return {};
    const Real share = spreads_[0] / (spreads_[0] + spreads_[1]);
    const Real centre =
        std::min(std::max(medians_[0] + share * (Real(x) - medians_[0] - medians_[1]),
                          Real(x) - lines_[1].high()),
                 Real(lines_[0].high()));
    const Real centres[] = {centre, x - centre};
    const auto at = [&](const LevelNode& node, Real* values) {
      const Real chance = watched(node, x, values);
      values[1] = lines_[node.pass].weighted(node.x, chance, node.slope) -
                  chance * centres[node.pass] * node.slope;
    };
    const auto bound = [&](std::size_t k, const Segment& span) {
      return sized(most_of(span, Side::upper),
                   lines_[k].size_within(span.from.x, span.to.x) + std::abs(centres[k]));
    };
    Approximate found = over_levels(
        {pass(0, x), pass(1, x)}, LevelFunctions{2, at, bound, 1}.taking_slope(), request.rtol)[1];
    found.value = std::max(found.value, Real(0));
    return found;
  }

  std::vector<Share> shares(double x, const SegmentRequest& request) const override {
    std::vector<Share> found;
    for (const std::size_t k : {0, 1}) {
      const Summand& line = lines_[k];
      if (line.leaf_count() == 0) continue;
      const auto at = [&](const LevelNode& node, Real* values) {
        line.leaf_means(node.x, watched(node, x, values), values + 1, node.slope);
      };
      const auto bound = [&](std::size_t, const Segment& span) {
        return sized(most_of(span, Side::upper), line.size_within(span.from.x, span.to.x));
      };
      const std::vector<Approximate> beyond = over_levels(
          {pass(k, x)}, LevelFunctions{1 + line.leaf_count(), at, bound, 1}.taking_slope(),
          request.rtol);
      for (std::size_t j = 1; j < beyond.size(); ++j) found.push_back({beyond[j], {}, {}});
    }
    const std::vector<Approximate> at = masses(x, request.rtol, true);
    for (std::size_t k = 0; k < found.size(); ++k) found[k].at = at[1 + k];
    if (!request.needs_densities) return found;
    const std::vector<Approximate> dense = densities(x, request.rtol, true);
    for (std::size_t k = 0; k < found.size(); ++k) found[k].density = dense[1 + k];
    return found;
  }

  // All of them, or if they are too many, those that the heaviest atoms of the two lines make.
  Atoms atoms(const SegmentRequest& request) const override {
    constexpr std::size_t kFewAtoms = 16;
    std::optional<Atoms> sums = sums_within(request, -1);
    if (!sums) sums = sums_within(request, kFewAtoms);
    Atoms found;
    for (const double x : sums->values)
      found.add(x, double(std::log(masses(x, request.rtol, false)[0].value)));
    return found;
  }

  // A wide staircase of more steps than can be listed is wanted for its outline.
  double blur(const SegmentRequest& request) const override {
    constexpr double kOutline = 1e-3;
    const bool is_staircase = is_listed(0) && is_listed(1);
    return is_staircase && is_wide(*this, request) && !sums_within(request, -1) ? kOutline : 0;
  }

  bool is_listed(std::size_t k) const { return lines_[k].margin().is_discrete(); }

  // Over the levels of line k, against minus the other.
  LevelPass pass(std::size_t k, double x, bool may_blur = true) const {
    LevelPass found{lines_[k], {}, &negated_[1 - k], x, may_blur};
    if (ridge_) {
      const Diagonal::Division division = ridge_->divided(x);
      found.cuts = ridge_->turns();
      for (const auto& runs : {division.above, division.tied}) {
        for (const auto& [from, to] : runs) found.cuts.insert(found.cuts.end(), {from, to});
      }
      for (Tails& cut : found.cuts) cut = ridge_->falls(k) ? cut.swapped() : cut;
    }
    for (const auto& [first, second] : void_turns_) found.cuts.push_back(k == 0 ? first : second);
    return found;
  }

  // The tails of the other line, at the level that minus it has.
  Tails given(Tails own, Tails negated) const {
    return copula_->conditional({own}, negated.swapped());
  }

  // The chance that the total exceeds x. It is also integrated, on the scale of a line, since its
  // steep rise could hide where a line's own value is 0.
  Real watched(const LevelNode& node, double x, Real* value) const {
    const Real chance = given(node.of_x, node.of_y).upper;
    *value = chance * (Real(spreads_[0]) + spreads_[1] + std::abs(x)) * node.slope;
    return chance;
  }

  static Real most_of(const Segment& span, Side side) {
    return std::min(mass_of(span), side == Side::upper ? span.to.of_y.lower : span.from.of_y.upper);
  }

  static Real sized(Real probability, Real size) {
    return probability > 0 ? probability * size : 0;
  }

  // Atoms and formulas need no search for their quantiles. Otherwise the integrand is smoother over
  // the line that is less likely to reach x alone.
  std::size_t easier_line(double x, Side side) const {
    const auto cost = [&](std::size_t k) {
      const Margin& margin = lines_[k].margin();
      return std::tuple(!margin.is_discrete(), margin.has_many_parts(),
                        tail_on(side, margin.at(Real(x) - medians_[1 - k])));
    };
    return cost(1) < cost(0);
  }

  // out[0] = weight, and then weight * E[leaf | X, Y] for each leaf if there is room.
  void with_means(std::size_t k, Real own, Real other, Real weight, bool of_leaves,
                  Real* out) const {
    out[0] = weight;
    if (!of_leaves) return;
    lines_[0].leaf_means(k == 0 ? own : other, weight, out + 1);
    lines_[1].leaf_means(k == 0 ? other : own, weight, out + 1 + lines_[0].leaf_count());
  }

  std::vector<Approximate> densities(double x, Real rtol, bool of_leaves) const {
    const Side side = x > medians_[0] + medians_[1] ? Side::upper : Side::lower;
    const auto at = [&](const LevelNode& node, Real* values) {
      const bool is_atom = node.span.from.x == node.span.to.x || is_listed(node.pass);
      // Where the tail is steep, the density may have a narrow peak.
      values[0] =
          node.span.from.x == node.span.to.x ? 0 : tail_on(side, given(node.of_x, node.of_y));
      const Real y = Real(x) - node.x;
      Real weight = smaller(node.of_y) > 0 || is_atom ? lines_[1 - node.pass].density(y) : 0;
      if (weight > 0 && !is_atom) weight = 1 / (1 / weight + 1 / lines_[node.pass].density(node.x));
      if (weight > 0) {
        const Tails other = from_log_odds(-held_odds(node.of_y));
        weight = scaled_exp(weight, copula_->density({node.of_x, other}).log);
      }
      with_means(node.pass, node.x, y, weight, of_leaves, values + 1);
    };
    const auto bound = [&](std::size_t k, const Segment& span) {
      const Summand& other = lines_[1 - k];
      const bool has_density =
          !is_listed(1 - k) && (precedes(span.from.of_y, span.to.of_y) ||
                                other.density(-span.from.y / 2 - span.to.y / 2) > 0);
      return Real(has_density ? kInfinity : 0);
    };
    LevelFunctions functions{2 + of_leaves * leaf_count(), at, bound, 2};
    functions.may_peak = true;
    std::vector<Approximate> found =
        over_levels({pass(0, x, is_listed(0)), pass(1, x, is_listed(1))}, functions, rtol);
    found.erase(found.begin());
    if (lines_[0].margin().is_smoothed() || lines_[1].margin().is_smoothed()) {
      for (Approximate& own : found) own.error += std::abs(own.value);
    }
    return found;
  }

  // P(S = x), and then E[leaf; S = x] for each leaf.
  std::vector<Approximate> masses(double x, Real rtol, bool of_leaves) const {
    const std::vector<double>& others = negated_[1].margin().atoms();
    std::vector<double> tied;  // The atoms of the first line that may meet one of the second.
    auto other = others.begin();
    for (const double own : lines_[0].margin().atoms()) {
      const double place = own - x, slack = 2 * ties::width(std::abs(own) + std::abs(place));
      while (other != others.end() && *other < place - slack) ++other;
      if (other != others.end() && *other <= place + slack && std::abs(own) < kFarthest)
        tied.push_back(own);
    }
    const auto at = [&](const LevelNode& node, Real* values) {
      const Segment& span = node.span;
      const Real mass = distance(given(node.of_x, span.to.of_y), given(node.of_x, span.from.of_y));
      with_means(0, node.x, -span.to.y, std::max(mass, Real(0)), of_leaves, values);
    };
    const auto bound = [&](std::size_t, const Segment& span) {
      const auto [first, last] = strictly_between(tied, span.from.x, span.to.x);
      if (span.from.x < span.to.x ? first == last
                                  : !std::binary_search(tied.begin(), tied.end(), span.to.x))
        return Real(0);
      const Real most = std::min(mass_of(span), distance(span.from.of_y, span.to.of_y));
      return sized(most, of_leaves ? kInfinity : 1);
    };
    return over_levels({pass(0, x, false)}, {1 + of_leaves * leaf_count(), at, bound, 1}, rtol);
  }

  // The sums of the two lines' atoms, of fewer than `most` of the heaviest of each. There is no
  // list if it would be too long.
  std::optional<Atoms> sums_within(const SegmentRequest& request, std::size_t most) const {
    constexpr std::size_t kMostPairs = 1 << 19, kMostSums = 1 << 12;
    const std::vector<double> places[] = {
        lines_[0].heavy_atoms(request.rtol * request.floor, most),
        lines_[1].heavy_atoms(request.rtol * request.floor, most)};
    AtomList sums;
    std::size_t pairs = 0;
    for (const double own : places[0]) {
      const auto slack = [&](double x) { return ties::width(std::abs(own) + std::abs(x - own)); };
      const double from = request.from - slack(request.from), to = request.to + slack(request.to);
      const auto end = std::upper_bound(places[1].begin(), places[1].end(), Real(to) - own);
      for (auto other = std::lower_bound(places[1].begin(), end, Real(from) - own); other != end;
           ++other) {
        if (++pairs > kMostPairs) return {};
        sums.add(own + *other, 1, std::abs(own) + std::abs(*other));
      }
    }
    Atoms found = sums.merged();
    return found.size() > kMostSums ? std::nullopt : std::optional(std::move(found));
  }

  Summand lines_[2];
  Summand negated_[2];
  CopulaPointer copula_;
  std::vector<std::pair<Tails, Tails>> void_turns_;
  double medians_[2];
  double spreads_[2];
  Real resolution_ = 0;
  // Under strong dependence, the diagonal along which the copula's density is a narrow ridge.
  std::optional<Diagonal> ridge_;
};

}  // namespace

TotalPointer spread_total(Summand first, Summand second, CopulaPointer copula) {
  return std::make_shared<SpreadTotal>(std::move(first), std::move(second), std::move(copula));
}

}  // namespace bigjump
