#include "convolution/factor/book.hpp"

#include "laws/integrals/tail_areas.hpp"

namespace bigjump::factor {
namespace {

// Where a count that the factor fixes goes from one value to the next.
void add_jumps(const Count& count, Tails at_one, std::vector<double>& jumps) {
  const double sign = at_one.upper < at_one.lower ? 1 : -1;
  for (const double k : count.atoms(kFactorDepth).values)
    jumps.push_back(sign * double(normal_quantile(tails_of(count.log_tail(k)))));
}

template <class Point>
double outermost(const BookLine& line, Side side, const Point& point) {
  double found = point(*line.law);
  for (const Motion& motion : line.motions) {
    for (const LawPointer& law : motion.laws)
      found = side == Side::upper ? std::max(found, point(*law)) : std::min(found, point(*law));
  }
  return found;
}

}  // namespace

double BookLine::bound(Side end) const {
  return outermost(*this, end, [end](const Law& each) { return each.bound(end); });
}

double BookLine::outer_quantile(Tails tails) const {
  return outermost(*this, tails.upper < tails.lower ? Side::upper : Side::lower,
                   [tails](const Law& each) { return each.quantile(tails); });
}

Approximate excess_of(const Law& law, double x) {
  constexpr double kDepth = 120;
  const double start = std::max(x, law.low());
  if (start >= law.high()) return {start - x, 0};
  const TailAreas areas = tail_areas(TailView(law, Side::upper, kDepth), start, {start, kInfinity});
  const double area = areas.values[0];
  return {area + (start - x), area < kInfinity ? areas.errors[0] : 0};
}

Node Factor::placed(Node node, double value) const {
  switch (role) {
    case Role::frequency:
      node.frequency = unit * std::max(std::expm1(value), 0.0);
      break;
    case Role::scale:
      node.scale = std::exp(value / 2);
      break;
    case Role::shift:
      node.shift = value;
      break;
  }
  return node;
}

Book::Book(std::vector<BookLine> own_lines, OneFactor own_copula, LawPointer own_frequency)
    : lines(std::move(own_lines)),
      copula(std::move(own_copula)),
      frequency(std::move(own_frequency)) {
  if (frequency) {
    mean_frequency = double(excess_of(*frequency, 0).value);
    const double unit = mean_frequency > 0 ? mean_frequency : 1;
    factors.push_back({Factor::Role::frequency, log_law_mixing(frequency, unit), unit});
    const Real rarest = std::exp(normal_tail(kFarthestScore).upper());
    const double last = frequency->quantile(Tails::from_upper(rarest));
    lost_frequency = double(excess_of(*frequency, last).value + last * rarest) / unit;
  }
  if (auto mixing = copula.scale_mixing()) factors.push_back({Factor::Role::scale, *mixing});

  bool is_stepped = factors.empty();
  for (std::size_t i = 0; i < lines.size(); ++i) is_stepped &= lines[i].count && copula.fixes(i);
  std::vector<double> jumps;
  for (std::size_t i = 0; is_stepped && i < lines.size(); ++i)
    add_jumps(*lines[i].count, copula.level(i, {1, 1, 1}), jumps);
  if (auto mixing = is_stepped ? stepped_normal_mixing(jumps) : copula.shift_mixing())
    factors.push_back({Factor::Role::shift, *mixing});

  for (std::size_t i = 0; i < lines.size(); ++i) {
    is_discrete &= lines[i].law->kind() == Kind::discrete;
    low += lines[i].count ? 0 : lines[i].law->low();
    median += medians.emplace_back(quantile(i, {0.5, 0.5}));
    const double lower = quantile(i, {0.01, 0.99}), upper = quantile(i, {0.99, 0.01});
    const double inner = quantile(i, {0.75, 0.25}) - quantile(i, {0.25, 0.75});
    spread = std::max(spread, inner > 0 ? inner : upper - lower);
  }
}

std::size_t motion_count(const std::vector<BookLine>& lines) {
  std::size_t count = 0;
  for (const BookLine& line : lines) count += line.motions.size();
  return count;
}

std::size_t leaf_count(const std::vector<BookLine>& lines) {
  if (const std::size_t motions = motion_count(lines)) return motions;
  std::size_t count = 0;
  for (const BookLine& line : lines) count += line.leaf_count();
  return count;
}

double Book::mean_count(std::size_t line) const {
  return lines[line].count ? lines[line].count->mean() * mean_frequency : 1;
}

double Book::quantile(std::size_t line, Tails tails) const {
  const Law& law = *lines[line].law;
  if (!lines[line].count) return law.quantile(tails);
  const double mean = std::max(mean_count(line), 1e-300);
  double claims = lines[line].count->quantile(tails), typical = 0;
  if (frequency) claims = std::max(claims, lines[line].count->mean() * frequency->quantile(tails));
  // The mean of the claims below the largest, from quantiles whose tails halve.
  for (double tail = 1; tail * claims > 1; tail /= 2)
    typical += tail / 2 * law.quantile(Tails::from_upper(0.7 * tail));
  const double largest = law.quantile(Tails::from_upper(std::min(tails.upper / mean, Real(0.5))));
  return claims < 1 ? 0 : largest + (claims - 1) * typical;
}

}  // namespace bigjump::factor
