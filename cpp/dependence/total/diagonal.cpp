#include "dependence/total/diagonal.hpp"

#include <numeric>

#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

Real sum_of(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), Real(0));
}

Real size_of(const std::vector<double>& values) {
  Real size = 0;
  for (double value : values) size += std::abs(value);
  return size;
}

// Two lines may step at one level, which each has rounded in its own way by up to this share.
constexpr Real kLevelError = 1e-11;

Tails just_after(Tails level) {
  const Real slack = kLevelError * smaller(level);
  return {level.lower + slack, level.upper - slack};
}

// The level at a share of the way between two others, in the log-odds.
Tails level_between(Tails from, Tails to, Real share) {
  const Real first = held_odds(from), last = held_odds(to);
  return held(from_log_odds(first + share * (last - first)), from, to);
}

void extend(std::vector<LevelRun>& runs, Tails from, Tails to) {
  if (!precedes(from, to)) return;
  if (!runs.empty() && runs.back().to.lower == from.lower && runs.back().to.upper == from.upper) {
    runs.back().to = to;
  } else {
    runs.push_back({from, to});
  }
}

}  // namespace

Diagonal Diagonal::rising(const std::vector<Summand>& lines) { return Diagonal(lines, false); }

Diagonal Diagonal::falling(const Summand& first, const Summand& second) {
  return Diagonal({first, second.reflected()}, true);
}

Diagonal::Diagonal(std::vector<Summand> strands, bool is_falling)
    : strands_(std::move(strands)), is_falling_(is_falling) {
  std::vector<Tails> cuts{{0.5, 0.5}};
  for (Real odds = 2; odds < kLongestOdds; odds *= 2)
    cuts.insert(cuts.end(), {from_log_odds(-odds), from_log_odds(odds)});
  for (const Summand& strand : strands_) {
    const Margin& margin = strand.margin();
    const std::vector<Tails>& levels = margin.levels();
    resolution_ += std::max(margin.resolution(), std::exp(-kLongestOdds));
    cuts.insert(cuts.end(), margin.steps().begin(), margin.steps().end());
    // A cell that is this fine holds one turn at most.
    for (std::size_t k = 1; is_falling && k < levels.size(); ++k) {
      if (margin.places()[k - 1] == margin.places()[k]) continue;
      cuts.insert(cuts.end(), {level_between(levels[k - 1], levels[k], 0.5), levels[k]});
    }
  }
  set_cuts(std::move(cuts));
  if (is_falling) {
    find_turns();
    find_flats();
  }
  find_ends();
}

void Diagonal::set_cuts(std::vector<Tails> cuts) {
  const Real least = std::exp(1 - kLongestOdds);
  std::sort(cuts.begin(), cuts.end(), precedes);
  cuts_ = {{0, 1}};
  for (Tails cut : cuts) {
    if (smaller(cut) > least && precedes(just_after(cuts_.back()), cut)) cuts_.push_back(cut);
  }
  cuts_.push_back({1, 0});
}

void Diagonal::find_turns() {
  constexpr Real kInset = 1e-6, kTolerance = 1e-9, kLevelSlope = 1e-11;
  Real before = 0;
  for (std::size_t index = 0; index < cell_count(); ++index) {
    if (index % 256 == 0) Control::check_current();
    const Cell own = cell(index);
    if (own.ranges[0].first == own.ranges[0].second || own.ranges[1].first == own.ranges[1].second)
      continue;
    const auto tilt = [&](Real share) {
      const auto [sum, size] = slope(own, values(own, level_between(own.from, own.to, share)));
      return std::isfinite(size) && size > 0 ? sum / size
             : std::isnan(sum)               ? 0
                                             : Real((sum > 0) - (sum < 0));
    };
    const Real first = tilt(kInset), last = tilt(1 - kInset);
    if (before * first < 0) turns_.push_back(own.from);
    before = std::abs(last) > kLevelSlope ? last : 0;
    if (!(first * last < 0) || std::abs(first - last) < kLevelSlope) continue;
    const Real share = narrowed(Bracket(kInset, first, 1 - kInset, last), tilt, kTolerance).best();
    turns_.push_back(level_between(own.from, own.to, share));
  }
  std::vector<Tails> cuts = cuts_;
  cuts.insert(cuts.end(), turns_.begin(), turns_.end());
  set_cuts(std::move(cuts));
}

