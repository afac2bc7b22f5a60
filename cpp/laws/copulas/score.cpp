#include "laws/copulas/score.hpp"

#include "laws/law.hpp"
#include "numerics/roots.hpp"

namespace bigjump {

StudentValue Score::split_quantile(Tails tails) const {
  if (df_ == kInfinity) return {normal_quantile(tails)};
  constexpr double kFarthestOdds = 800;
  const PiecewiseChebyshev& table = quantiles_.get([this] {
    const auto log_slope = [this](double odds) {
      const auto miss = [&](double log) {
        const StudentValue x = StudentValue::from_asinh(odds * std::exp(Real(log)));
        return double(student_log_odds(df_, x) / odds - 1);
      };
      const double guess = double(std::log(1 / df_ + std::asinh(std::sqrt(2 * odds)) / (1 + odds)));
      return crossing(miss, guess, 0.1, -10, std::log(5000 / odds), 1e-15);
    };
    return PiecewiseChebyshev::fit(log_slope, {0, 1, 2, 4, 8, 16, 40, 100, 300, kFarthestOdds},
                                   1e-13);
  });
  const Real odds = std::clamp(log_odds(tails), Real(-kFarthestOdds), Real(kFarthestOdds));
  return StudentValue::from_asinh(odds * std::exp(Real(table(double(std::abs(odds))))));
}

void Score::tails_block(double* out, std::size_t size) const {
  if (df_ == kInfinity) return kernels().normal_sf(out, out, size, {}, {});
  const PiecewiseChebyshev& table = log_tails_.get([this] {
    const auto log_tail = [this](double position) {
      return double(student_tail(df_, std::expm1(Real(position))).upper());
    };
    return PiecewiseChebyshev::fit(log_tail, {0, 1, 2, 4, 8, 16, 40, 700}, 1e-12);
  });
  double smaller[kBlockSize];
  for (std::size_t i = 0; i < size; ++i) smaller[i] = std::abs(out[i]);
  kernels().log1p(smaller, smaller, size, {}, {});
  table.evaluate(smaller, smaller, size);
  kernels().exp(smaller, smaller, size, {}, {});
  for (std::size_t i = 0; i < size; ++i)
    out[i] = 0.5 - std::copysign(0.5, out[i]) + std::copysign(smaller[i], out[i]);
}

}  // namespace bigjump
