#include "laws/odds_table.hpp"

#include "laws/law.hpp"
#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

// Gauss's rule on each gap between a panel's ends and Chebyshev nodes, for a panel on [0, 1].
struct GapRule {
  static constexpr int kTerms = PiecewiseChebyshev::kTerms, kGaps = kTerms + 1, kOrder = 7;
  static constexpr int kPoints = kGaps * kOrder;
  // Of the log density on a panel. Up to this the rule is exact to rounding.
  static constexpr double kWidestRange = 20;

  double shares[kPoints];
  double weights[kPoints];
  double last_coefficients[2][kTerms];  // As weights of the values at the nodes.

  GapRule() {
    const GaussLegendre<kOrder> gauss;
    double from = 0;
    for (int gap = 0; gap < kGaps; ++gap) {
      const Real angle = kPi * (gap + 0.5) / kTerms;
      const double to = gap < kTerms ? double((1 - std::cos(angle)) / 2) : 1;
      for (int i = 0; i < kOrder; ++i) {
        shares[gap * kOrder + i] = from + (to - from) * gauss.nodes[i];
        weights[gap * kOrder + i] = (to - from) * gauss.weights[i];
      }
      for (int k = 0; k < 2 && gap < kTerms; ++k)
        last_coefficients[k][gap] = double(2 * std::cos((kTerms - 1 - k) * angle) / kTerms);
      from = to;
    }
  }
};

const GapRule kGapRule;

struct OddsEdge {
  double z;
  double log_lower;
  double log_upper;

  OddsEdge(const LawOnAxis& law, double position) : z(position) {
    const LogTail tail = law.log_tail_at(z);
    log_lower = double(tail.log);
    log_upper = log_complement(log_lower);
    if (tail.side == Side::upper) std::swap(log_lower, log_upper);
  }
};

struct OddsPanel {
  PiecewiseChebyshev::Series values;
  bool fits;
  double growth;  // By how much its width could be multiplied, and still fit.
};

// Each tail is its value at the edge on its own side plus a positive integral, so nothing cancels.
OddsPanel odds_panel(const LawOnAxis& law, const OddsEdge& left, const OddsEdge& right) {
  constexpr int kTerms = GapRule::kTerms, kPoints = GapRule::kPoints;
  constexpr double kTolerance =
      2e-13;  // For the last coefficients. The error is some 20 times less.
  const double width = right.z - left.z;
  double z[kPoints], density[kPoints];
  for (int i = 0; i < kPoints; ++i) z[i] = left.z + width * kGapRule.shares[i];
  law.log_density_block(z, density, kPoints);
  double least = density[0], top = density[0];
  for (double value : density) least = std::min(least, value), top = std::max(top, value);
  kernels().exp(density, density, kPoints, {1, -top}, {width, 0});
  double masses[GapRule::kGaps] = {};
  for (int gap = 0, i = 0; gap < GapRule::kGaps; ++gap) {
    for (int k = 0; k < GapRule::kOrder; ++k, ++i) masses[gap] += kGapRule.weights[i] * density[i];
  }

  OddsPanel panel;
  double* odds = panel.values.data();
  const double to_lower = std::exp(top - left.log_lower),
               to_upper = std::exp(top - right.log_upper);
  double below = 0, above = 0;
  for (int i = 0; i < kTerms; ++i) odds[i] = 1 + to_lower * (below += masses[i]);
  for (int i = kTerms; i-- > 0;) odds[i] /= 1 + to_upper * (above += masses[i + 1]);
  kernels().log(odds, odds, kTerms, {}, {});
  double last[2] = {};
  for (int i = 0; i < kTerms; ++i) {
    for (int k = 0; k < 2; ++k) last[k] += kGapRule.last_coefficients[k][i] * odds[i];
    odds[i] += left.log_lower - right.log_upper;
  }

  // Rounding a position, or the value that it stands for, already moves the log-odds by this much.
  const double noise = kEpsilon * (std::abs(left.z) + 1) * (odds[kTerms - 1] - odds[0]) / width;
  const double allowed = kTolerance * (1 + std::abs(odds[0]) / 50) + noise;
  const double excess = (std::abs(last[0]) + std::abs(last[1])) / allowed;
  const double range = (top - least) / GapRule::kWidestRange;
  panel.fits = excess <= 1 && range <= 1;
  const double growth = 0.9 * std::min(std::pow(excess, -1.0 / (kTerms - 2)), 1 / range);
  panel.growth = excess >= 0 && growth > 0.25 ? std::min(growth, 2.0) : 0.25;
  return panel;
}

// Panels in the order in which they were fitted, away from the first edge.
struct OddsRun {
  std::vector<double> edges;
  std::vector<PiecewiseChebyshev::Series> panels;

  void reverse() {
    std::reverse(edges.begin(), edges.end());
    std::reverse(panels.begin(), panels.end());
  }
};