// Two lines that move may cancel, as two uniform ones do. That shows only in a cell in which they
// move by far more than their rounding. The flat then takes in each neighbour that agrees with it.
void Diagonal::find_flats() {
  constexpr Real kNoise = 1e-13, kClearMove = 1e-5;
  std::vector<Outline> outlines;
  std::vector<std::pair<Real, std::size_t>> seeds;
  for (std::size_t index = 0; index < cell_count(); ++index) {
    if (index % 256 == 0) Control::check_current();
    const Outline& own = outlines.emplace_back(outline(index));
    if (own.is_flat || std::abs(own.last - own.first) > kNoise * own.size) continue;
    const Cell levels = cell(index);
    const auto inner = values(levels, level_between(levels.from, levels.to, 0.4));
    if (std::abs(sum_of(inner) - own.first) <= kNoise * own.size &&
        std::abs(inner[0] - values(levels, levels.from)[0]) > kClearMove * own.size &&
        own.size < kFarthest)
      seeds.emplace_back(-distance(levels.from, levels.to), index);
  }
  std::sort(seeds.begin(), seeds.end());
  for (const auto& [width, seed] : seeds) {
    const Real value = double(outlines[seed].last), size = outlines[seed].size;
    const auto joins = [&](std::size_t index) {
      if (index >= outlines.size() || outlines[index].is_flat) return false;
      Outline& own = outlines[index];
      const Real gap = std::max(std::abs(own.first - value), std::abs(own.last - value));
      if (gap > kNoise * std::max(size, own.size)) return false;
      own = {value, value, 2 * size, true};
      return true;
    };
    if (!joins(seed)) continue;
    for (std::size_t index = seed + 1; joins(index);) ++index;
    for (std::size_t index = seed - 1; joins(index);) --index;
  }
  outlines_ = std::move(outlines);
}

void Diagonal::find_ends() {
  if (!is_falling_) {
    Real low = 0, high = 0;
    for (const Summand& strand : strands_) {
      low += strand.low();
      high += strand.high();
      for (const double end : {strand.low(), strand.high()})
        reach_ += std::isinf(end) ? 0 : 2 * ties::width(std::abs(end), 2);
    }
    low_ = double(low);
    high_ = double(high);
    return;
  }
  low_ = kInfinity;
  high_ = -kInfinity;
  const auto reach = [&](Real value) {
    low_ = std::min(low_, double(value));
    high_ = std::max(high_, double(value));
  };
  for (const Outline& own : outlines_) {
    reach(own.first);
    reach(own.last);
    reach_ = std::max(reach_, own.slack());
  }
  // Where both lines are endless, h goes on in the way that it was going.
  const auto reach_end = [&](const Outline& own, Real end, Real step) {
    if (!own.is_atom()) reach(std::isnan(end) ? std::copysign(Real(kInfinity), step) : end);
  };
  const Outline &front = outlines_.front(), &back = outlines_.back();
  reach_end(front, Real(strands_[0].low()) - strands_[1].low(), front.first - front.last);
  reach_end(back, Real(strands_[0].high()) - strands_[1].high(), back.last - back.first);
}

Diagonal::Cell Diagonal::cell(std::size_t index) const {
  Cell found{cuts_[index], cuts_[index + 1], {}};
  const Tails start = just_after(found.from);
  found.ranges.reserve(strands_.size());
  for (const Summand& strand : strands_) {
    const std::vector<Tails>& levels = strand.margin().levels();
    const auto first = std::upper_bound(levels.begin() + 1, levels.end() - 1, start, precedes);
    const auto last = std::lower_bound(first, levels.end() - 1, found.to, precedes);
    const double* places = strand.margin().places().data();
    const std::vector<double>& corners = strand.corners();
    found.ranges.emplace_back(
        std::upper_bound(corners.begin(), corners.end(), places[first - levels.begin() - 1])[-1],
        *std::lower_bound(corners.begin(), corners.end(), places[last - levels.begin()]));
  }
  return found;
}

std::vector<double> Diagonal::values(const Cell& cell, Tails level) const {
  if (!(smaller(level) > 0)) level = from_log_odds(held_odds(level));
  std::vector<double> found(strands_.size());
  for (std::size_t k = 0; k < found.size(); ++k) {
    const auto [least, most] = cell.ranges[k];
    const double value =
        least == most ? least : std::clamp(strands_[k].margin().quantile(level), least, most);
    found[k] = falls(k) ? 0.0 - value : value;
  }
  return found;
}

std::pair<Real, Real> Diagonal::slope(const Cell& cell, const std::vector<double>& values) const {
  Real sum = 0, size = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (cell.ranges[k].first == cell.ranges[k].second) continue;
    const Real own = 1 / strands_[k].density(falls(k) ? -values[k] : values[k]);
    sum += falls(k) ? -own : own;
    size += own;
  }
  return {sum, size};
}

