#include "laws/tabulated.hpp"

#include "laws/inverted_law.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

// Each tail is a sum of positive integrals from its own end, so both keep their relative accuracy.
class Tabulated final : public InvertedLaw {
 public:
  Tabulated(Axis axis, PiecewiseChebyshev table, double lower_decay, double upper_decay)
      : InvertedLaw(axis),
        table_(std::move(table)),
        lower_decay_(lower_decay),
        upper_decay_(upper_decay) {
    const std::vector<double>& edges = table_.edges();
    const std::size_t panels = edges.size() - 1;
    std::vector<Real> masses(panels);
    for (std::size_t k = 0; k < panels; ++k) masses[k] = log_integral(k, edges[k], edges[k + 1]);
    below_.assign(panels + 1, table_(edges.front()) - std::log(lower_decay));
    above_.assign(panels + 1, table_(edges.back()) - std::log(upper_decay));
    for (std::size_t k = 0; k < panels; ++k) below_[k + 1] = log_add(below_[k], masses[k]);
    for (std::size_t k = panels; k-- > 0;) above_[k] = log_add(above_[k + 1], masses[k]);
    log_mass_ = log_add(below_.front(), above_.front());
  }

  double mass() const { return double(std::exp(log_mass_)); }

  std::vector<double> breakpoints() const override {
    std::vector<double> points;
    for (double edge : table_.edges()) points.push_back(double(axis().value(edge)));
    return points;
  }

 private:
  Real log_integral(std::size_t panel, double from, double to) const {
    constexpr int kNodes = 16;
    const double middle = table_.on_panel(panel, (from + to) / 2);
    double values[kNodes], sum = 0;
    for (int i = 0; i < kNodes; ++i) {
      values[i] = table_.on_panel(panel, from + (to - from) * kGauss<kNodes>.nodes[i]) - middle;
    }
    kernels().exp(values, values, kNodes, {}, {});
    for (int i = 0; i < kNodes; ++i) sum += kGauss<kNodes>.weights[i] * values[i];
    return Real(middle) + std::log(sum * std::max(to - from, 0.0));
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
    if (below_[k] < above_[k + 1]) {
      return {Side::lower, log_add(below_[k], log_integral(k, edges[k], double(z))) - log_mass_};
    }
    return {Side::upper,
            log_add(above_[k + 1], log_integral(k, double(z), edges[k + 1])) - log_mass_};
  }

  Real log_density_at(Real z) const override {
    const double inside = std::clamp(double(z), table_.edges().front(), table_.edges().back());
    const double beyond = double(z) - inside;
    const double fall = beyond == 0  ? 0
                        : beyond < 0 ? -beyond * lower_decay_
                                     : beyond * upper_decay_;
    return table_(inside) - fall - log_mass_;
  }

  LogTail log_tail_inside(Real x) const override { return log_tail_at(axis().position(x)); }

  Real log_pdf_near(Side end, Real distance) const override {
    const Real z = axis().position_near(end, distance);
    return log_density_at(z) - axis().log_slope(z);
  }

  Real log_pdf_inside(Real x) const override {
    Real z = axis().position(x);
    if (std::isinf(z)) z = z < 0 ? table_.edges().front() : table_.edges().back();
    return log_density_at(z) - axis().log_slope(z);
  }

  PiecewiseChebyshev table_;
  double lower_decay_;
  double upper_decay_;
  std::vector<Real> below_;  // The log of the mass below each edge.
  std::vector<Real> above_;
  Real log_mass_;
};

}  // namespace

Tabulation tabulated(Axis axis, PiecewiseChebyshev log_density, double lower_decay,
                     double upper_decay) {
  auto law = std::make_shared<Tabulated>(axis, std::move(log_density), lower_decay, upper_decay);
  return {law, law->mass()};
}

}  // namespace bigjump
