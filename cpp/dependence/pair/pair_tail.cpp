#include "dependence/pair/pair_tail.hpp"

#include <stdexcept>

#include "dependence/total/level_quadrature.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr Real kNegligible = 1e-14;

// The mean of P(X > y + u | Y = y), for a patch with a density: a pass over -Y, against -X. `known`
// is a part of the tail that is found already.
Approximate spread_tail(const Line& line, const PairPatch& patch, Real known) {
  constexpr Real kTolerance = 2e-12;
  const Summand minus_x(line.x().within(patch.windows.of_x).reflected());
  const Summand minus_y(line.y().within(patch.windows.of_y).reflected());
  LevelPass pass{minus_y, {}, &minus_x, line.u()};
  // Strong dependence makes a steep step where a diagonal would make a sheer one.
  for (Support support : {Support::rising, Support::falling}) {
    if (patch.core == independence()) break;
    for (Tails edge : event_edges(line, patch.windows, support))
      pass.cuts.push_back(edge.swapped());
  }
  const auto at = [&](const LevelNode& node, Real* value) {
    *value = patch.chance_above(node.of_y.swapped(), node.of_x.swapped());
  };
  const auto bound = [](std::size_t, const Segment& span) {
    return std::min(mass_of(span), span.to.of_y.lower);
  };
  const Real floor = (known + line.resolution() / kTolerance) / patch.weight;
  return over_levels({pass}, {1, at, bound}, kTolerance, floor)[0];
}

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

  for (const PairPatch& patch : patches) {
    Control::check_current();
    switch (patch.support) {
      case Support::spread:
        total.add(spread_tail(line, patch, total.value), patch.weight);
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

  return {std::min(total.value, Real(1)), total.error};
}

}  // namespace bigjump
