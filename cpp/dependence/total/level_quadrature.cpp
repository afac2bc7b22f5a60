#include "dependence/total/level_quadrature.hpp"

#include "dependence/total/nested_sum.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

// A scale on which spans of equal width are about equally hard: the log-odds in the body, and
// their logarithm in the tails.
constexpr double kBodyOdds = 6;
double graded(Tails level) {
  const double odds = std::log(double(level.lower)) - std::log(double(level.upper));
  return kBodyOdds *
         std::asinh(std::clamp(odds, -double(kLongestOdds), double(kLongestOdds)) / kBodyOdds);
}
Tails from_graded(double place) { return from_log_odds(kBodyOdds * std::sinh(place / kBodyOdds)); }

bool is_narrow(const Segment& span, Real share) {
  return mass_of(span) < share * std::min(span.from.of_x.lower, span.to.of_x.upper);
}

// The knot inside a span whose level is nearest to `place` on the graded scale.
std::optional<double> knot_near(const Margin& margin, Real from, Real to, double place) {
  const auto [first, last] = strictly_between(margin.places(), from, to);
  if (first == last) return {};
  const Tails* levels = margin.levels().data() + (first - margin.places().data());
  const Tails* next =
      std::lower_bound(levels, levels + (last - first) - 1, from_graded(place), precedes);
  if (next != levels && place - graded(next[-1]) < graded(*next) - place) --next;
  return first[next - levels];
}

class LevelQuadrature {
 public:
  LevelQuadrature(std::vector<LevelPass> passes, const LevelFunctions& functions)
      : passes_(std::move(passes)), functions_(functions), size_(functions.size) {
    for (std::size_t pass = 0; pass < passes_.size(); ++pass) {
      std::sort(passes_[pass].cuts.begin(), passes_[pass].cuts.end(), precedes);
      add(pass, Line::whole());
    }
  }

  // Each sweep refines the spans whose errors are near the worst, in any sum that is not settled.
  std::vector<Approximate> run(Real rtol, Real floor) {
    constexpr Real kNearWorst = 1.0 / 8, kMostCancelled = 1e-5, kRounding = 2e-13;
    constexpr Real kSmallLeaf = 0.01;
    for (;;) {
      std::vector<Approximate> sums(size_);
      std::vector<Real> sizes(size_), worst(size_);
      for (const Span& span : spans_) {
        for (std::size_t k = 0; k < size_; ++k) {
          const Approximate sum = span.sum(k);
          sums[k].value += sum.value;
          sums[k].error += sum.error;
          sizes[k] += std::abs(sum.value);
          if (may_refine(span)) worst[k] = std::max(worst[k], sum.error);
        }
      }
      const std::size_t count = size_ - functions_.errors;
      Real whole = 0;
      for (std::size_t k = functions_.first_leaf; k < count; ++k)
        whole += std::isfinite(sums[k].value) ? std::abs(sums[k].value) : 0;
      std::vector<std::size_t> open;
      for (std::size_t k = 0; k < count; ++k) {
        const Real least = std::max(k < functions_.first_leaf ? 0 : kSmallLeaf * whole, floor);
        const Real carried = k < functions_.errors ? std::abs(sums[count + k].value) : 0;
        const Real allowed =
            std::max({rtol * std::max({std::abs(sums[k].value), kMostCancelled * sizes[k], least}),
                      kRounding * sizes[k], carried});
        if (sums[k].error > allowed && worst[k] * spans_.size() > allowed) open.push_back(k);
        sums[k].error =
            std::isinf(sums[k].value) ? 0 : sums[k].error + kRounding * sizes[k] + carried;
      }
      if (open.empty()) return {sums.begin(), sums.begin() + count};
      std::vector<Span> earlier = std::exchange(spans_, {});
      spans_.reserve(2 * earlier.size());
      for (Span& span : earlier) {
        const auto k = std::find_if(open.begin(), open.end(), [&](std::size_t index) {
          return span.sum(index).error >= kNearWorst * worst[index];
        });
        k != open.end() && may_refine(span) ? refine(std::move(span), *k)
                                            : spans_.push_back(std::move(span));
      }
    }
  }

 private:
  struct Span {
    std::size_t pass;
    Segment ends;
    Real bound;
    std::size_t degree = 0;         // Of its rule, if it has one.
    std::size_t crowd = 0;          // How many corners that rule runs across.
    std::vector<Real> values = {};  // For each node, of each function.
    std::vector<NestedSum> sums = {};

    Approximate sum(std::size_t k) const { return degree ? sums[k].sum() : Approximate{0, bound}; }
    bool is_at_top() const { return degree == NestedSum::kTopDegree; }
    bool is_near_top() const { return 2 * degree >= NestedSum::kTopDegree; }
  };