// From `start` toward one end, until the tail there falls below exp(-depth). There is at least one
// panel. One that cannot be fitted, as where the density starts from nothing, holds NaN.
OddsRun fit_odds(const LawOnAxis& law, const std::vector<double>& joints, double start,
                 double width, Side side, double depth) {
  constexpr double kFarthestPosition = 700, kNarrowest = 1e-7;
  const bool rising = side == Side::upper;
  OddsRun run{{start}, {}};
  OddsEdge inner(law, start);
  for (std::size_t tries = 1000 + 4 * joints.size(); tries > 0; --tries) {
    if (tries % 256 == 0) Control::check_current();
    const double narrowest = kNarrowest * (1 + std::abs(inner.z));
    width = std::max(width, narrowest);
    double z = inner.z + (rising ? width : -width);
    if (rising) {
      const auto joint = std::upper_bound(joints.begin(), joints.end(), inner.z);
      if (joint != joints.end()) z = std::min(z, *joint);
    } else {
      const auto joint = std::lower_bound(joints.begin(), joints.end(), inner.z);
      if (joint != joints.begin()) z = std::max(z, joint[-1]);
    }
    const OddsEdge outer(law, z);
    OddsPanel panel = rising ? odds_panel(law, inner, outer) : odds_panel(law, outer, inner);
    const double tried = std::abs(z - inner.z);
    if (!panel.fits && width > narrowest) {
      width = tried * panel.growth;
      continue;
    }
    if (!panel.fits) panel.values.fill(NAN);
    // A panel that a joint cut short says little of how wide the next may be.
    width = !panel.fits ? 4 * width : std::max(tried * panel.growth, tried < width / 2 ? width : 0);
    run.edges.push_back(z);
    run.panels.push_back(panel.values);
    inner = outer;
    if ((rising ? outer.log_upper : outer.log_lower) < -depth || std::abs(z) > kFarthestPosition)
      break;
  }
  if (!rising) run.reverse();
  return run;
}

}  // namespace

void OddsTable::read_beyond(Side side, const PiecewiseChebyshev& body, const double* z,
                            double* odds, std::size_t size) const {
  const double sign = side == Side::upper ? 1 : -1;
  double edge = sign > 0 ? body.edges().back() : body.edges().front();
  std::size_t places[kBlockSize], count = 0;
  for (std::size_t i = 0; i < size; ++i) {
    if (!(sign * z[i] > sign * edge)) continue;
    if (std::isinf(z[i])) {
      odds[i] = NAN;
    } else {
      places[count++] = i;
    }
  }
  const PiecewiseChebyshev* table = &body;
  for (std::size_t level = 1; level < kDepths.size() && count > 0; ++level) {
    const std::vector<double>& before = table->edges();
    table = &stretches_[side == Side::upper][level - 1].get([&] {
      const double width = std::abs(edge - (sign > 0 ? before.end()[-2] : before[1]));
      OddsRun run = fit_odds(law_, law_.layout().joints, edge, width, side, kDepths[level]);
      return PiecewiseChebyshev(std::move(run.edges), run.panels);
    });
    edge = sign > 0 ? table->edges().back() : table->edges().front();
    double values[kBlockSize];
    for (std::size_t k = 0; k < count; ++k) values[k] = z[places[k]];
    table->evaluate(values, values, count);
    std::size_t left = 0;
    for (std::size_t k = 0; k < count; ++k) {
      odds[places[k]] = values[k];
      if (sign * z[places[k]] > sign * edge) places[left++] = places[k];
    }
    count = left;
  }
  // These hold the log-odds at the last edge. Past the last depth, the greater tail is 1.
  for (std::size_t k = 0; k < count; ++k) {
    double& value = odds[places[k]];
    value = sign * value > kDepths.back() - 1 ? sign * kInfinity : NAN;
  }
}

void OddsTable::log_tails(Side side, const double* z, double* out, std::size_t size) const {
  const PiecewiseChebyshev& body = body_.get([this] {
    const auto [centre, spread, joints] = law_.layout();
    OddsRun run = fit_odds(law_, joints, centre, spread / 2, Side::lower, kDepths[0]);
    const OddsRun upper = fit_odds(law_, joints, centre, spread / 2, Side::upper, kDepths[0]);
    run.edges.insert(run.edges.end(), upper.edges.begin() + 1, upper.edges.end());
    run.panels.insert(run.panels.end(), upper.panels.begin(), upper.panels.end());
    return PiecewiseChebyshev(std::move(run.edges), run.panels);
  });
  double odds[kBlockSize];
  body.evaluate(z, odds, size);
  read_beyond(Side::lower, body, z, odds, size);
  read_beyond(Side::upper, body, z, odds, size);
  // log sf = -log(1 + exp(odds)), in a form that cannot overflow.
  for (std::size_t i = 0; i < size; ++i) out[i] = -std::abs(odds[i]);
  kernels().exp(out, out, size, {}, {});
  kernels().log1p(out, out, size, {}, {-1, 0});
  const double sign = side == Side::upper ? 1 : -1;
  for (std::size_t i = 0; i < size; ++i) {
    const double against = sign * odds[i];
    out[i] = against < kInfinity ? out[i] - std::max(against, 0.0) : NAN;
  }
}

}  // namespace bigjump
