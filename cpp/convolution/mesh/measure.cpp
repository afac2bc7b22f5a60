#include "convolution/mesh/measure.hpp"

#include <set>
#include <stdexcept>

#include "convolution/mesh/atoms.hpp"

namespace bigjump {
namespace {

// Keeps the part of the panel that lies between two places. Returns whether there is any.
bool clip(Panel& panel, double low, double high) {
  const double from = std::isinf(low) ? low : gap_between(low, panel.anchor);
  const double to = std::isinf(high) ? high : gap_between(high, panel.anchor);
  panel.near = std::max(panel.near, panel.sign > 0 ? from : -to);
  panel.far = std::min(panel.far, panel.sign > 0 ? to : -from);
  return panel.far - panel.near > kRounding * panel.far;
}

}  // namespace

double Measure::log_atoms() const { return log_sum(atoms.log_masses); }

std::vector<double> Measure::landmarks() const {
  std::set<double> places(atoms.values.begin(), atoms.values.end());
  if (density) {
    for (const Kink& kink : density->kinks) places.insert(kink.position);
    for (const Bump& bump : density->bumps) {
      if (bump.is_narrow()) places.insert(bump.position);
    }
  }
  places.erase(0);
  return {places.begin(), places.end()};
}

void Measure::set_density(const DensityFit& fit, double log_mass) {
  density = fit.density;
  log_weight = density ? log_mass : -kInfinity;
  const double lost = density ? std::abs(std::expm1(density->log_mass)) : 1;
  const bool kinked = density && !density->kinks.empty() &&
                      density->kinks.front().position != density->kinks.back().position;
  diagnostics.add({fit.residual, lost, kinked});
}

Measure point_mass(double value) {
  Measure measure;
  measure.atoms.add(value, 0);
  return measure;
}

Measure normalized(Measure measure) {
  const double log_total = measure.log_total();
  if (log_total == -kInfinity) return measure;
  for (double& log_mass : measure.atoms.log_masses) log_mass -= log_total;
  measure.log_weight -= log_total;
  return measure;
}

Measure transformed(const Measure& measure, double scale, double shift) {
  const auto moved = [&](double x) { return gap_between(scale * x, -shift); };
  const auto in_order = [&](auto& items) {
    if (scale < 0) std::reverse(items.begin(), items.end());
  };
  Measure result = measure;
  for (double& value : result.atoms.values) value = moved(value);
  in_order(result.atoms.values);
  in_order(result.atoms.log_masses);
  if (!measure.density) return result;

  auto density = std::make_shared<Density>(*measure.density);
  const double size = std::abs(scale), log_size = std::log(size);
  for (Panel& panel : density->panels) {
    PanelSeries& series = panel.series;
    panel.anchor = moved(panel.anchor);
    panel.sign *= scale / size;
    panel.near *= size;
    panel.far = std::min(panel.far * size, kFarthest);
    panel.log_peak -= log_size;
    series.coefficients[0] -= log_size;
    series.log_jacobian += log_size;
    series.inverse_centre = 1 / (series.centre *= size);
    if (!series.logarithmic) series.inverse_half = 1 / (series.half *= size);
  }
  const auto is_lost = [](const Panel& panel) {
    return !(panel.near < panel.far && std::isnormal(panel.series.centre));
  };
  density->panels.erase(std::remove_if(density->panels.begin(), density->panels.end(), is_lost),
                        density->panels.end());
  for (Kink& kink : density->kinks) {
    kink.position = moved(kink.position);
    kink.log_strength -= (kink.order + 1) * log_size;
  }
  for (Bump& bump : density->bumps) bump = {moved(bump.position), bump.width * size, bump.log_mass};
  for (Point& edge : density->suggested_edges) edge = {moved(edge.anchor), edge.offset * scale};
  in_order(density->panels);
  in_order(density->kinks);
  if (density->panels.empty())
    throw std::overflow_error("a scaled law leaves the range of floating point");
  density->integrate();
  result.density = density;
  return result;
}

// The kept panels are fitted afresh, so that the new ends become anchors.
Measure restricted(const Measure& measure, double low, double high, const Precision& precision) {
  Measure result{{}, nullptr, -kInfinity, measure.diagnostics};
  for (std::size_t i = 0; i < measure.atoms.size(); ++i) {
    const double value = measure.atoms.values[i];
    const auto above = [&](double x) { return std::isinf(x) ? x < 0 : gap_between(value, x) > 0; };
    if (above(low) && !above(high)) result.atoms.add(value, measure.atoms.log_masses[i]);
  }
  if (!measure.density) return result;

  const Density& whole = *measure.density;
  Density part;
  for (Panel panel : whole.panels) {
    if (clip(panel, low, high)) part.panels.push_back(panel);
  }
  if (part.panels.empty()) return result;
  part.integrate();
  const double log_share = part.log_mass;

  MeshHints hints{part.low(), part.high(), {}, {}, {}, {}, {}};
  for (Kink kink : whole.kinks) {
    kink.log_strength -= log_share;
    kink.log_mass = std::min(kink.log_mass - log_share, 0.0);
    if (kink.position >= low && kink.position <= high) hints.kinks.push_back(kink);
  }
  for (const Bump& bump : whole.bumps) {
    if (bump.position > low && bump.position < high) {
      hints.bumps.push_back({bump.position, bump.width, std::min(bump.log_mass - log_share, 0.0)});
    }
  }
  const auto close = [&](End& end, const End& of_whole, double place, const Panel& panel) {
    if (std::isinf(place)) return;
    if (std::abs(end.seen_from(place)) > kRounding * (std::abs(place) + panel.far)) {
      if (end.closed || end.value() == of_whole.value()) return;
      place =
          end.value();  // The cut is in a gap. An open end would be read as a tail that goes on.
    }
    const double distance = std::clamp(panel.distance_to({place, 0}), panel.near, panel.far);
    end = {{place, 0}, true};
    hints.kinks.push_back(
        {place, 0, value_at(panel.series, z_at(panel.series, distance)) - log_share, 0});
  };
  close(hints.low, whole.low(), low, part.panels.front());
  close(hints.high, whole.high(), high, part.panels.back());
  consolidate(hints.kinks, hints.kinks.size());
  const Cell& heaviest =
      *std::max_element(part.cells.begin(), part.cells.end(),
                        [](const Cell& a, const Cell& b) { return a.log_mass < b.log_mass; });
  const double middle = heaviest.values.distances[kPanelNodes / 2];
  hints.centre = {heaviest.anchor + heaviest.sign * middle, (middle - heaviest.near) / 2, 0};
  for (const Panel& panel : part.panels)
    hints.required_edges.push_back({panel.anchor, panel.left()});
  hints.required_edges.erase(hints.required_edges.begin());
  for (const Panel& panel : part.panels) {
    if (&panel != &part.panels.back())
      hints.required_edges.push_back({panel.anchor, panel.right()});
  }
  hints.noise = whole.tolerance;
  const auto log_density = [&](double anchor, const NodeArray& offsets, double, NodeArray& out) {
    whole.evaluate(anchor, 0, offsets.data(), out.data(), kPanelNodes);
    for (double& value : out) value -= log_share;
  };
  result.set_density(fit_density(hints, log_density, precision),
                     measure.log_weight + log_share - whole.log_mass);
  return result;
}

}  // namespace bigjump