  bool may_refine(const Span& span) const {
    constexpr std::size_t kMostThinnings = 1500;
    constexpr Real kNarrowest = 1e-14;
    if (span.is_near_top() && span.crowd > 0 && thinnings_ >= kMostThinnings) return false;
    return !span.is_at_top() || (halvings_ < kMostHalvings && !is_narrow(span.ends, kNarrowest));
  }

  void add(std::size_t pass, const Segment& ends) {
    constexpr Real kLeastLevel = 1e-322;
    constexpr Real kCaution = 1000;  // What is left out errs in earnest, and all to one side.

    if (!(mass_of(ends) > 0) || std::min(ends.to.of_x.lower, ends.from.of_x.upper) < kLeastLevel)
      return;
    const Real bound = functions_.bound ? functions_.bound(pass, ends) : kInfinity;
    if (bound != 0)
      spans_.push_back({pass, ends, std::isnan(bound) ? kInfinity : kCaution * bound});
  }

  void refine(Span span, std::size_t k) {
    constexpr Real kUnsettled = 0.08;  // With such an error, 17 nodes will not do either.
    if (++steps_ % 64 == 0) Control::check_current();
    if (span.degree == 0 && split_unseen(span.pass, span.ends)) return;
    const Approximate sum = span.sum(k);
    if (span.is_near_top() && split_at_corner(span.pass, span.ends)) return void(++thinnings_);
    const bool is_rough = span.is_near_top() && sum.error > kUnsettled * std::abs(sum.value);
    if (span.is_at_top() || (is_rough && halvings_ < kMostHalvings / 2)) {
      ++halvings_;
      return halve(span.pass, span.ends, true);
    }
    raise(span);
    spans_.push_back(std::move(span));
  }

  // Those of X and of Y.
  std::pair<Places, Places> corners_in(std::size_t index, const Segment& ends) const {
    const LevelPass& pass = passes_[index];
    return {strictly_between(pass.x.corners(), ends.from.x, ends.to.x),
            pass.y ? strictly_between(pass.y->corners(), ends.from.y, ends.to.y) : Places{}};
  }

  // At the median one, unless there are none or more than `most`.
  bool split_at_corner(std::size_t index, const Segment& ends, std::size_t most = -1) {
    const auto [xs, ys] = corners_in(index, ends);
    const std::size_t x_count = xs.second - xs.first, y_count = ys.second - ys.first;
    if (x_count + y_count == 0 || x_count + y_count > most) return false;
    const bool is_of_x = x_count >= y_count;
    split_at_knot(index, ends, is_of_x ? xs.first[x_count / 2] : ys.first[y_count / 2], is_of_x);
    return true;
  }

  // Splits a span that no rule should be tried on. Across a crowd of atoms one may be: their steps
  // show as noise in its error, which may be small enough.
  bool split_unseen(std::size_t index, const Segment& ends) {
    constexpr double kWidest = 5.5;
    constexpr std::size_t kCrowd = 64;
    const LevelPass& pass = passes_[index];
    const auto first =
        std::upper_bound(pass.cuts.begin(), pass.cuts.end(), ends.from.of_x, precedes);
    const auto last = std::lower_bound(first, pass.cuts.end(), ends.to.of_x, precedes);
    const bool is_wide =
        !is_narrow(ends, 1) && graded(ends.to.of_x) - graded(ends.from.of_x) > kWidest;
    const bool may_blur = pass.may_blur && first == last && !is_wide;
    if (split_at_corner(index, ends, may_blur ? kCrowd : -1)) return true;
    if (first != last) {
      split_at_level(index, ends, first[(last - first) / 2]);
      return true;
    }
    if (is_wide) {
      halve(index, ends, false);
      return true;
    }
    return functions_.may_peak && split_by_y(index, ends, kWidest);
  }

  // At a knot near the middle of Y's levels, if they are wider than this.
  bool split_by_y(std::size_t index, const Segment& ends, double least_width) {
    constexpr double kReachOfY = 15;  // Log-odds of about 36.
    const Summand* y = passes_[index].y;
    if (!y || ends.from.y == ends.to.y) return false;
    const double first = std::clamp(graded(ends.from.of_y), -kReachOfY, kReachOfY);
    const double last = std::clamp(graded(ends.to.of_y), -kReachOfY, kReachOfY);
    if (last - first <= least_width) return false;
    const auto knot = knot_near(y->margin(), ends.from.y, ends.to.y, (first + last) / 2);
    if (knot) split_at_knot(index, ends, *knot, false);
    return knot.has_value();
  }

  // In the level that changes more, and at a knot if there is one, since a kink would be there.
  void halve(std::size_t index, const Segment& ends, bool may_follow_y) {
    const LevelPass& pass = passes_[index];
    const double from = graded(ends.from.of_x), to = graded(ends.to.of_x), middle = (from + to) / 2;
    const auto x_knot = knot_near(pass.x.margin(), ends.from.x, ends.to.x, middle);
    if (may_follow_y && split_by_y(index, ends, x_knot ? to - from : -1)) return;
    if (x_knot) return split_at_knot(index, ends, *x_knot, true);
    split_at_level(index, ends,
                   is_narrow(ends, 1)
                       ? Interval::between(ends.from.of_x, ends.to.of_x).global(Tails{0.5, 0.5})
                       : from_graded(middle));
  }

