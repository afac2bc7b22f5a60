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
    if (std::abs(miss) < 1e-10L && std::abs(step) < 1e-9L) return z + step;
    const bool inside = z + step > below && z + step < above && std::abs(step) < last_step;
    if (!inside || std::abs(odds) > kSlopeLostOdds) {
      step = std::sinh((std::asinh(below) + std::asinh(above)) / 2) - z;
    }
    if (std::abs(step) <= 1e-18L * std::abs(z)) break;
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

void InvertedLaw::read_logsf_table(const double* x, double* out, std::size_t size) const {
  const PiecewiseChebyshev& table = odds_table_.get([this] {
    constexpr Real kFarthestPosition = 700;
    std::vector<double> edges{-kFarthestPosition, kFarthestPosition};
    Real z = 0;
    for (double odds : odds_edges()) {
      if (z = solve(odds, z); std::abs(z) < kFarthestPosition) edges.push_back(double(z));
    }
    std::sort(edges.begin(), edges.end());
    const auto log_odds = [this](double position) {
      const LogTail tail = log_tail_at(position);
      return double(tail.lower() - tail.upper());
    };
    // Rounding a position to a double already moves the log-odds of a narrow law by this much.
    const Real median = solve(0, 0);
    const double noise = kEpsilon * double(std::abs(median) * 4 * std::exp(log_density_at(median)));
    return PiecewiseChebyshev::fit(log_odds, edges, 1e-13 + noise);
  });
  double positions[kBlockSize], odds[kBlockSize];
  axis_.positions(x, positions, size);
  table.evaluate(positions, odds, size);
  // log sf = -log(1 + exp(odds)), in a form that cannot overflow.
  for (std::size_t i = 0; i < size; ++i) out[i] = -std::abs(odds[i]);
  kernels().exp(out, out, size, {}, {});
  kernels().log1p(out, out, size, {}, {-1, 0});
  const double first = table.edges().front(), last = table.edges().back();
  for (std::size_t i = 0; i < size; ++i) {
    out[i] -= std::max(odds[i], 0.0);
    if (positions[i] >= first && positions[i] <= last) continue;
    out[i] = x[i] <= low() ? 0 : double(log_tail(x[i]).upper());
  }
}

void InvertedLaw::isf_block(const double* u, double* out, std::size_t size) const {
  read_table(u, out, size, Side::upper);
}

void InvertedLaw::ppf_block(const double* p, double* out, std::size_t size) const {
  read_table(p, out, size, Side::lower);
}

}  // namespace bigjump
