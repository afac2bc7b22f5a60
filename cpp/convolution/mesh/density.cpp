#include "convolution/mesh/density.hpp"

#include "convolution/mesh/batch_quadrature.hpp"

namespace bigjump {

void Density::integrate() {
  constexpr double kCellTolerance = 1e-15;  // So that a cell resolves a product too.
  thread_local BatchQuadrature integrals;
  integrals.reset(1);
  for (const Panel& panel : panels) {
    const PanelSeries& series = panel.series;
    integrals.add(0, series, t_at(series, panel.near), t_at(series, panel.far));
  }
  std::vector<Subintegral> pieces;
  integrals.finish(kCellTolerance, &log_mass, &pieces);
  std::sort(pieces.begin(), pieces.end(), [](const Subintegral& a, const Subintegral& b) {
    return a.inner != b.inner ? a.inner < b.inner : a.from < b.from;
  });

  cells.clear();
  cells.reserve(pieces.size());
  auto piece = pieces.begin();
  for (std::size_t k = 0; k < panels.size(); ++k) {
    const Panel& panel = panels[k];
    const std::size_t first = cells.size();
    for (double near = panel.near; piece != pieces.end() && piece->inner == &panel.series;
         ++piece) {
      const double far = std::clamp(distance_at_t(panel.series, piece->to), near, panel.far);
      cells.push_back(
          {{panel.anchor, panel.sign, near, far}, k, piece->from, piece->to, piece->log_bound, {}});
      kernels().node_values(gauss_rule(), panel.series, piece->from, piece->to,
                            cells.back().values);
      near = far;
    }
    cells.back().far = panel.far;
    if (panel.sign < 0) std::reverse(cells.begin() + first, cells.end());
  }
  if (panels.front().far >= kFarthest / 2) log_mass = log_add(log_mass, beyond(-1).log_mass);
  if (panels.back().far >= kFarthest / 2) log_mass = log_add(log_mass, beyond(1).log_mass);
}

End Density::low() const {
  const Panel& panel = panels.front();
  return {{panel.anchor, panel.left()}, panel.sign > 0};
}

End Density::high() const {
  const Panel& panel = panels.back();
  return {{panel.anchor, panel.right()}, panel.sign < 0};
}

const Bump& Density::centre() const {
  return *std::max_element(bumps.begin(), bumps.end(),
                           [](const Bump& a, const Bump& b) { return a.log_mass < b.log_mass; });
}

// The tail index is read from the slope of the log density against the log distance. The curvature
// corrects for a slowly varying factor, such as the log-gamma law's.
PowerTail Density::beyond(double side) const {
  const Panel& panel = side > 0 ? panels.back() : panels.front();
  const PanelSeries& series = panel.series;
  if (panel.sign != side || !series.logarithmic) return {};
  const double z = z_at(series, panel.far);
  double value = 0, slope = 0, curvature = 0;
  for (std::size_t k = kPanelNodes; k-- > 0;) {
    curvature = curvature * z + 2 * slope;
    slope = slope * z + value;
    value = value * z + series.coefficients[k];
  }
  double index = -slope / series.half - 1;
  if (!(index > 0)) return {};
  index /= 1 + std::clamp(curvature / std::pow(series.half * index, 2), -0.5, 0.5);
  return {value + std::log(panel.far) - std::log(index), index};
}

std::size_t Density::locate(double anchor, double shift, double offset) const {
  const auto passed = [&](const Panel& panel) {
    return panel.right() < gap_between(anchor, shift, panel.anchor) + offset;
  };
  return std::partition_point(panels.begin(), panels.end(), passed) - panels.begin();
}

void Density::evaluate(double anchor, double shift, const double* offsets, double* out,
                       std::size_t size) const {
  for (std::size_t first = 0, next; first < size; first = next) {
    const std::size_t k = std::min(locate(anchor, shift, offsets[first]), panels.size() - 1);
    const Panel& panel = panels[k];
    const double gap = gap_between(anchor, shift, panel.anchor);
    for (next = first; next < size; ++next) {
      const double distance = panel.sign * (gap + offsets[next]);
      if (distance < panel.near || distance > panel.far) break;
      out[next] = distance;
    }
    if (next > first) {
      kernels().series_values(panel.series, out + first, out + first, next - first);
      continue;
    }
    // Two anchors may leave a crack of a rounding error between their panels.
    const double crack = panel.left() - (gap + offsets[first]);
    const bool in_crack = k > 0 && crack > 0 && crack <= kRounding * std::abs(panel.left());
    out[next++] = in_crack ? value_at(panel.series, -panel.sign) : -kInfinity;
  }
}

}  // namespace bigjump