  void split_at_knot(std::size_t index, const Segment& ends, double knot, bool is_of_x) {
    const LevelPass& pass = passes_[index];
    const Margin& x = pass.x.margin();
    const Split split = Line(x, pass.y ? pass.y->margin() : x, pass.u).at_knot(ends, knot, is_of_x);
    add(index, {ends.from, split.before});
    add(index, {split.before, split.at});
    add(index, {split.at, ends.to});
  }

  void split_at_level(std::size_t index, const Segment& ends, Tails level) {
    Segment left = ends, right = ends;
    left.to.of_x = right.from.of_x = level;
    if (ends.from.x < ends.to.x) {
      const LevelNode node = node_at(index, ends, level);
      const Real y = std::clamp(Real(node.x) - passes_[index].u, ends.from.y, ends.to.y);
      // Where the quantile has run out of digits, the span must still not look like an atom.
      if (node.x > ends.from.x) left.to = {node.x, y, level, node.of_y};
      if (node.x < ends.to.x) right.from = {node.x, y, level, node.of_y};
    }
    add(index, left);
    add(index, right);
  }

  LevelNode node_at(std::size_t index, const Segment& ends, Tails level) const {
    const LevelPass& pass = passes_[index];
    LevelNode node{index, ends, level, double(ends.from.x), ends.from.of_y};
    if (ends.from.x == ends.to.x) return node;
    node.x = std::clamp(pass.x.margin().quantile(level), node.x, double(ends.to.x));
    if (pass.y && precedes(ends.from.of_y, ends.to.of_y))
      node.of_y =
          held(pass.y->margin().sides(Real(node.x) - pass.u).before, ends.from.of_y, ends.to.of_y);
    return node;
  }

  // Takes the next rule. Its variable is the level if the span is narrow, and else the log-odds.
  void raise(Span& span) {
    constexpr Real kInset = 1e-11, kSliver = 0.05;
    const Segment& ends = span.ends;
    const auto [xs, ys] = corners_in(span.pass, ends);
    span.crowd = (xs.second - xs.first) + (ys.second - ys.first);
    // Where one of the two lines stands still, nothing but a smooth copula bends the functions.
    const bool is_step = ends.from.x == ends.to.x || (passes_[span.pass].y && span.crowd == 0 &&
                                                      !precedes(ends.from.of_y, ends.to.of_y));
    const std::size_t before = span.degree;
    span.degree = before > 0 ? 2 * before : is_step && is_narrow(ends, kSliver) ? 2 : 4;
    const bool is_linear = is_narrow(ends, 1);
    const Interval levels = Interval::between(ends.from.of_x, ends.to.of_x);
    const Real from = is_linear ? 0 : held_odds(ends.from.of_x);
    const Real width = is_linear ? levels.width : held_odds(ends.to.of_x) - from;
    span.values.resize((span.degree + 1) * size_);
    for (std::size_t i = span.degree + 1; i-- > 0;) {
      Real* values = &span.values[i * size_];
      if (before > 0 && i % 2 == 0) {
        if (i > 0) std::copy_n(&span.values[i / 2 * size_], size_, values);
        continue;
      }
      const Real share = std::clamp(NestedSum::node(span.degree, i), kInset, 1 - kInset);
      const Tails level =
          is_linear ? levels.global(Tails::from_lower(share)) : from_log_odds(from + width * share);
      LevelNode node = node_at(span.pass, ends, level);
      node.slope = is_linear ? width : width * level.lower * level.upper;
      functions_.at(node, values);
      for (std::size_t k = 0; !functions_.takes_slope && k < size_; ++k) values[k] *= node.slope;
    }
    span.sums.resize(size_);
    for (std::size_t k = 0; k < size_; ++k)
      span.sums[k].take(span.degree, &span.values[k], size_, span.crowd);
  }

  static constexpr std::size_t kMostHalvings = 600;

  std::vector<LevelPass> passes_;
  const LevelFunctions& functions_;
  std::size_t size_;
  std::vector<Span> spans_;
  std::size_t halvings_ = 0;
  std::size_t thinnings_ = 0;  // Splits of crowds.
  std::size_t steps_ = 0;
};

}  // namespace

std::vector<Approximate> over_levels(std::vector<LevelPass> passes, const LevelFunctions& functions,
                                     Real rtol, Real floor) {
  if (functions.size == 0) return {};
  return LevelQuadrature(std::move(passes), functions).run(rtol, floor);
}

}  // namespace bigjump
