#include "sampling/joint/boxes.hpp"

#include "numerics/parallel.hpp"
#include "numerics/search.hpp"
#include "numerics/special.hpp"

namespace bigjump {
namespace {

constexpr double kLogIgnored = -7;  // A box with this share of the event needs no better tilt.

double score_of_log_tail(double log) {
  return double(normal_quantile(Tails::from_upper(std::exp(std::clamp(log, -670.0, -7.0)))));
}

double log_mass_of(const Box& box) {
  double sum = 0;
  for (std::size_t k = 0; k + 1 < box.sides.size(); ++k)
    sum += std::log(NormalStretch(box.sides[k]).mass);
  return sum;
}

}  // namespace

Boxes::Boxes(const FactorForm& form, bool has_atoms, double terms, double threshold,
             double estimate, double most, double log_enough)
    : threshold_(threshold),
      log_estimate_(std::log(std::max(estimate, 1e-290))),
      reach_(score_of_log_tail(log_estimate_ - 2)),
      terms_(form, score_of_log_tail(log_estimate_ - 2 - std::log(terms)), has_atoms) {
  constexpr double kMostBins = 8e6, kFewestBoxes = 8;
  const double room = kMostBins / double(terms_.bins());
  if (room < kFewestBoxes) return;
  if (terms_.has_weights()) terms_.pair_bins();
  measure_sizes();
  Box core{std::vector<Extent>(terms_.commons().size(), {-kFarthestScore, kFarthestScore}), {}, 0};
  core.sides.push_back(all_sizes_);
  const auto cut_off = [&](std::size_t side, Extent end) {
    Box& rest = boxes_.emplace_back(core);
    rest.sides[side] = end;
    rest.log_bound = log_mass_of(rest);
  };
  for (std::size_t k = 0; k < terms_.commons().size(); ++k) {
    cut_off(k, {core.sides[k].high = reach_, kFarthestScore});
    if (!terms_.commons()[k].is_rising) cut_off(k, {-kFarthestScore, core.sides[k].low = -reach_});
  }
  bound(core, chernoff(core));
  boxes_.push_back(core);
  refine(
      std::size_t(std::min(most * double(std::max<std::size_t>(terms_.commons().size(), 1)), room)),
      log_enough);
}

// A line's size counts from its median. The bands run from where a loss stops being common, up to
// where one is enough alone.
void Boxes::measure_sizes() {
  constexpr double kCommon = 0.5, kStep = 0.25, kMostOctaves = 8;
  const BinnedTerms::Tables usual = terms_.greatest(std::vector<Extent>(terms_.commons().size()));
  std::vector<double> numbers;
  double room = threshold_, largest = 0;
  for (std::size_t g = 0; g < usual.losses.size(); ++g) {
    const std::vector<double>& edges = usual.losses[g].edges();
    const auto middle = std::lower_bound(edges.begin(), edges.end() - 2, 0.5, std::greater());
    const double copies = terms_.groups()[g].copies,
                 origin = terms_.has_counts() ? 0 : usual.losses[g].value(middle - edges.begin());
    numbers.push_back(copies * (terms_.has_counts() ? BinnedTilt(usual.counts[g], 0).mean() : 1));
    room -= copies * origin;
    double size = -kInfinity;
    std::vector<double>& sizes = sizes_.emplace_back();
    for (double value : usual.losses[g].values())
      sizes.push_back(size = std::max(size, value - origin));
    largest = std::max(largest, size);
  }
  const auto number_above = [&](double log) {
    double number = 0;
    for (std::size_t g = 0; g < sizes_.size(); ++g)
      number += numbers[g] * usual.losses[g].edge(count_not_above(
                                 sizes_[g].data(), sizes_[g].size(), std::exp2(log)));
    return number;
  };
  const double top = std::log2(std::max(std::min(largest, 2 * room), 1e-300));
  double bottom = top;
  while (top - bottom < kMostOctaves && number_above(bottom - kStep) < kCommon) bottom -= kStep;
  all_sizes_ = {bottom, top};
}

Band Boxes::band(const Box& box) const {
  const auto [low, high] = box.sides.back();
  const double least = std::exp2(low), most = std::exp2(high);
  Band band{{}, low == all_sizes_.low};
  for (const std::vector<double>& sizes : sizes_) {
    band.bins.push_back({band.is_lowest ? 0 : count_not_above(sizes.data(), sizes.size(), least),
                         high == all_sizes_.high
                             ? sizes.size()
                             : count_not_above(sizes.data(), sizes.size(), most)});
  }
  return band;
}

void Boxes::bound(Box& box, const Chernoff& chernoff) const {
  const double log_mass = log_mass_of(box);
  box.tilt = chernoff.least(band(box), box.tilt, log_estimate_ + kLogIgnored - log_mass);
  box.log_bound = log_mass + box.tilt.log_bound;
}

// The part of a side that is worth dividing.
Extent Boxes::span(const Box& box, std::size_t side) const {
  constexpr double kLowScore = -2;
  const auto [low, high] = box.sides[side];
  if (side + 1 == box.sides.size() || low > -kFarthestScore) return {low, high};
  return {std::min(kLowScore, high - 1), high};
}

// The upper half of a rising normal has the same greatest values as the whole, and so its tilt.
std::pair<Box, Box> Boxes::halves(const Box& box, std::size_t side, double cut) const {
  Box lower = box, upper = box;
  lower.sides[side].high = upper.sides[side].low = cut;
  const Chernoff of_lower = chernoff(lower);
  bound(lower, of_lower);
  if (side + 1 == box.sides.size()) {
    bound(upper, of_lower);
  } else if (terms_.commons()[side].is_rising) {
    upper.log_bound = log_mass_of(upper) + upper.tilt.log_bound;
  } else {
    bound(upper, chernoff(upper));
  }
  return {std::move(lower), std::move(upper)};
}

double Boxes::log_bound() const {
  double sum = -kInfinity;
  for (const Box& box : boxes_) sum = log_add(sum, box.log_bound);
  return sum;
}

// A wide side is halved on trust, since the first cuts of a flat stretch gain nothing.
void Boxes::refine(std::size_t most, double log_enough) {
  constexpr double kWide = 1.5, kLogGain = -0.1, kLogSlight = -5.5;
  constexpr double kLogTight = 3;
  constexpr std::size_t kFew = 60;
  std::vector<bool> is_settled(boxes_.size(), true);
  is_settled.back() = false;
  for (std::size_t tried = 0; tried < most;) {
    Control::check_current();
    const double total = log_bound();
    std::size_t worst = boxes_.size();
    double greatest = total + kLogSlight;
    for (std::size_t k = 0; k < boxes_.size(); ++k) {
      if (!is_settled[k] && boxes_[k].log_bound > greatest) greatest = boxes_[worst = k].log_bound;
    }
    if (worst == boxes_.size() || total < log_estimate_ + (tried < kFew ? kLogTight : log_enough))
      return;
    const Box box = boxes_[worst];
    std::size_t widest = 0;
    for (std::size_t side = 0; side < box.sides.size(); ++side) {
      if (span(box, side).width() > span(box, widest).width()) widest = side;
    }
    const bool is_wide = span(box, widest).width() > kWide;
    std::optional<std::pair<Box, Box>> best;
    double least = is_wide ? kInfinity : box.log_bound + kLogGain;
    for (std::size_t side = 0; side < box.sides.size(); ++side) {
      const Extent own = span(box, side);
      if (is_wide ? side != widest : own.width() < 1e-3) continue;
      std::pair<Box, Box> found = halves(box, side, own.low + own.width() / 2);
      ++tried;
      if (const double sum = log_add(found.first.log_bound, found.second.log_bound); sum < least) {
        least = sum;
        best = std::move(found);
      }
    }
    is_settled[worst] = !best;
    if (!best) continue;
    boxes_[worst] = std::move(best->first);
    boxes_.push_back(std::move(best->second));
    is_settled.push_back(false);
  }
}

}  // namespace bigjump
