#include "laws/integrals/tail_view.hpp"

#include "laws/ties.hpp"
#include "numerics/parallel.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

constexpr double kLargestDouble = std::numeric_limits<double>::max();
constexpr double kEndOfTables = 1e300;

// Where Real has the range, a formula is followed far past the doubles.
const Real kEndOfFormulas =
    std::max<Real>(std::sqrt(std::numeric_limits<Real>::max()) / 1e50, kEndOfTables);

// A flat stretch of a tail may lie exactly at a distortion's step, such as 0.25, and its logarithm
// does not keep that. So a tail that ties with a short decimal is that decimal.
double as_short_decimal(double tail) {
  constexpr double kDigits = 10, kLeast = 1e-12;  // The unit is then an exact double.
  if (!(tail > kLeast)) return tail;
  const double unit = std::pow(10.0, kDigits - std::ceil(std::log10(tail)));
  const double decimal = std::round(tail * unit) / unit;
  return std::abs(decimal - tail) <= ties::level_slack(tail) ? decimal : tail;
}

}  // namespace

// The block method of a table is as exact as its scalar one.
bool TailView::can_use_blocks(const std::vector<Real>& positions) const {
  return side_ == Side::upper && !distortion_ &&
         (by_blocks_ || depth_ < kInfinity || law_.has_exact_blocks()) &&
         std::all_of(positions.begin(), positions.end(), [](Real x) { return x < kLargestDouble; });
}

Heights TailView::heights(const std::vector<Real>& positions) const {
  Heights plain{{}, std::vector<double>(positions.size(), 0)};
  if (can_use_blocks(positions)) {
    plain.logs = logsf_of(law_, {positions.begin(), positions.end()});
    return plain;
  }
  std::vector<LogTail> tails;
  for (Real position : positions) {
    if (tails.size() % 64 == 63) Control::check_current();
    tails.push_back(tail_at(position));
  }
  return distorted(tails);
}

std::optional<Heights> TailView::far_heights(const std::vector<Real>& log_positions) const {
  if (side_ == Side::lower || depth_ < kInfinity) return {};
  std::vector<LogTail> tails;
  for (Real log : log_positions) {
    tails.push_back({Side::upper, law_.far_log_sf(log)});
    if (std::isnan(tails.back().log)) return {};
  }
  return distorted(tails);
}

Heights TailView::height_for(Real log_tail) const { return distorted({{side_, log_tail}}); }

Heights TailView::distorted(const std::vector<LogTail>& tails) const {
  std::vector<double> logs, sf;
  for (const LogTail& tail : tails) logs.push_back(double(tail.of(side_)));
  if (!distortion_ || tails.empty()) return {logs, std::vector<double>(logs.size(), 0)};
  for (const LogTail& tail : tails) {
    const double own = double(tail.probability(Side::upper));
    sf.push_back(may_jump() ? as_short_decimal(own) : own);
  }
  return distortion_(logs, sf);
}

std::vector<double> TailView::breakpoints(Real from, Real to) const {
  std::vector<double> kept;
  const auto keep = [&](double x) {
    if (position(x) > from && position(x) < to) kept.push_back(position(x));
  };
  keep(law_.low());
  for (double x : law_.breakpoints()) keep(x);
  keep(law_.high());
  if (side_ == Side::lower) std::reverse(kept.begin(), kept.end());
  if (!std::is_sorted(kept.begin(), kept.end())) std::sort(kept.begin(), kept.end());
  kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
  return kept;
}

Real TailView::halving_distance(double from) const {
  // The search starts one double on, since the lower tail at `from` counts an atom there.
  const double start = std::nextafter(from, kInfinity);
  const Real halved = log_tail(start) - std::log(Real(2));
  if (by_blocks_)
    return std::max(law_.quantile(Tails::from_upper(std::exp(halved))), start) - Real(from);
  return least_double(start, kLargestDouble, [&](double at) { return log_tail(at) <= halved; }) -
         Real(from);
}

Reach TailView::reach(double from) const {
  const double last = std::max(from, kEndOfTables);
  if (depth_ == kInfinity) {
    const double end = position(side_ == Side::upper ? law_.high() : law_.low());
    if (end < kInfinity) return {end, -kInfinity, false};
    // A law with atoms may round its argument to a double, and so lose the tail beyond them.
    const Real farthest = log_tail(kEndOfFormulas);
    const bool still_falls = farthest > -kInfinity && farthest < log_tail(kEndOfFormulas / 2);
    if (still_falls && from < kEndOfFormulas) return {kEndOfFormulas, farthest, false};
    return {last, log_tail(last), false};
  }
  if (log_tail(last) > -depth_) return {last, log_tail(last), false};
  return {least_double(from, last, [&](double at) { return log_tail(at) <= -depth_; }), -depth_,
          true};
}

}  // namespace bigjump
