// The convolution integral, (f * g)(x) = int f(y) g(x - y) dy, at the nodes of a panel. Every term
// is positive, so the result keeps its relative accuracy at any depth.
#include "convolution/mesh/atoms.hpp"
#include "convolution/mesh/batch_quadrature.hpp"
#include "convolution/mesh/convolution_sum.hpp"

namespace bigjump {
namespace {

// Adds the part of the integral of inner(y) outer(x - y) where y is nearer to its anchor than x - y
// is to its own. For laws on (0, inf) that is y < x / 2. The smaller distance is the variable of
// integration, since it could not be recovered from the larger after rounding. The loop merges the
// cells of `inner`, left to right, with the panels of `outer`, right to left, so that both factors
// are smooth on each subintegral.
void add_nearer_half(const Density& inner, const Density& outer, double log_factor, Point x,
                     std::size_t integral, BatchQuadrature& integrals) {
  const Cell *cell = inner.cells.data(), *const last_cell = &inner.cells.back();
  const Panel* panel = &outer.panels[std::min(
      outer.locate(x.anchor, cell->anchor, x.offset - cell->left()), outer.panels.size() - 1)];
  double cell_anchor = cell->anchor, panel_anchor = panel->anchor;
  double sum = gap_between(x.anchor, cell_anchor, panel_anchor) + x.offset;  // Of the two offsets.
  while (true) {
    // The outer distance is gap + direction * d, for the inner distance d.
    const double gap = panel->sign * sum, direction = -panel->sign * cell->sign;
    const double near = std::max(cell->near, direction < 0 ? gap - panel->far : panel->near - gap);
    const double far = std::min(
        cell->far, direction < 0 ? std::min(gap - panel->near, gap / 2) : panel->far - gap);
    if (near < far && gap > 0) {
      const PanelSeries& series = inner.panels[cell->panel].series;
      const bool whole = near == cell->near && far == cell->far;
      const double from = near == cell->near ? cell->from : t_at(series, near);
      const double to = far == cell->far ? cell->to : t_at(series, far);
      if (from < to) {
        integrals.add(
            {{&series, whole ? &cell->values : nullptr, &panel->series, from, to, gap, direction},
             integral,
             log_factor,
             log_factor + cell->log_mass + panel->log_peak});
      }
    }
    const double right = cell->right(), left = panel->left();
    if (std::abs(right) < std::abs(left) ? right < sum - left : left < sum - right) {
      if (cell++ == last_cell) return;
    } else {
      if (panel == outer.panels.data()) return;
      --panel;
    }
    if (cell->anchor != cell_anchor || panel->anchor != panel_anchor) {
      cell_anchor = cell->anchor;
      panel_anchor = panel->anchor;
      sum = gap_between(x.anchor, cell_anchor, panel_anchor) + x.offset;
    }
  }
}

// Appends rows of kPanelNodes logs, which are to be summed down the columns.
void add_shifted_copies(const ConvolutionTerm& term, double anchor, const NodeArray& offsets,
                        std::vector<double>& rows) {
  const Density& density = *term.density;
  const Atoms& atoms = *term.atoms;
  const double log_factor = term.log_factor - density.log_mass;
  if (atoms.size() <= kFewAtoms) {
    for (std::size_t k = 0; k < atoms.size(); ++k) {
      NodeArray row;
      density.evaluate(anchor, atoms.values[k], offsets.data(), row.data(), kPanelNodes);
      for (double value : row) rows.push_back(value + log_factor + atoms.log_masses[k]);
    }
    return;
  }
  for (double offset : offsets) {
    const auto first_within = [&](const End& end) {
      const double shift = (anchor - end.anchor) + (offset - end.offset);
      return std::lower_bound(atoms.values.begin(), atoms.values.end(), shift) -
             atoms.values.begin();
    };
    const std::size_t first = first_within(density.high()), end = first_within(density.low());
    std::vector<double> places(end - first), logs(end - first);
    for (std::size_t k = first; k < end; ++k)
      places[k - first] = (anchor - atoms.values[k]) + offset;
    density.evaluate(0, 0, places.data(), logs.data(), places.size());
    for (std::size_t k = first; k < end; ++k) logs[k - first] += atoms.log_masses[k];
    rows.push_back(log_sum(std::move(logs)) + log_factor);
  }
}

void sum_columns(std::vector<double>& rows, NodeArray& out) {
  NodeArray top, sums{};
  top.fill(-kFarthest);
  for (std::size_t i = 0; i < rows.size(); ++i)
    top[i % kPanelNodes] = std::max(top[i % kPanelNodes], rows[i]);
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i] -= top[i % kPanelNodes];
  kernels().exp(rows.data(), rows.data(), rows.size(), {}, {});
  for (std::size_t i = 0; i < rows.size(); ++i) sums[i % kPanelNodes] += rows[i];
  kernels().log(sums.data(), out.data(), kPanelNodes, {}, {});
  for (std::size_t i = 0; i < kPanelNodes; ++i) out[i] += top[i];
}

}  // namespace

void evaluate(const ConvolutionSum& convolutions, double anchor, const NodeArray& offsets,
              double tolerance, NodeArray& out) {
  thread_local BatchQuadrature shared_integrals;
  thread_local std::vector<double> shared_rows;
  BatchQuadrature& integrals = shared_integrals;
  std::vector<double>& rows = shared_rows;
  integrals.reset(kPanelNodes);
  rows.resize(kPanelNodes);
  for (const ConvolutionTerm& term : convolutions) {
    if (!term.other) {
      add_shifted_copies(term, anchor, offsets, rows);
      continue;
    }
    const Density &first = *term.density, &second = *term.other;
    const bool square = &first == &second;
    const double log_factor =
        term.log_factor - first.log_mass - second.log_mass + (square ? std::log(2.0) : 0);
    for (std::size_t i = 0; i < kPanelNodes; ++i) {
      add_nearer_half(first, second, log_factor, {anchor, offsets[i]}, i, integrals);
      if (!square) add_nearer_half(second, first, log_factor, {anchor, offsets[i]}, i, integrals);
    }
  }
  integrals.finish(tolerance, rows.data());
  sum_columns(rows, out);
}

}  // namespace bigjump
