#include "convolution/kesten_pair.hpp"

#include <algorithm>
#include <cmath>

#include "laws/log_quantile.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

// The last depth is past the least weight that a part of a mixture can have.
constexpr double kLastDepth = 768, kLeastLastDepth = 30, kLastPlace = 1e300;
constexpr int kOctaves = 14, kPointsInAnOctave = 6;  // Of depth.
constexpr double kSpareShare = 1e-4;                 // Of the greatest excess that is of use.
constexpr double kBetweenPoints = 1.1;  // By which the excess may rise where it is not sampled.

// Sorted points that follow the tail of every part of a mixture, however light its weight.
std::vector<double> points_in_depth(const Law& law) {
  std::vector<double> points;
  const std::vector<Piece> pieces = law.pieces();
  for (const Piece& piece : pieces) {
    if (piece.sign < 0) continue;
    const double low = piece.law->low();
    const Real log_above = piece.law->log_tail(low).upper();
    double before = 0;
    for (int octave = kOctaves; octave >= 0 && before < kLastPlace; --octave) {
      const LogTail tail{Side::upper, log_above - std::ldexp(kLastDepth, -octave)};
      const double next = std::min(quantile_at_log(*piece.law, tail) - low, kLastPlace);
      if (before > 0) {
        const double factor = std::exp((std::log(next) - std::log(before)) / kPointsInAnOctave);
        for (int k = 0; k < kPointsInAnOctave; ++k) points.push_back(low + (before *= factor));
      }
      before = next;
      // The ratio may rise until two terms of a narrow part no longer reach x.
      if (pieces.size() > 1 && octave > kOctaves / 2) points.push_back(2 * (low + next));
    }
  }
  std::sort(points.begin(), points.end());
  return points;
}

// P(S_2 > x) = 2 P(S_2 > x, X_1 <= x / 2) + sf(x / 2)^2, which only rises as X_1 is rounded up to
// the next of some points. Those at either end that would lower it by under `spare` are left out.
double excess_at(const Law& law, const std::vector<double>& points,
                 const std::vector<double>& tails, double x, double log_tail, double spare) {
  const double half = x / 2;
  double log_half;
  law.logsf_block(&half, &log_half, 1);
  const double least_tail = spare * std::exp(log_tail - log_half);
  std::size_t first = 0, end = 0;
  for (; end < points.size() && points[end] < half && (!end || tails[end - 1] > least_tail);
       ++end) {
    if (points[end] * std::max(-log_tail, 1.0) < spare * x) first = end;
  }
  std::vector<double> rests(end - first + 1, half);
  for (std::size_t k = first; k < end; ++k) rests[k - first] = x - points[k];
  std::vector<double> roots = logsf_of(law, rests);
  // The square roots of the ratios of tails, so that a product overflows only if it is large.
  kernels().exp(roots.data(), roots.data(), roots.size(), {0.5, -log_tail / 2}, {});
  double sum = 0, above = 1;
  for (std::size_t k = first; k <= end; ++k) {
    const double next = k < end ? tails[k] : std::exp(log_half);
    sum += (above - next) * roots[k - first] * roots[k - first];
    above = next;
  }
  return 2 * (sum - 1) + std::exp(2 * log_half - log_tail);
}

}  // namespace

std::vector<PairBound> pair_bounds(const Law& law, double start, double most) {
  const std::vector<double> points = points_in_depth(law), logs = logsf_of(law, points);
  if (points.empty() || !(-logs.back() > kLeastLastDepth)) return {};
  std::vector<double> tails(logs.size());
  kernels().exp(logs.data(), tails.data(), logs.size(), {}, {});
  const double spare = kSpareShare * std::min(most, 1.0);
  const auto excess = [&](std::size_t k) {
    return excess_at(law, points, tails, points[k], logs[k], spare);
  };
  const std::size_t last = points.size() - 1;
  if (last < kPointsInAnOctave ||
      !(excess(last) <= std::max(excess(last - kPointsInAnOctave), 0.0) + 10 * spare))
    return {};

  std::vector<PairBound> bounds;
  double highest = 0;
  for (std::size_t k = last + 1; k-- > 0 && points[k] >= start;) {
    Control::check_current();
    const double own = kBetweenPoints * excess(k) + spare;
    if (!(own < most)) break;
    bounds.push_back({points[k], -logs[k], highest = std::max(highest, own)});
  }
  return bounds;
}

}  // namespace bigjump
