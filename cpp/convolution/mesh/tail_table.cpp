#include "convolution/mesh/tail_table.hpp"

#include "convolution/mesh/batch_quadrature.hpp"
#include "laws/law.hpp"
#include "numerics/parallel.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

constexpr double kFitTolerance = 1e-12;
constexpr double kQuadratureTolerance = 1e-14;
constexpr int kMostHalvings = 40;

// The log masses between successive t.
std::vector<double> log_masses(const PanelSeries& series, const std::vector<double>& t) {
  thread_local BatchQuadrature integrals;
  std::vector<double> logs(t.size() - 1);
  integrals.reset(logs.size());
  for (std::size_t i = 0; i < logs.size(); ++i) {
    if (t[i] < t[i + 1]) integrals.add(i, series, t[i], t[i + 1]);
  }
  integrals.finish(kQuadratureTolerance, logs.data());
  return logs;
}

double log_mass_between(const PanelSeries& series, double near, double far) {
  return log_masses(series, {t_at(series, near), t_at(series, far)})[0];
}

}  // namespace

TailTable::TailTable(const Density& density, double low, double high) {
  const std::vector<Panel>& panels = density.panels;
  const auto is_inside = [](End end, double bound) {
    return std::isinf(bound) || std::abs(end.seen_from(bound)) > 0.01 * std::abs(end.offset);
  };
  const PowerTail lower = is_inside(density.low(), low) ? density.beyond(-1) : PowerTail{};
  const PowerTail upper = is_inside(density.high(), high) ? density.beyond(1) : PowerTail{};
  std::vector<double> masses, above(panels.size() + 1, upper.log_mass);
  for (const Panel& panel : panels)
    masses.push_back(log_mass_between(panel.series, panel.near, panel.far));
  for (std::size_t k = panels.size(); k-- > 0;) above[k] = log_add(above[k + 1], masses[k]);
  log_mass_ = log_add(above[0], lower.log_mass);

  add_power(panels.front(), lower, Side::lower);
  double below = lower.log_mass;
  for (std::size_t k = 0; k < panels.size(); ++k) {
    Control::check_current();
    const Panel& panel = panels[k];
    if (k > 0) {
      const Point end{panels[k - 1].anchor, panels[k - 1].right()};
      const double gap = panel.left() - end.seen_from(panel.anchor);
      if (gap > kRounding * std::abs(panel.left())) add_constant(end.value(), below, above[k]);
    }
    add(panel, panel.near, panel.far, below, above[k + 1], 0);
    below = log_add(below, masses[k]);
  }
  add_power(panels.back(), upper, Side::upper);
}

void TailTable::push(double start, const TailPanel& piece) {
  if (!pieces_.empty()) edges_.push_back(edges_.empty() ? start : std::max(start, edges_.back()));
  pieces_.push_back(piece);
}

void TailTable::add_constant(double start, double log_below, double log_above) {
  TailPanel piece{0, 1, series_between(0, 2, false),
                  log_below < log_above ? Side::lower : Side::upper};
  piece.series.coefficients[0] = std::min(log_below, log_above) - log_mass_;
  push(start, piece);
}

void TailTable::add_power(const Panel& panel, PowerTail tail, Side side) {
  const bool upper = side == Side::upper;
  const double start = panel.anchor + panel.right();
  if (tail.log_mass == -kInfinity)
    return add_constant(start, upper ? 0 : -kInfinity, upper ? -kInfinity : 0);
  TailPanel piece{panel.anchor, panel.sign,
                  series_between(panel.far, std::numeric_limits<double>::max(), true), side};
  piece.series.coefficients[1] = -tail.index * piece.series.half;
  piece.series.coefficients[0] = tail.log_mass - log_mass_ + piece.series.coefficients[1];
  push(start, piece);
}

