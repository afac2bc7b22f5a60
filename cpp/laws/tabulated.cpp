#include "laws/tabulated.hpp"

#include "laws/inverted_law.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

// A density with more than a few jumps is worked out as a histogram is, which is of the mixed kind.
Kind kind_of(const PiecewiseChebyshev& table) {
  constexpr double kLeastJump = 1e-4, kLogBody = -12;
  constexpr int kFewJumps = 4;
  const std::vector<double>& edges = table.edges();
  int jumps = 0;
  for (std::size_t k = 1; k + 1 < edges.size(); ++k) {
    const double before = table.on_panel(k - 1, edges[k]), after = table.on_panel(k, edges[k]);
    jumps += std::abs(before - after) > kLeastJump && std::max(before, after) > kLogBody;
  }
  return jumps > kFewJumps ? Kind::mixed : Kind::continuous;
}

// Each tail is a sum of positive integrals from its own end, so both keep their relative accuracy.
class Tabulated final : public InvertedLaw {
 public:
  Tabulated(Axis axis, PiecewiseChebyshev table, double lower_decay, double upper_decay)
      : InvertedLaw(axis, kind_of(table)),
        table_(std::move(table)),
        lower_decay_(lower_decay),
        upper_decay_(upper_decay) {
    const std::vector<double>& edges = table_.edges();
    const std::size_t panels = edges.size() - 1;
    std::vector<Real> masses(panels);
    Real moment = 0;
    for (std::size_t k = 0; k < panels; ++k) masses[k] = whole_panel(k, moment);
    below_.assign(panels + 1, table_(edges.front()) - std::log(lower_decay));
    above_.assign(panels + 1, table_(edges.back()) - std::log(upper_decay));
    for (std::size_t k = 0; k < panels; ++k) below_[k + 1] = log_add(below_[k], masses[k]);
    for (std::size_t k = panels; k-- > 0;) above_[k] = log_add(above_[k + 1], masses[k]);
    log_mass_ = log_add(below_.front(), above_.front());
    moment += moment_beyond(Side::lower, edges.front(), below_.front(), lower_decay);
    moment += moment_beyond(Side::upper, edges.back(), above_.back(), upper_decay);
    mean_ = double(moment / std::exp(log_mass_));
  }

  double mass() const { return double(std::exp(log_mass_)); }
  double mean() const { return mean_; }

  // The edges of the panels that close in on a kink or a jump, and any edge that falls on one.
  std::vector<double> breakpoints() const override {
    constexpr double kNarrow = 0.01, kOverlap = 0.05, kMismatch = 1e-7;
    const std::vector<double>& edges = table_.edges();
    const auto closes_in = [&](std::size_t k) {
      return edges[k + 1] - edges[k] < kNarrow &&
             std::abs(table_.on_panel(k, edges[k + 1]) - table_.on_panel(k, edges[k])) < 1;
    };
    std::vector<double> points;
    for (std::size_t k = 1; k + 1 < edges.size(); ++k) {
      const double z =
          edges[k] + kOverlap * std::min(edges[k] - edges[k - 1], edges[k + 1] - edges[k]);
      const double mismatch = std::abs(table_.on_panel(k - 1, z) - table_.on_panel(k, z));
      if (table_.on_panel(k, z) < kLogFar && table_.on_panel(k - 1, z) < kLogFar) continue;
      if (mismatch > kMismatch || closes_in(k - 1) || closes_in(k))
        points.push_back(double(axis().value(edges[k])));
    }
    return points;
  }

 private:
  static constexpr int kNodes = 16;
  static constexpr double kLogFar = -730;  // Below it, a panel may be too steep for those nodes.
  static constexpr double kGentleFall = 25;

  // The logarithm of a panel's mass. Its integral of x times the density is added to `moment`.
  Real whole_panel(std::size_t panel, Real& moment) const {
    const double from = table_.edges()[panel], width = table_.edges()[panel + 1] - from;
    double x[kNodes], values[kNodes], log_slopes[kNodes], mass = 0, weighted = 0;
    for (int i = 0; i < kNodes; ++i) x[i] = from + width * kGauss<kNodes>.nodes[i];
    for (int i = 0; i < kNodes; ++i) values[i] = table_.on_panel(panel, x[i]);
    if (std::abs(values[0] - values[kNodes - 1]) > kGentleFall)
      return log_integral(panel, from, from + width);
    const double top = *std::max_element(values, values + kNodes);
    kernels().exp(values, values, kNodes, {1, -top}, {});
    axis().values_and_log_slopes(x, log_slopes, kNodes);
    for (int i = 0; i < kNodes; ++i) {
      mass += kGauss<kNodes>.weights[i] * values[i];
      weighted += kGauss<kNodes>.weights[i] * values[i] * x[i];
    }
    const double root = std::exp(top / 2);  // The density itself may be subnormal.
    moment += Real(weighted) * root * root * width;
    return Real(top) + std::log(mass * width);
  }

  // Beyond the table, the distance from the axis's origin grows exponentially toward an infinite
  // end, and the distance to a finite end shrinks so.
  Real moment_beyond(Side side, double edge, Real log_mass, double decay) const {
    if (log_mass == -kInfinity) return 0;
    const bool is_endless = std::isinf(bound(side));
    const double other = bound(opposite(side));
    const Real origin = !is_endless ? bound(side) : std::isinf(other) ? axis().value(0) : other;
    const Real stretch = decay / (decay + (is_endless ? -1 : 1));
    return std::exp(log_mass) * (origin + (axis().value(edge) - origin) * stretch);
  }

