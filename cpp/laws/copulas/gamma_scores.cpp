#include "laws/copulas/gamma_scores.hpp"

#include "numerics/roots.hpp"
#include "numerics/special.hpp"

namespace bigjump {

double GammaScores::score(double log) const {
  constexpr Real kLeastLog = -5000;
  const LogTail tail = gamma_tail_at_log(shape_, log + std::log(Real(shape_)));
  return double(normal_quantile(LogTail{tail.side, std::max(tail.log, kLeastLog)}));
}

const PiecewiseChebyshev& GammaScores::forward() const {
  return forward_.get([this] {
    const double unit = 1 / std::sqrt(shape_);
    const auto log_at = [&](double z) {
      const auto miss = [&](double log) { return score(log) - z; };
      const double rough =
          crossing(miss, 0, unit, -1e3 / shape_ - 1e3, 30, 1e-6 * std::min(unit, 1.0));
      return crossing(miss, rough, 1e-6 * unit, -1e300, 30,
                      1e-15 * (std::abs(rough) + std::min(unit, 1.0)));
    };
    return PiecewiseChebyshev::fit(log_at, {-38, -16, -6, -2, 0, 2, 6, 16, 38}, 1e-11);
  });
}

void GammaScores::logs(const double* scores, double* out, std::size_t size) const {
  forward().evaluate(scores, out, size);
}

void GammaScores::scores(const double* logs, double* out, std::size_t size) const {
  const PiecewiseChebyshev& table = backward_.get([this] {
    std::vector<double> edges = forward().edges();
    for (double& edge : edges) edge = forward()(edge);
    return PiecewiseChebyshev::fit([this](double log) { return score(log); }, edges, 1e-10);
  });
  table.evaluate(logs, out, size);
}

}  // namespace bigjump