void TailTable::add(const Panel& panel, double near, double far, double log_below, double log_above,
                    int halvings) {
  constexpr double kLogLeastComplement = -4.6;
  TailPanel piece{panel.anchor, panel.sign, series_between(near, far, panel.series.logarithmic),
                  Side::upper};
  const NodeArray distances = node_distances(piece.series);
  const double from = t_at(panel.series, near), to = t_at(panel.series, far);
  std::vector<double> t{from};
  for (double node : gauss_rule().nodes) t.push_back((from + to) / 2 + (to - from) / 2 * node);
  t.push_back(to);
  const std::vector<double> masses = log_masses(panel.series, t);

  piece.side = log_below < log_above ? Side::lower : Side::upper;
  const bool from_far = (piece.side == Side::upper) == (panel.sign > 0);
  piece.log_base = std::min(log_below, log_above) - log_mass_;
  piece.origin = from_far ? far : near;
  NodeArray own, values;
  double sum = -kInfinity, size = 1;
  for (std::size_t n = 0; n < kPanelNodes; ++n) {
    const std::size_t i = from_far ? kPanelNodes - 1 - n : n;
    own[i] = sum = log_add(sum, masses[from_far ? i + 1 : i] - log_mass_);
    values[i] = log_add(piece.log_base, sum);
  }
  const double cancellation = (from_far ? far : near) / (far - near);
  size = std::min(std::abs(values.front()), std::abs(values.back())) +
         std::abs(panel.series.log_jacobian);
  const double range = std::min(std::abs(values.front() - values.back()), 8 * size + 100);
  const double allowed = kFitTolerance + 16 * kEpsilon * (size + range * (1 + cancellation));
  bool fits = interpolate(piece.series, values) <= allowed;
  if (!fits) {
    for (std::size_t i = 0; i < kPanelNodes; ++i)
      own[i] -= std::log(std::abs(distances[i] - piece.origin));
    fits = interpolate(piece.series, own) <= allowed * 8;
    piece.from_origin = true;
  }
  const bool narrow = halvings == kMostHalvings || far - near < 1e3 * kRounding * far;
  if (narrow && !fits)
    return add_constant(panel.anchor + panel.sign * (panel.sign > 0 ? near : far), log_below,
                        log_above);
  if (narrow || (fits && std::max(log_below, log_above) - log_mass_ > kLogLeastComplement)) {
    return push(panel.anchor + panel.sign * (panel.sign > 0 ? near : far), piece);
  }
  const double middle = piece.series.centre;
  const double inner = log_mass_between(panel.series, near, middle),
               outer = log_mass_between(panel.series, middle, far);
  const bool forward = panel.sign > 0;
  add(panel, forward ? near : middle, forward ? middle : far, log_below,
      log_add(log_above, forward ? outer : inner), halvings + 1);
  add(panel, forward ? middle : near, forward ? far : middle,
      log_add(log_below, forward ? inner : outer), log_above, halvings + 1);
}

void TailTable::read(const double* x, double* logs, Side* sides, std::size_t size) const {
  const TailPanel* found[kBlockSize];
  double distances[kBlockSize];
  for (std::size_t i = 0; i < size; ++i) {
    found[i] = &pieces_[count_not_above(edges_.data(), edges_.size(), x[i])];
    distances[i] = found[i]->sign * (x[i] - found[i]->anchor);
    logs[i] = found[i]->series.logarithmic
                  ? std::max(distances[i] * found[i]->series.inverse_centre, 1e-307)
                  : 1;
  }
  kernels().log(logs, logs, size, {}, {});
  for (std::size_t i = 0; i < size; ++i) {
    const PanelSeries& series = found[i]->series;
    const double unscaled = series.logarithmic ? logs[i] : distances[i] - series.centre;
    logs[i] = value_at(series, std::min(std::max(unscaled * series.inverse_half, -1.0), 1.0));
    sides[i] = found[i]->side;
  }
  // Those that count from an origin are gathered, so that their logs are taken together.
  std::size_t places[kBlockSize], count = 0;
  for (std::size_t i = 0; i < size; ++i) {
    places[count] = i;
    distances[count] = std::abs(distances[i] - found[i]->origin);
    count += found[i]->from_origin;
  }
  if (count == 0) return;
  kernels().log(distances, distances, count, {}, {});
  for (std::size_t k = 0; k < count; ++k) {
    const double own = logs[places[k]] + distances[k], base = found[places[k]]->log_base;
    logs[places[k]] = std::max(own, base);
    distances[k] = own == -kInfinity ? own : -std::abs(own - base);
  }
  kernels().exp(distances, distances, count, {}, {});
  kernels().log1p(distances, distances, count, {}, {});
  for (std::size_t k = 0; k < count; ++k) logs[places[k]] += distances[k];
}

}  // namespace bigjump
