#include "dependence/pair/line.hpp"

#include "laws/ties.hpp"

namespace bigjump {
namespace {

std::optional<double> atom_near(const Margin& margin, Real from, Real to, Real place, Real slack) {
  const auto [first, last] = strictly_between(margin.atoms(), from, to);
  if (first == last) return {};
  const double* next = std::lower_bound(first, last - 1, place);
  if (next != first && place - next[-1] < *next - place) --next;
  return std::abs(*next - place) <= slack ? std::optional(*next) : std::nullopt;
}

// A smoothed margin has no density to find an extremum by, so its segments must be far shorter.
bool changes_little(const Margin& margin, Tails from, Tails to) {
  return distance(from, to) <=
         (margin.is_smoothed() ? 1e-4 : 0.25) * std::min(from.lower, to.upper);
}

bool follows_x(const Segment& segment) {
  return std::abs(segment.from.x) + std::abs(segment.to.x) <
         std::abs(segment.from.y) + std::abs(segment.to.y);
}

// Geometric, if the ends differ in their orders of magnitude.
Real middle(Real from, Real to) {
  const auto [near, far] = std::minmax({std::abs(from), std::abs(to)});
  if (from * to < 0 || far < 4 * near) return from / 2 + to / 2;
  return std::copysign(near > 0 ? std::sqrt(near) * std::sqrt(far) : far / 1024, from + to);
}

}  // namespace

Places strictly_between(const std::vector<double>& sorted, Real from, Real to) {
  const double* end = sorted.data() + sorted.size();
  const double* first = std::upper_bound(sorted.data(), end, from);
  return {first, std::lower_bound(first, end, to)};
}

Segment Line::whole() {
  return {{-kInfinity, -kInfinity, {0, 1}, {0, 1}}, {kInfinity, kInfinity, {1, 0}, {1, 0}}};
}

Split Line::split_at(const Segment& segment, Real x, Real y) const {
  const LinePoint &from = segment.from, &to = segment.to;
  x = std::clamp(x, from.x, to.x);
  y = std::clamp(y, from.y, to.y);
  const Margin::Sides a = x_.sides(x), b = y_.sides(y);
  return {{x, y, held(a.before, from.of_x, to.of_x), held(b.before, from.of_y, to.of_y)},
          {x, y, held(a.at, from.of_x, to.of_x), held(b.at, from.of_y, to.of_y)}};
}

std::optional<Split> Line::knot_inside(const Segment& segment) const {
  const Places xs = strictly_between(x_.places(), segment.from.x, segment.to.x);
  const Places ys = strictly_between(y_.places(), segment.from.y, segment.to.y);
  const std::size_t x_count = xs.second - xs.first, y_count = ys.second - ys.first;
  if (x_count + y_count == 0) return {};
  const bool is_of_x = x_count > y_count;
  return at_knot(segment, is_of_x ? xs.first[x_count / 2] : ys.first[y_count / 2], is_of_x);
}

Split Line::at_knot(const Segment& segment, Real knot, bool is_of_x) const {
  const Real x = is_of_x ? knot : knot + u_, y = is_of_x ? knot - u_ : knot;
  const Real slack = ties::width(std::abs(x) + std::abs(y));
  const auto x_atom = atom_near(x_, segment.from.x, segment.to.x, x, slack);
  const auto y_atom = atom_near(y_, segment.from.y, segment.to.y, y, slack);
  if (x_atom) return split_at(segment, *x_atom, y_atom ? *y_atom : Real(*x_atom) - u_);
  return y_atom ? split_at(segment, Real(*y_atom) + u_, *y_atom) : split_at(segment, x, y);
}

std::optional<Split> Line::bisect(const Segment& segment) const {
  if (const auto knot = knot_inside(segment)) return knot;
  const LinePoint &from = segment.from, &to = segment.to;
  if (changes_little(x_, from.of_x, to.of_x) && changes_little(y_, from.of_y, to.of_y)) return {};
  const bool by_x = follows_x(segment);
  const Real first = by_x ? from.x : from.y, last = by_x ? to.x : to.y, own = middle(first, last);
  if (!(own > first && own < last) || std::abs(own) < std::numeric_limits<double>::denorm_min())
    return {};
  return by_x ? split_at(segment, own, own - u_) : split_at(segment, own + u_, own);
}

std::pair<Real, Real> Line::coordinates(const Segment& segment, Real share) const {
  if (follows_x(segment)) {
    const Real x = segment.from.x + share * (segment.to.x - segment.from.x);
    return {x, x - u_};
  }
  const Real y = segment.from.y + share * (segment.to.y - segment.from.y);
  return {y + u_, y};
}

LinePoint Line::point(const Segment& segment, Real share) const {
  if (share <= 0 || share >= 1) return share <= 0 ? segment.from : segment.to;
  const auto [x, y] = coordinates(segment, share);
  return split_at(segment, x, y).at;
}

std::optional<LinePoint> Line::extremum(const Segment& segment, int sign) const {
  constexpr Real kInset = 1e-6;  // A density may jump at a knot.
  constexpr Real kLevel = 1e-10, kTolerance = 1e-7;
  if (!precedes(segment.from.of_x, segment.to.of_x) ||
      !precedes(segment.from.of_y, segment.to.of_y))
    return {};
  const auto slope = [&](Real share) {
    const auto [x, y] = coordinates(segment, share);
    return sign * std::clamp(y_.log_pdf(y) - x_.log_pdf(x), Real(-1e4), Real(1e4));
  };
  const Real first = slope(kInset);
  if (!(first > 0)) return {};
  const Real last = slope(1 - kInset);
  if (!(last < 0) || first - last < kLevel) return {};
  return point(segment,
               narrowed(Bracket(kInset, first, 1 - kInset, last), slope, kTolerance).best());
}

}  // namespace bigjump
