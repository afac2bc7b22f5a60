#include "laws/inverted_law.hpp"

namespace bigjump {
namespace {

// The log-odds at which the tables are first cut into panels.
std::vector<double> odds_edges() {
  return {-745, -300, -100, -40, -16, -8, -4, -2, 0, 2, 4, 8, 16, 40, 100, 300, 745};
}

}  // namespace

// Newton's method on asinh(log-odds), which is near linear for power and exponential tails
// alike. A step that leaves the bracket is replaced by bisection.
Real InvertedLaw::solve(Real log_odds, Real start) const {
  constexpr Real kBeyondDoubles = 1500;
  constexpr Real kSlopeLostOdds = 1e12;  // Past it the slope is lost in rounding.
  constexpr int kMostSteps = 200;
  const Real target = std::asinh(log_odds);
  Real below = -kBeyondDoubles, above = kBeyondDoubles, last_step = 2 * kBeyondDoubles;
  Real z = std::clamp(start, below, above);
  for (int count = 0; count < kMostSteps; ++count) {
    const LogTail tail = log_tail_at(z);
    const Real lower = tail.lower(), upper = tail.upper(), odds = lower - upper;
    const Real miss = std::asinh(odds) - target;
    if (miss == 0) break;
    (miss < 0 ? below : above) = z;
    const Real slope = std::exp(log_density_at(z) - lower - upper) / std::sqrt(1 + odds * odds);
    Real step = -miss / slope;
    if (std::abs(miss) < 1e-10 && std::abs(step) < 1e-9) return z + step;
    const bool inside = z + step > below && z + step < above && std::abs(step) < last_step;
    if (!inside || std::abs(odds) > kSlopeLostOdds) {
      step = std::sinh((std::asinh(below) + std::asinh(above)) / 2) - z;
    }
    if (std::abs(step) <= 4 * kRealEpsilon * std::abs(z)) break;
    last_step = std::abs(step);
    z += step;
  }
  return z;
}

Real InvertedLaw::invert(Tails tails) const {
  return axis_.value(solve(tails.log_lower() - tails.log_upper(), guess_position(tails)));
}

void InvertedLaw::read_table(const double* probabilities, double* out, std::size_t size,
                             Side side) const {
  const PiecewiseChebyshev& table = table_.get([this] {
    Real last = 0;
    const auto position = [&](double log_odds) { return double(last = solve(log_odds, last)); };
    return PiecewiseChebyshev::fit(position, odds_edges(), 1e-13);
  });
  for (std::size_t i = 0; i < size; ++i) out[i] = probabilities[i] / (1 - probabilities[i]);
  kernels().log(out, out, size, {}, {side == Side::lower ? 1.0 : -1.0, 0});
  table.evaluate(out, out, size);
  axis_.values(out, size);
}

void InvertedLaw::read_log_tails(const double* x, double* out, std::size_t size, Side side) const {
  double positions[kBlockSize];
  axis_.positions(x, positions, size);
  odds_table_.log_tails(side, positions, out, size);
  for (std::size_t i = 0; i < size; ++i) {
    if (!std::isnan(out[i])) continue;
    const bool is_whole = side == Side::upper ? x[i] <= low() : x[i] >= high();
    out[i] = is_whole ? 0 : double(log_tail(x[i]).of(side));
  }
}

void InvertedLaw::logsf_block(const double* x, double* out, std::size_t size) const {
  read_log_tails(x, out, size, Side::upper);
}

void InvertedLaw::logcdf_block(const double* x, double* out, std::size_t size) const {
  read_log_tails(x, out, size, Side::lower);
}

void InvertedLaw::isf_block(const double* u, double* out, std::size_t size) const {
  read_table(u, out, size, Side::upper);
}

void InvertedLaw::ppf_block(const double* p, double* out, std::size_t size) const {
  read_table(p, out, size, Side::lower);
}

}  // namespace bigjump
