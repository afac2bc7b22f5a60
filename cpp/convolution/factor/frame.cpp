#include "convolution/factor/frame.hpp"

#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"
#include "numerics/fourier.hpp"

namespace bigjump::factor {
namespace {

double lower_tail(const Law& law, double x) { return double(std::exp(law.log_tail(x).lower())); }
double upper_tail(const Law& law, double x) { return double(std::exp(law.log_tail(x).upper())); }

lattice::Step span_of(const std::vector<LineRange>& lines) {
  std::vector<double> offsets;
  double size = 0;
  for (const LineRange& line : lines) {
    const auto add = [&](const Points& atoms) {
      for (const Point& atom : atoms) {
        offsets.push_back(atom.value - line.origin);
        size = std::max(size, std::abs(atom.value) + std::abs(line.origin));
      }
    };
    add(line.atoms);
    for (const LineRange& moved : line.moved) add(moved.atoms);
  }
  return lattice::common_step(offsets, ties::width(size));
}

void trim_cuts(LineRange& line) {
  const auto is_outside = [&](double x) { return x <= line.origin || x >= line.end; };
  line.cuts.erase(std::remove_if(line.cuts.begin(), line.cuts.end(), is_outside), line.cuts.end());
  line.cuts.insert(line.cuts.end(), {line.origin, line.end});
  std::sort(line.cuts.begin(), line.cuts.end());
  line.cuts.erase(std::unique(line.cuts.begin(), line.cuts.end()), line.cuts.end());
}

void raise_to(double clamp, LineRange& line) {
  line.law = clamped(line.law, clamp, kInfinity);
  const auto place = std::lower_bound(line.cuts.begin(), line.cuts.end(), clamp);
  if (place != line.cuts.end() && *place != clamp) line.cuts.insert(place, clamp);
  for (LineRange& moved : line.moved) raise_to(clamp, moved);
}

}  // namespace

Clamps::Clamps(const Book& book, double own_depth) : depth(own_depth) {
  constexpr double kWorthClamping = 64;
  // Atoms that cancel are smooth on no scale, and can be listed on any.
  const bool is_listed = book.is_discrete && book.low > -kInfinity;
  for (std::size_t i = 0; i < book.lines.size(); ++i) {
    const bool is_far = book.medians[i] - book.lines[i].law->low() > kWorthClamping * depth;
    values.push_back(is_far && !is_listed && !book.lines[i].count ? book.medians[i] - depth
                                                                  : -kInfinity);
  }
}

double Clamps::offsetting(const Book& book, std::size_t line, double x) const {
  const double others = std::max(double(values.size()) - 1, 1.0);
  return book.medians[line] + (x - book.median + depth) / others;
}

double LineRange::position(double x, double step) const {
  const double exact = (x - origin) / step, whole = std::round(exact);
  return std::max(std::abs(exact - whole) * step <= 2 * rounding(x) ? whole : exact, 0.0);
}

// The table of a total takes a point within its own rounding of an atom to be at that atom.
double LineRange::beside(double x, double next) const {
  constexpr double kRoundings = 64;
  x = std::min(x, cap), next = std::min(next, cap);
  const double half = next / 2 - x / 2;
  if (law->kind() == Kind::continuous) return x;
  if (law->kind() == Kind::discrete) return x + half;
  const double least = next < x ? kEpsilon * -half : 0;  // The tail is continuous on the right.
  return x +
         std::copysign(std::min(std::max(kRoundings * rounding(x), least), std::abs(half)), half);
}

Frame::Frame(const Book& own_book, const Goal& own_goal, Forecast forecast, const Clamps& clamps,
             const Clamps* inner)
    : book(own_book), goal(own_goal), rarest(forecast.tail) {
  constexpr double kLeastShare = 0.15, kMostShare = 0.6, kLowerShare = 0.25, kRounding = 3e-16;
  constexpr double kLeastSteps = 22, kCapSteps = 40, kBorderSteps = 3;
  constexpr double kMostTilt = 300;
  constexpr double kWrappedDerivative = 10;  // It may be larger farther out.
  constexpr std::size_t kMostFirstSize = 2048;
  const std::size_t count = book.lines.size();
  negligible = 0.01 * goal.line_rtol() * rarest / double(count);
  for (std::size_t i = 0; i < count; ++i) {
    lines.push_back(
        {book.lines[i].law, origin_of(i, clamps.values[i]), std::max(book.mean_count(i), 1.0)});
    origin += lines[i].origin;
    gains_ += std::max(-lines[i].origin, 0.0);
  }
  const double body = book.median - origin + book.spread;
  reach = std::max({goal.to - origin, 1e-200 * (body > 0 ? body : 1), 64 * tie(origin)});
  if (goal.length == 0) goal.length = reach;
  if (goal.size == 0) goal.size = std::max({std::abs(goal.from), std::abs(goal.to), reach / 10});

  // What wraps around is cut by exp(-damping), and rounding grows by exp(share * damping).
  const double wrapped = goal.moves                 ? kWrappedDerivative
                         : goal.side == Side::upper ? forecast.wrapped
                                                    : 1 / rarest;
  const double allowed = goal.rtol * rarest * (goal.needs_densities ? 1e-3 : 0.1);
  damping = std::max(std::log(30 * wrapped / goal.rtol), 1.0);
  share = goal.side == Side::lower
              ? kLowerShare
              : std::clamp(std::log(allowed / (kRounding * forecast.size)) / damping, kLeastShare,
                           kMostShare);
  if (forecast.tilt > 0) {
    double extent = 0;
    for (const LineRange& line : lines)
      extent += line.law->quantile(Tails::from_upper(negligible)) - line.origin;
    share = std::min(kMostShare, kMostShare * reach / extent);
    damping = -std::min(forecast.tilt * reach / share, kMostTilt);
  }
  // How far from the segment the tail is likely to be smooth.
  const double from_body = std::max(std::abs(goal.from - book.median), 4 * book.spread);
  const double smooth = std::min(goal.from - origin, inner ? inner->depth / 2 : from_body);
  first_size = Fourier::kLeastSize;
  while (first_size < kMostFirstSize && smooth > 0 && smooth < kLeastSteps * step(first_size))
    first_size *= 2;
  border = kBorderSteps * step(first_size);

  for (std::size_t i = 0; i < count; ++i)
    close(i, damping < 0 ? kInfinity : lines[i].origin + reach + kCapSteps * step(first_size));
  if (book.is_discrete && !inner) span = span_of(lines);
  for (LineRange& line : lines) {
    if (const double unit = span.numerator / span.denominator; unit > 0 && line.is_capped)
      line.end = line.origin + std::ceil((line.end - line.origin) / unit) * unit;
    trim_cuts(line);
  }
  for (std::size_t i = 0; goal.moves && i < count; ++i) {
    LineRange& line = lines[i];
    for (const Motion& motion : book.lines[i].motions) {
      for (const LawPointer& law : motion.laws) {
        LineRange moved{law, line.origin, line.claims, line.end, line.cap, line.is_capped};
        mark(i, moved);
        trim_cuts(moved);
        line.moved.push_back(std::move(moved));
      }
    }
  }
  if (inner) subtract(*inner);
}

void Frame::subtract(const Clamps& inner) {
  subtracted = lines;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    LineRange& line = subtracted[i];
    const double clamp = inner.values[i];
    const Levels levels(*line.law, book.copula, {clamp, inner.offsetting(book, i, goal.from)});
    clamp_scores_.push_back({levels.scores[0], levels.scores[1]});
    if (clamp > line.origin) raise_to(clamp, line);
  }
}

