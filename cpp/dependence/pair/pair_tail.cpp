#include "dependence/pair/pair_tail.hpp"

#include <stdexcept>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr Real kNegligible = 1e-14L;

// A range of Y's levels, and the range of X's levels that the line pairs with it.
struct LevelRange {
  Tails y_from, y_to, x_from, x_to;
};

void add_ranges(const Line& line, const Segment& segment, std::vector<LevelRange>& found) {
  if (!precedes(segment.from.of_y, segment.to.of_y)) return;
  const auto split = line.knot_inside(segment);
  if (!split)
    return found.push_back(
        {segment.from.of_y, segment.to.of_y, segment.from.of_x, segment.to.of_x});
  if (found.size() % 1024 == 0) Control::check_current();
  add_ranges(line, {segment.from, split->before}, found);
  if (precedes(split->before.of_y, split->at.of_y))
    found.push_back({split->before.of_y, split->at.of_y, split->at.of_x, split->at.of_x});
  add_ranges(line, {split->at, segment.to}, found);
}

// The mean of P(X > y + u | Y = y) over the log-odds of Y's share, for the patches with a density.
class ConditionalIntegral {
 public:
  explicit ConditionalIntegral(const Line& line) : line_(line) {}

  void add(const PairPatch& patch) {
    if (ranges_.empty()) add_ranges(line_, Line::whole(), ranges_);
    const Interval &of_x = patch.windows.of_x, &of_y = patch.windows.of_y;
    const std::vector<Real> cuts = cuts_of(patch);
    const auto ends_before = [&](const LevelRange& s) { return !precedes(of_y.start(), s.y_to); };
    auto range = std::partition_point(ranges_.begin(), ranges_.end(), ends_before);
    for (; range != ranges_.end() && precedes(range->y_from, of_y.end()); ++range) {
      const Real most = of_x.local(range->x_from).upper;
      if (most <= 0) break;
      parts_.emplace_back(&patch, &*range);
      Real from = odds_of(of_y.local(range->y_from));
      const Real last = odds_of(of_y.local(range->y_to));
      for (auto cut = std::upper_bound(cuts.begin(), cuts.end(), from); from < last;) {
        const Real to = std::min(*cut++, last);
        const Real mass = distance(from_log_odds(from), from_log_odds(to));
        quadrature_.add(parts_.size() - 1, from, to, patch.weight * std::min(mass, most));
        from = to;
      }
    }
  }

  Approximate run(Real known) {
    constexpr Real kTolerance = 2e-12L;
    const auto integrand = [&](std::size_t part, const Real* odds, Real* values) {
      const auto [patch, range] = parts_[part];
      for (std::size_t i = 0; i < Quadrature::kNodes; ++i) {
        const Tails share = from_log_odds(odds[i]);
        Tails of_x = range->x_from;
        if (precedes(of_x, range->x_to)) {
          const Real y = line_.y().quantile(patch->windows.of_y.global(share));
          of_x = held(line_.x().at(y + line_.u()), of_x, range->x_to);
        }
        values[i] = patch->weight * share.lower * share.upper *
                    patch->chance_above(patch->windows.of_x.local(of_x), share);
      }
    };
    return quadrature_.run(integrand, kTolerance, 2000 + 4 * parts_.size(),
                           known + line_.resolution() / kTolerance);
  }

 private:
  static Real odds_of(Tails share) {
    return std::clamp(log_odds(share), -kLongestOdds, kLongestOdds);
  }

  // Where X enters and leaves its window, and where strong dependence makes a steep step.
  std::vector<Real> cuts_of(const PairPatch& patch) const {
    std::vector<Real> cuts = cuts_around(0, 3, kLongestOdds);
    const Windows& windows = patch.windows;
    for (Tails end : {windows.of_x.start(), windows.of_x.end()}) {
      const Real y = Real(line_.x().quantile(end)) - line_.u();
      cuts.push_back(odds_of(windows.of_y.local(line_.y().at(y))));
    }
    for (Support support : {Support::rising, Support::falling}) {
      if (patch.core == independence()) break;
      for (Tails edge : event_edges(line_, windows, support)) cuts.push_back(odds_of(edge));
    }
    std::sort(cuts.begin(), cuts.end());
    return cuts;
  }

  const Line& line_;
  std::vector<LevelRange> ranges_;
  std::vector<std::pair<const PairPatch*, const LevelRange*>> parts_;
  Quadrature quadrature_;
};

Support mirror_image(Support support) {
  switch (support) {
    case Support::spread:
      return Support::spread;
    case Support::rising:
      return Support::falling;
    case Support::falling:
      return Support::rising;
  }
  throw std::logic_error("unknown support");
}

// Whether X and Y are one margin at one level, so that X - Y is 0.
bool is_zero_difference(const Line& line, const Windows& windows) {
  return &line.x() == &line.y() && windows.of_x.below == windows.of_y.below &&
         windows.of_x.above == windows.of_y.above;
}

}  // namespace

std::vector<PairPatch> pair_patches(const Copula& copula, bool mirrored) {
  std::vector<PairPatch> found;
  for (const Patch& patch : copula.patches()) {
    const Support support = mirrored ? mirror_image(patch.core->support()) : patch.core->support();
    const Windows windows{patch.first, mirrored ? patch.rest.mirrored() : patch.rest};
    found.push_back({patch.weight, windows, support, patch.core, mirrored});
  }
  return found;
}

std::vector<Tails> event_edges(const Line& line, const Windows& windows, Support support,
                               Real negligible) {
  if (support == Support::falling) return {countermonotone_event(line, windows).swapped()};
  if (is_zero_difference(line, windows))
    return line.u() < 0 ? std::vector<Tails>{{0, 1}, {1, 0}} : std::vector<Tails>{};
  std::vector<Interval> runs = comonotone_event(line, windows, negligible).runs;
  std::sort(runs.begin(), runs.end(),
            [](const Interval& a, const Interval& b) { return precedes(a.start(), b.start()); });
  std::vector<Tails> edges;
  for (const Interval& run : runs) {
    if (!edges.empty() &&
        distance(edges.back(), run.start()) <= kNegligible * smaller(run.start())) {
      edges.back() = run.end();
    } else {
      edges.insert(edges.end(), {run.start(), run.end()});
    }
  }
  return edges;
}

Approximate pair_tail(const Line& line, const std::vector<PairPatch>& patches) {
  if (std::isinf(line.u())) return {Real(line.u() < 0)};
  Approximate total;
  ConditionalIntegral with_density(line);
  for (const PairPatch& patch : patches) {
    Control::check_current();
    switch (patch.support) {
      case Support::spread:
        with_density.add(patch);
        break;
      case Support::falling:
        total.value += patch.weight * countermonotone_event(line, patch.windows).upper;
        break;
      case Support::rising:
        if (is_zero_difference(line, patch.windows)) {
          total.value += patch.weight * (line.u() < 0);
        } else {
          total.add(comonotone_event(line, patch.windows, kNegligible).share, patch.weight);
        }
        break;
    }
  }
  total.add(with_density.run(total.value));
  return {std::min(total.value, Real(1)), total.error};
}

}  // namespace bigjump
