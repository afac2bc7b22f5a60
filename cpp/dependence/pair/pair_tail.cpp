#include "dependence/pair/pair_tail.hpp"

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr Real kNegligible = 1e-14L;

// A range of Y's levels, and the range of X's levels that the line pairs with it.
struct Stretch {
  Tails y_from, y_to, x_from, x_to;
};

void add_stretches(const Line& line, const Segment& span, std::vector<Stretch>& found) {
  if (!precedes(span.from.of_y, span.to.of_y)) return;
  const auto stop = line.knot_inside(span);
  if (!stop) return found.push_back({span.from.of_y, span.to.of_y, span.from.of_x, span.to.of_x});
  if (found.size() % 1024 == 0) Control::check_current();
  add_stretches(line, {span.from, stop->before}, found);
  if (precedes(stop->before.of_y, stop->at.of_y))
    found.push_back({stop->before.of_y, stop->at.of_y, stop->at.of_x, stop->at.of_x});
  add_stretches(line, {stop->at, span.to}, found);
}

// The mean of P(X > y + u | Y = y) over the log-odds of Y's share, for the patches with a density.
class SpreadTail {
 public:
  explicit SpreadTail(const Line& line) : line_(line) {}

  void add(const PairPatch& patch) {
    if (stretches_.empty()) add_stretches(line_, Line::whole(), stretches_);
    const Interval &of_x = patch.windows.of_x, &of_y = patch.windows.of_y;
    const std::vector<Real> cuts = cuts_of(patch);
    const auto ends_before = [&](const Stretch& s) { return !precedes(of_y.start(), s.y_to); };
    auto stretch = std::partition_point(stretches_.begin(), stretches_.end(), ends_before);
    for (; stretch != stretches_.end() && precedes(stretch->y_from, of_y.end()); ++stretch) {
      const Real most = of_x.local(stretch->x_from).upper;
      if (most <= 0) break;
      parts_.emplace_back(&patch, &*stretch);
      Real from = odds_of(of_y.local(stretch->y_from));
      const Real last = odds_of(of_y.local(stretch->y_to));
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
      const auto [patch, stretch] = parts_[part];
      for (std::size_t i = 0; i < Quadrature::kNodes; ++i) {
        const Tails share = from_log_odds(odds[i]);
        Tails of_x = stretch->x_from;
        if (precedes(of_x, stretch->x_to)) {
          const Real y = line_.y().quantile(patch->windows.of_y.global(share));
          of_x = held(line_.x().at(y + line_.u()), of_x, stretch->x_to);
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
  std::vector<Stretch> stretches_;
  std::vector<std::pair<const PairPatch*, const Stretch*>> parts_;
  Quadrature quadrature_;
};

// One margin at one level, so that X - Y is 0.
bool is_mirror_image(const Line& line, const Windows& windows) {
  return &line.x() == &line.y() && windows.of_x.below == windows.of_y.below &&
         windows.of_x.above == windows.of_y.above;
}

}  // namespace

std::vector<PairPatch> pair_patches(const Copula& copula, bool mirrored) {
  std::vector<PairPatch> found;
  for (const Patch& patch : copula.patches()) {
    Support support = patch.core->support();
    if (mirrored && support != Support::spread)
      support = support == Support::rising ? Support::falling : Support::rising;
    const Windows windows{patch.first, mirrored ? patch.rest.mirrored() : patch.rest};
    found.push_back({patch.weight, windows, support, patch.core, mirrored});
  }
  return found;
}

std::vector<Tails> event_edges(const Line& line, const Windows& windows, Support support,
                               Real negligible) {
  if (support == Support::falling) return {falling_event(line, windows).swapped()};
  if (is_mirror_image(line, windows))
    return line.u() < 0 ? std::vector<Tails>{{0, 1}, {1, 0}} : std::vector<Tails>{};
  std::vector<Interval> runs = rising_event(line, windows, negligible).runs;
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
  SpreadTail spread(line);
  for (const PairPatch& patch : patches) {
    Control::check_current();
    if (patch.support == Support::spread) {
      spread.add(patch);
    } else if (patch.support == Support::falling) {
      total.value += patch.weight * falling_event(line, patch.windows).upper;
    } else if (is_mirror_image(line, patch.windows)) {
      total.value += patch.weight * (line.u() < 0);
    } else {
      total.add(rising_event(line, patch.windows, kNegligible).share, patch.weight);
    }
  }
  total.add(spread.run(total.value));
  return {std::min(total.value, Real(1)), total.error};
}

}  // namespace bigjump