bool Frame::vanishes_at(const Node& node) const {
  double below = 0, above = 0;
  for (std::size_t i = 0; i < clamp_scores_.size(); ++i) {
    double tail;
    book.copula.tails(i, node, Side::lower, &clamp_scores_[i][0], &tail, 1);
    below += tail;
    book.copula.tails(i, node, Side::upper, &clamp_scores_[i][1], &tail, 1);
    above += tail;
  }
  return !subtracted.empty() &&
         below * above * reach < negligible * std::min(goal.length, goal.size);
}

double Frame::origin_of(std::size_t line, double clamp) {
  if (book.lines[line].count) return 0;
  const Law& law = *book.lines[line].law;
  // Below this, the others cannot bring the total up to the segment.
  double others = 0;
  for (std::size_t j = 0; j < book.lines.size() && others < kInfinity; ++j)
    others += j == line ? 0 : book.lines[j].law->high();
  if (goal.side == Side::upper && others + law.high() < kInfinity) {
    clamp = std::max(clamp, goal.from - others - 0.3 * (others + law.high() - goal.from));
  }
  const double low = book.lines[line].bound(Side::lower), start = std::max(low, clamp);
  const double probe = start == -kInfinity ? start : start + (book.medians[line] - start) / 4;
  if (lower_tail(law, std::max(probe, start)) < negligible) {
    missing += negligible;
    return book.lines[line].outer_quantile(Tails::from_lower(negligible));
  }
  if (!book.is_discrete || start == low) return start;
  return law.quantile(Tails::from_lower(lower_tail(law, start) * (1 - 1e-9)));
}

