#include "laws/integrals/survival_integral.hpp"

#include "laws/integrals/tail_areas.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/quadrature.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

constexpr int kNodes = 4;
constexpr double kLargestKnot = 1e300;

// The tail past the last knot, continued as a power of x.
struct PowerExtension {
  double area = 0;  // x sf(x) at that knot.
  double index = kInfinity;
};

PowerExtension power_extension(const Law& law, double last) {
  if (last >= law.high() || last <= 0) return {};
  const Real log_sf = law.log_tail(last).upper();
  return {double(scaled_exp<Real>(last, log_sf)),
          double((log_sf - law.log_tail(2 * Real(last)).upper()) / std::log(Real(2)))};
}

Real piece_mean(const Law& law) {
  const double low = law.low(), high = law.high();
  if (low == high) return low;
  if (low < 0) return moments(law).mean;
  if (high == kInfinity)
    return low + tail_areas(TailView(law, Side::upper, kInfinity), low, {low, high}, 1).values[0];
  // A count may have too many atoms to list, and its breakpoints show that.
  constexpr std::size_t kMostAtoms = 1 << 17;
  if (law.kind() == Kind::discrete && law.breakpoints().size() < kMostAtoms) {
    constexpr double kDepthOfDoubles = 745;
    auto [values, masses] = law.atoms(kDepthOfDoubles);
    kernels().exp(masses.data(), masses.data(), masses.size(), {}, {});
    CompensatedSum mean;
    for (std::size_t i = 0; i < values.size(); ++i) mean += values[i] * masses[i];
    return double(mean);
  }
  return low + tail_areas(TailView::by_blocks(law), low, {low, high}, 1).values[0];
}

}  // namespace

std::vector<double> quadrature_knots(const Law& law) {
  constexpr double kStep = 0.25, kWidestRatio = 1.25;
  std::vector<double> u;
  for (double log_odds = -36; log_odds < 690; log_odds += log_odds < 60 ? kStep : 2 * kStep) {
    u.push_back(1 / (1 + std::exp(log_odds)));
  }
  std::vector<double> points = isf_of(law, u);
  const std::vector<double> breakpoints = law.breakpoints();
  points.insert(points.end(), breakpoints.begin(), breakpoints.end());
  if (law.high() < kInfinity) points.push_back(law.high());
  std::sort(points.begin(), points.end());

  const double low = law.low(), end = std::min(law.high(), kLargestKnot);
  std::vector<double> knots{low};
  for (double point : points) {
    point = std::min(point, end);
    if (law.kind() != Kind::discrete) {
      for (double next;
           next = low + (knots.back() - low) * kWidestRatio, next > knots.back() && next < point;) {
        knots.push_back(next);
      }
    }
    if (point > knots.back()) knots.push_back(point);
  }
  return knots;
}

SurvivalIntegral::SurvivalIntegral(LawPointer law)
    : law_(std::move(law)), knots_(quadrature_knots(*law_)) {
  const std::size_t cells = knots_.size() - 1;
  std::vector<double> areas(cells);
  for (std::size_t first = 0; first < cells; first += kBlockSize) {
    within_cells(&knots_[first], &knots_[first + 1], &areas[first],
                 std::min(kBlockSize, cells - first));
  }
  before_.assign(cells + 1, 0);
  after_.assign(cells + 1, 0);
  for (std::size_t k = 0; k < cells; ++k) before_[k + 1] = before_[k] + areas[k];
  for (std::size_t k = cells; k-- > 0;) after_[k] = after_[k + 1] + areas[k];
  const PowerExtension tail = power_extension(*law_, knots_.back());
  last_area_ = tail.area;
  last_index_ = tail.index;
}

void SurvivalIntegral::within_cells(const double* from, const double* to, double* out,
                                    std::size_t size) const {
  double x[kBlockSize], sf[kBlockSize];
  std::fill_n(out, size, 0.0);
  for (int node = 0; node < kNodes; ++node) {
    for (std::size_t i = 0; i < size; ++i) {
      x[i] = from[i] + (to[i] - from[i]) * kGauss<kNodes>.nodes[node];
    }
    law_->logsf_block(x, sf, size);
    kernels().exp(sf, sf, size, {}, {kGauss<kNodes>.weights[node], 0});
    for (std::size_t i = 0; i < size; ++i) out[i] += sf[i] * (to[i] - from[i]);
  }
}

double SurvivalIntegral::past_knots(double x) const {
  if (last_area_ == 0 || x <= knots_.back()) return 0;
  const double log_ratio = std::log(x / knots_.back()), power = 1 - last_index_;
  return last_area_ * (power == 0 ? log_ratio : std::expm1(power * log_ratio) / power);
}

void SurvivalIntegral::between(const double* from, const double* to, double* out,
                               std::size_t size) const {
  // Each integral is a part of a cell, whole cells, and a part of another cell.
  double head_from[kBlockSize], head_to[kBlockSize], foot_from[kBlockSize], foot_to[kBlockSize];
  const double first = knots_.front(), last = knots_.back();
  bool any_foot = false;
  for (std::size_t i = 0; i < size; ++i) {
    out[i] = head_from[i] = head_to[i] = foot_from[i] = foot_to[i] = 0;
    if (!(from[i] < to[i])) continue;
    out[i] =
        std::max(std::min(to[i], first) - from[i], 0.0) + past_knots(to[i]) - past_knots(from[i]);
    const double a = std::clamp(from[i], first, last), b = std::clamp(to[i], first, last);
    const std::size_t next = count_not_above(knots_.data(), knots_.size(), a);
    const std::size_t end =
        b == last ? knots_.size() - 1 : count_not_above(knots_.data(), knots_.size(), b) - 1;
    head_from[i] = a;
    head_to[i] = next > end ? b : knots_[next];
    if (next > end) continue;
    out[i] +=
        before_[end] < after_[next] ? before_[end] - before_[next] : after_[next] - after_[end];
    foot_from[i] = knots_[end];
    foot_to[i] = b;
    any_foot |= b > knots_[end];
  }
  double part[kBlockSize];
  within_cells(head_from, head_to, part, size);
  for (std::size_t i = 0; i < size; ++i) out[i] += part[i];
  if (!any_foot) return;
  within_cells(foot_from, foot_to, part, size);
  for (std::size_t i = 0; i < size; ++i) out[i] += part[i];
}

// Piece by piece, which spares the sums and the searches of a mixture.
double mean_of(const Law& law) {
  if (law.low() < 0) return moments(law).mean;  // The pieces' means could cancel.
  Real mean = 0;
  for (const auto& [weight, sign, piece] : law.pieces()) mean += weight * sign * piece_mean(*piece);
  return double(mean);
}

// About the median m, so that nothing cancels: the tails on either side are integrated against
// 1 and against 2 |x - m|.
MeanAndVariance moments(const Law& law) {
  const double median = std::clamp(law.quantile({0.5, 0.5}), -kLargestKnot, kLargestKnot);
  const auto area = [&](Side side, int order) {
    const double end = side == Side::upper ? law.high() : law.low();
    return tail_areas(TailView(law, side, kInfinity), median, {median, end}, order).values[0];
  };
  const double offset = area(Side::upper, 1) - area(Side::lower, 1);
  const double square = area(Side::upper, 2) + area(Side::lower, 2);
  return {median + offset, std::isinf(square) ? square : square - offset * offset};
}

}  // namespace bigjump
