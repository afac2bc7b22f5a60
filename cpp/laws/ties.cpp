#include "laws/ties.hpp"

#include "laws/interval.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace ties {
namespace {

// For ends of ranges, where 0 times infinity is 0.
double product_of_ends(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

Tails tails_at(double probability, Side side) {
  return side == Side::upper ? Tails::from_upper(probability) : Tails::from_lower(probability);
}

Tails lowered(Tails level, Real by) { return {level.lower - by, level.upper + by}; }

// A distance that no atom at x ties across.
double just_past(double x) {
  return 4 * sum_width(std::abs(x)) + std::numeric_limits<double>::min();
}

// A law's tail beside one level. The two are the same if they differ by less than `share`.
class LevelCrossing {
 public:
  LevelCrossing(const Law& law, Tails level, Real share)
      : law_(law),
        level_(level),
        side_(level.lower < level.upper ? Side::lower : Side::upper),
        log_level_(std::log(smaller(level))),
        share_(share) {}

  // Whether the tail passes the level at x, by a slope that lasts or by a jump.
  bool is_sharp(double x) const {
    constexpr double kLeastStride = 1e-7;
    const double least = just_past(x);
    if (const Real slope = std::exp(law_.log_pdf(x) - log_level_); slope > 0) {
      const double step = std::max(double(4 * share_ / slope), least);
      const auto keeps_slope = [&](double y) {
        const Real ratio = excess(y) / (slope * (y - x));
        return ratio > 0.5 && ratio < 2;
      };
      if (keeps_slope(x - step) && keeps_slope(x + step)) return true;
    }
    if (excess(x) > share_) return excess(x - least) < -share_;
    // A total whose atoms are too many to list has a slope too, but no density.
    return law_.kind() == Kind::discrete && excess(x - kLeastStride * std::abs(x)) < -share_ &&
           excess(x + least) != excess(x);
  }

  Quantile near_end(double x) const {
    const Real slack = share_ * smaller(level_);
    const double near = law_.quantile(lowered(level_, slack));
    const double far = law_.quantile(lowered(level_, -slack));
    if (!(far - near > sum_width(std::abs(near)))) return {x};
    if (law_.kind() == Kind::discrete) {
      constexpr double kJustShort = 0.999, kNoise = 1.0 / 16;
      const Real rise = excess(near + kJustShort * (far - near)) - excess(near);
      return {near, near, far, rise <= kNoise * share_};
    }
    for (const double part : {0.5, 0.25, 0.75, 0.125, 0.875, 0.375, 0.625}) {
      const double inside = near + part * (far - near);
      if (is_empty(inside)) return {start_of_gap(near, inside), near, far, true};
    }
    // The level is at the top of an atom, and a density goes on from there.
    if (excess(near) - excess(near - just_past(near)) > 2 * share_) return {near, near, far, true};
    return {x, near, far};
  }

 private:
  // It rises with x, and is 0 at the level.
  Real excess(double x) const {
    const Real log = law_.log_tail(x).of(side_) - log_level_;
    return side_ == Side::lower ? log : -log;
  }

  bool is_empty(double x) const { return law_.log_pdf(x) == -kInfinity; }

  // The tail cannot tell where a density fades out, but the density can.
  double start_of_gap(double near, double inside) const {
    const double start = least_double(near, inside, [&](double x) { return is_empty(x); });
    if (start - near <= width(std::abs(near))) return near;
    std::vector<double> ends = law_.breakpoints();
    std::sort(ends.begin(), ends.end());
    return tied_among(ends, start, sum_width(std::abs(start)), Side::lower).value_or(start);
  }

  const Law& law_;
  Tails level_;
  Side side_;
  Real log_level_;
  Real share_;
};

}  // namespace

std::optional<double> tied_among(const std::vector<double>& atoms, double x, double within,
                                 Side side) {
  if (atoms.empty()) return {};
  const std::size_t next = count_not_above(atoms.data(), atoms.size(), x);
  const double below = next > 0 ? x - atoms[next - 1] : kInfinity;
  const double above = next < atoms.size() ? atoms[next] - x : kInfinity;
  const double own = width(std::abs(x));
  if (std::min(below, above) > std::min(within, std::max(kShareOfGap * (below + above), own)))
    return {};
  std::size_t k = below <= above ? next - 1 : next;
  const double nearest = atoms[k];
  if (side == Side::upper) {
    while (k + 1 < atoms.size() && atoms[k + 1] - nearest <= own) ++k;
  } else {
    while (k > 0 && nearest - atoms[k - 1] <= own) --k;
  }
  return atoms[k];
}

AtomRange AtomRange::scaled(double scale) const { return empty() ? *this : times(at(scale)); }

AtomRange AtomRange::within(double from, double to) const {
  const double first = std::max(low, from), last = std::min(high, to);
  if (first > last) return {};
  return {first, last, std::min(size, std::max(-first, last)), cancelled};
}

AtomRange AtomRange::either(const AtomRange& other) const {
  return {std::min(low, other.low), std::max(high, other.high), std::max(size, other.size),
          std::max(cancelled, other.cancelled)};
}

AtomRange AtomRange::plus(const AtomRange& other) const {
  if (empty() || other.empty()) return {};
  const double opposed = std::max({std::min(high, -other.low), std::min(-low, other.high), 0.0});
  return {low + other.low, high + other.high, size + other.size,
          cancelled + other.cancelled + std::min(opposed, std::max(size, other.size))};
}

AtomRange AtomRange::times(const AtomRange& other) const {
  if (empty() || other.empty()) return {};
  const auto corners = {product_of_ends(low, other.low), product_of_ends(low, other.high),
                        product_of_ends(high, other.low), product_of_ends(high, other.high)};
  return {std::min(corners), std::max(corners), size * other.size,
          cancelled * other.size + size * other.cancelled};
}

// A tail is known by its logarithm, and a far one is a product of many rounded weights.
double level_slack(double probability) {
  const double tail = std::min(probability, 1 - probability);
  if (!(tail > 0)) return 0;
  // 1 - 0.9999 is rounded as 0.9999 is. A far smaller one would have too few digits to be meant.
  constexpr double kLeastComplement = 5e-8;
  const bool is_complement = tail > kLeastComplement && 1 - (1 - probability) == probability;
  const double rounding = kEpsilon * (is_complement ? 1 : probability);
  return std::min(rounding + 2 * sum_width(tail) * (1 - std::log(tail)), tail / 2);
}

Quantile quantile_from(const Law& law, double probability, Side side, double error, double x) {
  // A level or a tail that has fewer digits than this tells nothing of a flat stretch.
  // Under a greater error than the second, the level may well be off the stretch, so doubt remains.
  constexpr Real kFewDigits = 1e-4, kSureError = 1e-9;
  const Tails level = tails_at(probability, side);
  if (law.kind() == Kind::continuous || !(smaller(level) > 0) || std::isinf(x)) return {x};
  const Real share = level_slack(probability) / smaller(level) + (error < 1 ? error : 1);
  if (share > kFewDigits && law.kind() == Kind::discrete) return {x};
  const LevelCrossing crossing(law, level, std::min(share, kFewDigits));
  if (crossing.is_sharp(x)) return {x};
  const Quantile found = crossing.near_end(x);
  if (error <= kSureError) return found;
  return {found.is_near_end ? found.value : x, found.near, found.far};
}

}  // namespace ties

double Law::rounded_quantile(double probability, Side side) const {
  const Tails level = ties::tails_at(probability, side);
  if (kind_ == Kind::discrete)
    return quantile(ties::lowered(level, ties::level_slack(probability)));
  return ties::quantile_from(*this, probability, side, 0, quantile(level)).value;
}

ties::AtomRange Law::atom_range() const {
  constexpr double kRareDepth = 14;
  if (kind_ == Kind::continuous) return {};
  if (kind_ == Kind::discrete) {
    const Real rare = std::exp(-Real(kRareDepth));
    const double first = std::isinf(low_) ? quantile(Tails::from_lower(rare)) : low_;
    const double last = std::isinf(high_) ? quantile(Tails::from_upper(rare)) : high_;
    return {low_, high_, std::max(-first, last), 0};
  }
  const std::vector<double> values = atoms(kRareDepth).values;
  if (values.empty()) return {};
  return ties::AtomRange::at(values.front()).either(ties::AtomRange::at(values.back()));
}

}  // namespace bigjump