Diagonal::Outline Diagonal::outline(std::size_t index) const {
  if (!outlines_.empty()) return outlines_[index];
  const Cell own = cell(index);
  const bool is_flat = std::all_of(own.ranges.begin(), own.ranges.end(),
                                   [](const auto& range) { return range.first == range.second; });
  const std::vector<double> first = values(own, own.from), last = values(own, own.to);
  return {sum_of(first), sum_of(last), std::max(size_of(first), size_of(last)), is_flat};
}

Diagonal::Crossing Diagonal::crossing(std::size_t index, const Outline& ends, double x) const {
  constexpr Real kTolerance = 1e-13, kDensityError = 1e-11;
  const Cell own = cell(index);
  const Real from = held_odds(own.from), to = held_odds(own.to);
  const auto miss = [&](Real odds) { return sum_of(values(own, from_log_odds(odds))) - x; };
  Tails level = ends.first == x ? own.from : own.to;
  if (ends.first != x && ends.last != x) {
    const Bracket<Real> start(from, ends.first - x, to, ends.last - x);
    const Real tolerance = kTolerance * std::max({Real(1), std::abs(from), std::abs(to)});
    level = held(from_log_odds(narrowed(start, miss, tolerance).best()), own.from, own.to);
  }
  std::vector<double> found = values(own, level);
  const auto [sum, size] = slope(own, found);
  const Real density = std::isnan(sum) ? 0 : 1 / std::abs(sum);
  const bool is_rough = std::any_of(strands_.begin(), strands_.end(), [](const Summand& strand) {
    return strand.margin().is_smoothed();
  });
  const Real error = is_rough ? density : kDensityError * size * density * density;
  return {level, std::move(found), {density, std::isnan(error) ? 0 : error}};
}

template <class Visit>
std::pair<std::size_t, std::size_t> Diagonal::visit_cells(double from, double to,
                                                          const Visit& visit) const {
  if (to < low_ - reach_) return {0, 0};
  if (from > high_ + reach_) return {cell_count(), cell_count()};
  std::size_t first = 0;
  for (std::size_t end = is_falling_ ? 0 : cell_count(); first < end;) {
    const std::size_t middle = (first + end) / 2;
    const Outline own = outline(middle);
    if (own.last + own.slack() < from) {
      first = middle + 1;
    } else {
      end = middle;
    }
  }
  std::size_t last = first;
  for (; last < cell_count(); ++last) {
    if (last % 1024 == 1023) Control::check_current();
    const Outline own = outline(last);
    if (!is_falling_ && own.first - own.slack() > to) break;
    visit(last, own);
  }
  return {first, last};
}

Diagonal::Division Diagonal::divided(double x) const {
  Division found;
  const auto visit = [&](std::size_t index, const Outline& own) {
    const Tails from = cuts_[index], to = cuts_[index + 1];
    const bool starts_above = own.first - own.slack() > x, ends_above = own.last - own.slack() > x;
    if (starts_above && ends_above) return extend(found.above, from, to);
    if (!starts_above && !ends_above) {
      if (own.is_atom() && own.first + own.slack() >= x) extend(found.tied, from, to);
      found.below += distance(from, to);
      return;
    }
    Crossing& at = found.crossings.emplace_back(crossing(index, own, x));
    starts_above ? extend(found.above, from, at.level) : extend(found.above, at.level, to);
    found.below += starts_above ? distance(at.level, to) : distance(from, at.level);
    // At a turn the density is infinite, and the level is known to half its digits.
    const Real rounding = ties::width(size_of(at.values)), width = distance(from, to);
    if (rounding > 0) {
      at.doubt = std::min(rounding * at.density.value,
                          width * std::sqrt(rounding / std::abs(own.last - own.first)));
    }
    found.doubt += at.doubt;
  };
  const auto [first, last] = visit_cells(x, x, visit);
  found.below += cuts_[first].lower;
  extend(found.above, cuts_[last], cuts_.back());
  for (const auto& [from, to] : found.above)
    found.doubt += kLevelError * (smaller(from) + smaller(to));
  if (x >= low_ && x < high_) found.doubt += resolution_;
  return found;
}

Atoms Diagonal::atoms(double from, double to) const {
  AtomList list;
  visit_cells(from, to, [&](std::size_t index, const Outline& own) {
    if (own.is_atom() && own.first + own.slack() >= from && own.first - own.slack() <= to)
      list.add(own.first, distance(cuts_[index], cuts_[index + 1]), own.size);
  });
  return list.merged();
}

}  // namespace bigjump
