// Products of independent factors, as sums of their logarithms.
#include "convolution/mesh/atoms.hpp"
#include "convolution/mesh/measure.hpp"

namespace bigjump {
namespace {

// y = log(x) and y = exp(x), on places. Near an anchor the offset keeps its digits.
struct Logarithm {
  static Point forward(Point x) {
    if (x.anchor > 0 && std::abs(x.offset) < x.anchor / 2)
      return {std::log(x.anchor), std::log1p(x.offset / x.anchor)};
    return {0, std::log(std::max(x.value(), kNearest))};
  }
  static double log_slope(double x) { return -std::log(x); }
};

struct Exponential {
  static Point forward(Point x) {
    if (std::abs(x.offset) < 0.5 && std::abs(x.anchor) < 700) {
      return {std::exp(x.anchor), std::exp(x.anchor) * std::expm1(x.offset)};
    }
    return {0, std::clamp(std::exp(x.value()), kNearest, kFarthest)};
  }
  static double log_slope(double x) { return x; }
};

// The continuous part of a measure, carried through an increasing map.
template <class Map, class Inverse>
Measure mapped(const Measure& measure, const Precision& precision) {
  constexpr bool kToLogs = std::is_same_v<Map, Logarithm>;
  Measure result{{}, nullptr, -kInfinity, measure.diagnostics};
  if (!measure.density) return result;
  const Density& density = *measure.density;
  const auto place = [](double x) { return Map::forward({x, 0}).value(); };
  const auto is_mapped = [](double x) { return kToLogs ? x > 0 : std::abs(x) < 660; };
  const auto end_of = [&](End end) -> End {
    if (!end.closed || !is_mapped(end.anchor)) return {Map::forward(end), false};
    return {{place(end.anchor), Map::forward(end).seen_from(place(end.anchor))}, true};
  };
  const auto bump_of = [&](const Bump& bump) -> Bump {
    const double position =
        kToLogs ? std::max(bump.position, kNearest) : std::clamp(bump.position, -660.0, 700.0);
    return {place(position), bump.width * std::exp(Map::log_slope(position)), bump.log_mass};
  };
  MeshHints hints{
      end_of(density.low()), end_of(density.high()), bump_of(density.centre()), {}, {}, {}, {}};
  if (!kToLogs && !hints.low.closed) {
    hints.low = {{0, hints.low.value()}, true};
    hints.kinks.push_back({0, 0, -std::log(hints.centre.position), 0});
  }
  for (Kink kink : density.kinks) {
    if (!is_mapped(kink.position)) continue;
    kink.log_strength -= (kink.order + 1) * Map::log_slope(kink.position);
    kink.position = place(kink.position);
    hints.kinks.push_back(kink);
  }
  for (const Bump& bump : density.bumps) hints.bumps.push_back(bump_of(bump));
  for (std::size_t k = 1; k < density.panels.size(); ++k) {
    const Panel &before = density.panels[k - 1], &panel = density.panels[k];
    hints.required_edges.push_back(Map::forward({before.anchor, before.right()}));
    hints.required_edges.push_back(Map::forward({panel.anchor, panel.left()}));
  }
  hints.noise = density.tolerance;
  const auto log_density = [&](double anchor, const NodeArray& offsets, double, NodeArray& out) {
    for (std::size_t i = 0; i < kPanelNodes; ++i) {
      const Point x = Inverse::forward({anchor, offsets[i]});
      density.evaluate(x.anchor, 0, &x.offset, &out[i], 1);
      out[i] += Inverse::log_slope(anchor + offsets[i]) - density.log_mass;
    }
  };
  result.set_density(fit_density(hints, log_density, precision), measure.log_weight);
  return result;
}

// The logarithm of the positive part of sign * X.
Measure logarithm_of(const Measure& measure, double sign, const Precision& precision) {
  Measure part = sign > 0 ? measure : transformed(measure, -1, 0);
  if (part.density && part.density->low().value() < 0)
    part = restricted(part, 0, kInfinity, precision);
  Measure result = mapped<Logarithm, Exponential>(part, precision);
  for (std::size_t i = 0; i < part.atoms.size(); ++i) {
    if (part.atoms.values[i] > 0)
      result.atoms.add(std::log(part.atoms.values[i]), part.atoms.log_masses[i]);
  }
  return result;
}

double log_mass_at_zero(const Atoms& atoms) {
  const auto zero = std::find(atoms.values.begin(), atoms.values.end(), 0.0);
  return zero == atoms.values.end() ? -kInfinity : atoms.log_masses[zero - atoms.values.begin()];
}

}  // namespace

Measure multiplied(const Measure& left, const Measure& right, const Precision& precision) {
  constexpr std::size_t kMostFactors = 1024;
  Measure discrete;
  if (left.atoms.size() * right.atoms.size() > kMostFactors * kMostFactors) {
    add_pairs(joined(left.atoms, kMostFactors), joined(right.atoms, kMostFactors), 0, true,
              discrete.atoms);
    discrete.diagnostics.residual = 1;
  } else {
    add_pairs(left.atoms, right.atoms, 0, true, discrete.atoms);
  }
  discrete.atoms.add(0, log_mass_at_zero(left.atoms) + right.log_weight);
  discrete.atoms.add(0, log_mass_at_zero(right.atoms) + left.log_weight);
  discrete.atoms = sorted(discrete.atoms);

  const Measure lefts[] = {logarithm_of(left, 1, precision), logarithm_of(left, -1, precision)};
  const Measure rights[] = {logarithm_of(right, 1, precision), logarithm_of(right, -1, precision)};
  Measure sides[2];
  for (int side = 0; side < 2; ++side) {
    const Measure sum =
        sum_of({{0, &lefts[0], &rights[side]}, {0, &lefts[1], &rights[1 - side]}}, precision);
    sides[side] = transformed(mapped<Exponential, Logarithm>(sum, precision), side ? -1 : 1, 0);
  }
  if (sides[1].density)
    return normalized(sum_of({{0, &discrete}, {0, &sides[0]}, {0, &sides[1]}}, precision));
  sides[0].atoms = discrete.atoms;
  sides[0].diagnostics.add(discrete.diagnostics);
  return normalized(sides[0]);
}

}  // namespace bigjump