void Frame::close(std::size_t index, double cap) {
  LineRange& line = lines[index];
  const Law& law = *line.law;
  const double rare = negligible / line.claims;
  const double high = book.lines[index].bound(Side::upper);
  line.end = std::min(cap, high);
  line.is_capped = cap < high;
  if (cap == kInfinity || (line.is_capped && upper_tail(law, cap) < rare)) {
    line.end = std::max(book.lines[index].outer_quantile(Tails::from_upper(rare)), line.origin);
    line.is_capped = false;
    missing += negligible;
  }
  line.cap = line.end;
  if (book.lines[index].count) missing += 4 * negligible;
  mark(index, line);
}

// Its atoms and cuts.
void Frame::mark(std::size_t index, LineRange& line) const {
  const Law& law = *line.law;
  if (law.kind() != Kind::discrete) line.cuts = law.breakpoints();
  line.cuts.insert(line.cuts.end(), {law.low(), law.high()});
  if (const auto& leaves = book.lines[index].leaves; leaves && goal.needs_shares) {
    const std::vector<double> jumps = leaves->breakpoints();
    line.cuts.insert(line.cuts.end(), jumps.begin(), jumps.end());
  }
  if (law.kind() == Kind::continuous) return;
  const Atoms atoms = law.atoms(-std::log(negligible / line.claims) + 1);
  for (std::size_t k = 0; k < atoms.size(); ++k) {
    const double x = atoms.values[k], mass = std::exp(atoms.log_masses[k]);
    if (x < line.origin || x > line.end) continue;
    if (line.atoms.empty() || x - line.atoms.back().value > 2 * line.rounding(x)) {
      line.atoms.push_back({x, 0});
      line.cuts.push_back(x);
    }
    line.atoms.back().mass += mass;
  }
}

double Frame::tie(double x) const { return ties::sum_width(std::abs(x) + gains_); }

std::size_t Frame::exact_size() const {
  constexpr double kSpare = 48;
  if (span.numerator == 0) return 0;
  if (goal.moves) {
    const lattice::Step with_moved = span_of(lines);
    if (with_moved.numerator != span.numerator || with_moved.denominator != span.denominator)
      return 0;
  }
  const double steps = reach * span.denominator / span.numerator;
  double least = steps / share;
  for (const LineRange& line : lines)
    least = std::max(least, (line.end - line.origin) * steps / reach + kSpare);
  if (least > double(Fourier::kMostSize)) return 0;
  std::size_t size = Fourier::kLeastSize;
  while (double(size) < least) size *= 2;
  return size;
}

Levels::Levels(const Law& law, const OneFactor& copula, const std::vector<double>& x)
    : lower(x.size()), scores(x.size()) {
  constexpr double kSmall = 1e-3;
  const auto is_inside = [&](double y) { return law.low() < y && y < law.high(); };
  const auto first_inside = std::find_if(x.begin(), x.end(), is_inside);
  upper = x;
  if (first_inside != x.end()) {
    std::replace_if(upper.begin(), upper.end(), std::not_fn(is_inside), *first_inside);
    upper = logsf_of(law, upper);
  }
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (!is_inside(x[i])) upper[i] = double(law.log_tail(x[i]).upper());
  }
  kernels().expm1(upper.data(), lower.data(), x.size(), {}, {-1, 0});
  kernels().exp(upper.data(), upper.data(), x.size(), {}, {});
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (lower[i] < kSmall) lower[i] = lower_tail(law, x[i]);
  }
  copula.scores(lower.data(), upper.data(), scores.data(), x.size());
}

}  // namespace bigjump::factor