  Real log_integral(std::size_t panel, double from, double to) const {
    const double rise = table_.on_panel(panel, to) - table_.on_panel(panel, from);
    if (std::abs(rise) <= kGentleFall) return gentle_log_integral(panel, from, to);
    return rise < 0 ? steep_log_integral(panel, from, to) : steep_log_integral(panel, to, from);
  }

  // The density falls all the way from `top` to `foot`, and only the first stretch counts.
  Real steep_log_integral(std::size_t panel, double top, double foot) const {
    constexpr double kFallOfPart = 14, kSheer = 1e7;
    constexpr int kParts = 3;
    const double step = 1e-5 * (table_.edges()[panel + 1] - table_.edges()[panel]);
    const double slope =
        std::abs(table_.on_panel(panel, top + step) - table_.on_panel(panel, top - step)) / step /
        2;
    if (slope > kSheer) return Real(table_.on_panel(panel, top)) - std::log(slope);
    const double length = std::min(std::abs(foot - top), kParts * kFallOfPart / slope) / kParts;
    const double first = top < foot ? top : top - kParts * length;
    Real sum = -kInfinity;
    for (int k = 0; k < kParts; ++k)
      sum = log_add(sum, gentle_log_integral(panel, first + k * length, first + (k + 1) * length));
    return sum;
  }

  Real gentle_log_integral(std::size_t panel, double from, double to) const {
    const double middle = table_.on_panel(panel, (from + to) / 2);
    double values[kNodes], sum = 0;
    for (int i = 0; i < kNodes; ++i) {
      values[i] = table_.on_panel(panel, from + (to - from) * kGauss<kNodes>.nodes[i]) - middle;
    }
    kernels().exp(values, values, kNodes, {}, {});
    for (int i = 0; i < kNodes; ++i) sum += kGauss<kNodes>.weights[i] * values[i];
    return Real(middle) + std::log(sum * std::max(to - from, 0.0));
  }

  // How much the log density has fallen at z, if that is beyond the table.
  double fall(double z) const {
    const double below = table_.edges().front() - z, above = z - table_.edges().back();
    return below > 0 ? below * lower_decay_ : above > 0 ? above * upper_decay_ : 0;
  }

  Layout layout() const override {
    std::size_t median = 1;
    while (median + 1 < below_.size() && below_[median] < above_[median]) ++median;
    const std::vector<double>& edges = table_.edges();
    return {edges[median], 2 * (edges[median] - edges[median - 1]), edges};
  }

  void log_density_block(const double* z, double* out, std::size_t size) const override {
    table_.evaluate(z, out, size);
    const double log_mass = double(log_mass_);
    for (std::size_t i = 0; i < size; ++i) out[i] -= fall(z[i]) + log_mass;
  }

  LogTail log_tail_at(Real z) const override {
    const std::vector<double>& edges = table_.edges();
    if (z < edges.front()) {
      return {Side::lower, below_.front() - lower_decay_ * (edges.front() - z) - log_mass_};
    }
    if (z > edges.back()) {
      return {Side::upper, above_.back() - upper_decay_ * (z - edges.back()) - log_mass_};
    }
    const std::size_t k = table_.panel(double(z));
    if (z == edges[k]) {
      if (below_[k] < above_[k]) return {Side::lower, below_[k] - log_mass_};
      return {Side::upper, above_[k] - log_mass_};
    }
    if (below_[k] < above_[k + 1]) {
      return {Side::lower, log_add(below_[k], log_integral(k, edges[k], double(z))) - log_mass_};
    }
    return {Side::upper,
            log_add(above_[k + 1], log_integral(k, double(z), edges[k + 1])) - log_mass_};
  }

  Real log_density_at(Real z) const override {
    const double inside = std::clamp(double(z), table_.edges().front(), table_.edges().back());
    return table_(inside) - fall(double(z)) - log_mass_;
  }

  LogTail log_tail_inside(Real x) const override { return log_tail_at(axis().position(x)); }

  Real log_pdf_near(Side end, Real distance) const override {
    const Real z = axis().position_near(end, distance);
    return log_density_at(z) - axis().log_slope(z);
  }

  Real log_pdf_inside(Real x) const override {
    Real z = axis().position(x);
    if (std::isinf(z)) z = z < 0 ? table_.edges().front() : table_.edges().back();
    return is_in_gap(double(z)) ? -kInfinity : log_density_at(z) - axis().log_slope(z);
  }

  bool is_in_gap(double z) const {
    const auto is_zero = [&](std::size_t panel, double at) {
      return std::abs(table_.on_panel(panel, at) - kLogZeroDensity) < 1e-6;
    };
    const std::size_t k = table_.panel(z);
    return is_zero(k, table_.edges()[k]) && is_zero(k, z);
  }

  PiecewiseChebyshev table_;
  double lower_decay_;
  double upper_decay_;
  std::vector<Real> below_;  // The log of the mass below each edge.
  std::vector<Real> above_;
  Real log_mass_;
  double mean_;
};

}  // namespace

Tabulation tabulated(Axis axis, PiecewiseChebyshev log_density, double lower_decay,
                     double upper_decay) {
  auto law = std::make_shared<Tabulated>(axis, std::move(log_density), lower_decay, upper_decay);
  return {law, law->mass(), law->mean()};
}

}  // namespace bigjump
