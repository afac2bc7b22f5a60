#include "convolution/allocation/octaves.hpp"

#include "numerics/roots.hpp"

namespace bigjump {
namespace {

// The limit of a geometric series whose last three partial sums are given, and by how much it
// magnifies a change in them. One that does not shrink is left as it is.
std::pair<Real, Real> aitken(Real first, Real second, Real third) {
  constexpr Real kSlowest = 0.99;
  const Real ratio = (third - second) / (second - first);
  if (ratio > 0 && ratio < kSlowest)
    return {third + (third - second) * ratio / (1 - ratio), 1 / (1 - ratio)};
  return {third, ratio >= kSlowest ? 1 / (1 - kSlowest) : 1};
}

}  // namespace

// An upper end is no harder to reach than any other point.
double Octaves::above(double x) const {
  totals::Frame open = frame_;
  open.high = kInfinity;
  return std::min(open.step(x, Side::upper, kGrowth), frame_.high);
}

double segment_rtol(Real allowed, double figure_rtol) {
  constexpr double kLoosest = 1e-3;
  return std::fmax(figure_rtol / 10, std::fmin(double(allowed), kLoosest));
}

double resolved_end(const TailSegment& segment, const SegmentRequest& request) {
  const auto shortfall = [&](double x) { return double(request.floor - segment.tail(x).value); };
  const double first = shortfall(request.from), last = shortfall(request.to);
  if (first >= 0 || last < 0) return request.to;
  const double tolerance = (request.to - request.from) / 256;
  return narrowed(Bracket(request.from, first, request.to, last), shortfall, tolerance)
      .positive_end();
}

Real worst_error(const std::vector<Approximate>& figures) {
  Real worst = 0;
  for (const Approximate& figure : figures)
    worst = std::isfinite(figure.value + figure.error) ? std::max(worst, figure.error) : kInfinity;
  return worst;
}

bool OctaveLimit::take(const std::vector<Approximate>& estimates, Real bound, Real tail,
                       Real tolerance) {
  constexpr Real kAsymptotic = 1e-4;   // Short of this tail, nothing is extrapolated.
  constexpr Real kDeepEnough = 1e-10;  // Short of this, only if octaves are no longer resolved.
  constexpr std::size_t kMostOctaves = 200;
  estimates_.push_back(estimates);
  tails_.push_back(tail);

  std::vector<Approximate> bounded = estimates;
  for (Approximate& figure : bounded) figure.error += bound;
  offer(bounded, tolerance);
  if (bound <= tolerance || tails_.size() >= kMostOctaves) return false;

  // Across a gap in the support the estimates stand still, which says nothing of their limit.
  const auto stalls = [](Real before, Real after) { return after > 0.9 * before; };
  if (tails_.size() >= 4 && tail < kAsymptotic &&
      std::adjacent_find(tails_.end() - 4, tails_.end(), stalls) == tails_.end())
    offer(extrapolated(), tolerance);
  const Real reducible = worst_error(best_) - worst_error(estimates);
  return reducible > (tail < kDeepEnough ? tolerance : -tolerance);
}

void OctaveLimit::offer(const std::vector<Approximate>& figures, Real tolerance) {
  // Later octaves may refute an extrapolation.
  for (std::size_t k = 0; k < best_.size(); ++k) {
    const Real gap = std::abs(figures[k].value - best_[k].value);
    best_[k].error = std::fmax(best_[k].error, gap - figures[k].error);
  }
  if (best_.empty() || worst_error(figures) <= std::max(worst_error(best_), tolerance))
    best_ = figures;
}

std::vector<Approximate> OctaveLimit::extrapolated() const {
  std::vector<Approximate> limits = estimates_.back();
  for (std::size_t k = 0; k < limits.size(); ++k) {
    const auto back = [&](std::size_t steps) { return estimates_.rbegin()[steps][k].value; };
    const Real earlier = aitken(back(3), back(2), back(1)).first;
    const auto [limit, magnified] = aitken(back(2), back(1), back(0));
    limits[k] = {limit, limits[k].error + 2 * magnified * std::abs(limit - earlier)};
  }
  return limits;
}

}  // namespace bigjump
