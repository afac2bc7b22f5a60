#include "convolution/totals/table.hpp"

#include <stdexcept>

#include "convolution/totals/quantile_search.hpp"

namespace bigjump::totals {
namespace {

constexpr std::size_t kMostWindows = 500;

constexpr double kFarOut = -21;  // In the odds. No power tail is continued from nearer.

// Whether the continuation is right for some way, so that more windows would add little.
bool has_settled(const Continuation& beyond, double tolerance) {
  constexpr double kFall = 7, kSlack = 10;
  return beyond.error(beyond.position(beyond.start().odds - kFall)) < kSlack * tolerance;
}

// Whether the tail was continued to this place better than it was read there.
bool is_outdone(Place place, const Continuation& beyond) {
  const double error = beyond.error(place.position);
  return error < place.error &&
         std::abs(beyond.odds(place.position) - place.odds) < error + place.error;
}

// Its one panel has nothing in it or beyond.
std::shared_ptr<const TableLaw> constant_table(double x) {
  const Place start{x, -kInfinity}, end{std::nextafter(x, kInfinity), -kInfinity};
  const TableLaw::Part lower{{}, {{}, {-x, -kInfinity}, 0, -x, kInfinity}};
  const TableLaw::Part upper{{{start, end, {}, 0}}, {{}, end, 0, x, kInfinity}};
  return std::make_shared<TableLaw>(lower, upper, x, x);
}

}  // namespace

Table::Table(TotalPointer total, double lower_index, double upper_index, double tolerance)
    : total_(std::move(total)),
      frame_(*total_),
      indices_{lower_index, upper_index},
      tolerance_(tolerance) {}

// The centre is the median, or that of the rest if the lower end is an atom that holds it.
Table::Start Table::find_start() const {
  constexpr double kOffRoundNumbers = 0.4142135623730951, kTolerance = 1e-3;
  const auto tail_at = [&](double x) {
    const Approximate tail = total_->segment({x, x, Side::upper, kTolerance})->tail(x);
    // A table with no body would pass for one atom.
    if (!(tail.error < 1))
      throw std::runtime_error(
          "this total cannot be worked out exactly; use estimate_tail, estimate_var or "
          "estimate_es");
    return double(tail.value);
  };
  const auto quantile = [&](double tail) {
    return quantile_of(*total_, frame_, tail, [](const Crossing&) { return 0.0; }).value;
  };
  double centre = quantile(0.5);
  if (const double rest = centre > frame_.low ? 0 : tail_at(centre); rest > 0)
    centre = quantile(rest / 2);
  if (!(centre > frame_.low && centre < frame_.high)) {
    const double stride = kOffRoundNumbers * std::min(frame_.spread, frame_.high - frame_.low);
    centre = centre > frame_.low ? frame_.high - stride : frame_.low + stride;
  }
  const double tail = std::clamp(tail_at(centre), 1 / kFarthest, kGreatestTail);
  return {centre, std::log(tail / (1 - tail))};
}

TableLaw::Part Table::part(Side side, Place joint, double depth) const {
  const Start& start = start_.get([this] { return find_start(); });
  const bool is_upper = side == Side::upper;
  const double sign = sign_of(side);
  const Half half{*total_, frame_, side, tolerance_};
  std::vector<Panel> panels;
  Place next{joint.position, is_upper ? start.odds : joint.odds};
  const auto continued = [&] {
    return Continuation(panels, next, sign * start.centre - frame_.spread, sign * frame_.end(side),
                        indices_[is_upper]);
  };
  const Lazy<Link>* slot = &first_[is_upper];
  for (std::size_t count = 0; count < kMostWindows && (count == 0 || next.odds > -depth); ++count) {
    const bool is_far_power = indices_[is_upper] < kInfinity && next.odds < kFarOut;
    if (is_far_power && has_settled(continued(), tolerance_)) break;
    const Link& link = slot->get([&] {
      if (panels.empty()) return Link{fit_window(half, joint, next.odds, {})};
      const auto& [inner, outer, values, error] = panels.back();
      const double slope = -slopes_of(values, inner.position, outer.position).back();
      return Link{fit_window(half, outer, next.odds, slope)};
    });
    const Window& window = link.window;
    if (is_far_power && is_outdone(window.next, continued())) break;
    panels.insert(panels.end(), window.panels.begin(), window.panels.end());
    next = window.next;
    if (window.is_last) break;
    slot = link.next.get();
  }
  const Continuation beyond = continued();
  return {std::move(panels), beyond};
}

std::shared_ptr<const TableLaw> Table::law(double lower_depth, double upper_depth) const {
  if (frame_.low == frame_.high) return constant_table(frame_.low);
  const double centre = start_.get([this] { return find_start(); }).centre;
  const TableLaw::Part upper = part(Side::upper, {centre, kInfinity}, upper_depth);
  const Place first = upper.panels.empty() ? upper.beyond.start() : upper.panels.front().inner;
  const TableLaw::Part lower = part(Side::lower, {-centre, -first.odds}, lower_depth);
  if (lower.panels.empty() && upper.panels.empty()) return constant_table(centre);
  return std::make_shared<TableLaw>(lower, upper, frame_.low, frame_.high);
}

}  // namespace bigjump::totals
