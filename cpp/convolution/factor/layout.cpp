#include "convolution/factor/layout.hpp"

namespace bigjump::factor {

Stencil Layout::stencil(double x, bool is_strict) const {
  Stencil at{};
  at.x = x;
  at.is_below = x + (is_strict ? -tie : tie) < origin;
  const auto atoms_to = [&](double y) {
    return std::size_t(std::upper_bound(values.begin() + 1, values.end(), y) - values.begin()) - 1;
  };
  const std::size_t before = atoms_to(std::nextafter(x - tie, -kInfinity)),
                    up_to = atoms_to(x + tie);
  at.is_at_atom = before < up_to && !is_strict;
  at.atoms = is_strict ? before : up_to;
  const double position = std::max(x - origin, 0.0) / step;
  at.growth = std::exp(damping * position);
  if (width == 0) return at;
  const auto place = [&](double index, std::size_t& cell) {
    const double from_first =
        std::clamp(index - double(first + kBehind), 0.0, double(width - kStencil));
    cell = std::size_t(from_first);
    return from_first - double(cell);
  };
  const double fraction = place(position - 0.5, at.cell);
  at.level = kTailReading.at(fraction);
  at.slope = kSlopeReading.at(fraction);
  if (goal.needs_excess) at.area = kAreaReading.at(place(position, at.area_cell));
  read_from_one_side(position - 0.5, at);
  return at;
}

// What the atoms leave often has a kink at each, which the lattice rounds off. So beside one the
// stencil lies clear of it, if there is room before the next.
void Layout::read_from_one_side(double index, Stencil& at) const {
  constexpr double kClear = 12, kAmplified = 100;
  const auto index_of = [&](double x) { return (x - origin) / step - 0.5; };
  const double left = index_of(at.atoms ? values[at.atoms] : origin);
  const double right = at.atoms + 1 < values.size() ? index_of(values[at.atoms + 1]) : kInfinity;
  const bool is_near_left = index < left + kClear;
  if (!is_near_left && index <= right - kClear) return;
  const double start =
      is_near_left ? std::ceil(left + kClear) : std::floor(right - kClear) - kStencil + 1;
  const bool is_clear = start >= left + kClear && start + kStencil - 1 <= right - kClear;
  if (!is_clear || start < double(first) || start + kStencil > double(first + long(width))) return;
  at.cell = std::size_t(long(start) - first);
  at.level = kOuterTailReading.at(index - start - kBehind);
  at.slope = kOuterSlopeReading.at(index - start - kBehind);
  if (goal.moves) at.outer_area = kOuterAreaReading.at(index + 0.5 - start - kBehind);
  at.amplified = kAmplified;
}

double Layout::read(const Sums& sums, const Stencil& at, std::size_t row, Reading reading) const {
  const bool is_upper = goal.side == Side::upper;
  const auto weighted = [&](const StencilWeights& weights, std::size_t cell) {
    double sum = 0;
    for (std::size_t k = 0; width && k < kStencil; ++k)
      sum += weights[k] * sums[rest(row) + cell + k];
    return sum;
  };
  const double* const own = &sums[listed(row) + at.atoms];
  switch (reading) {
    case Reading::slope:
      return at.is_below ? 0 : weighted(at.slope, at.cell) / (is_upper ? -step : step);
    case Reading::jump:
      return at.is_at_atom ? (own[-1] - own[0]) * (is_upper ? 1 : -1) : 0;
    case Reading::level:
      break;
  }
  if (!is_excess(row))
    return at.is_below ? sums[whole(row)] * is_upper : *own + weighted(at.level, at.cell);
  if (at.is_below) return sums[whole(row)] + (origin - at.x) * sums[whole(row - 1)];
  // The derivative of a tail jumps at each atom, so its area has a kink there.
  if (is_moved(row) && at.outer_area) return weighted(*at.outer_area, at.cell);
  return *own - (at.x - values[at.atoms]) * sums[listed(row - 1) + at.atoms] +
         weighted(at.area, at.area_cell);
}

// A derivative is judged against itself, unless it is next to nothing beside the figure. Where that
// of the tail passes through 0, that of the excess gives the size, and the other way round.
double Layout::moved_scale(const Sums& sums, const Stencil& at, std::size_t row) const {
  constexpr double kLeastShare = 1e-4;
  const std::size_t own = row % first_share();
  double share = kLeastShare;
  for (std::size_t k = 0; k < first_share(); ++k) {
    share = std::max(share, std::abs(read(sums, at, row - own + k, Reading::level)) /
                                scale(sums, at, k, Reading::level));
  }
  return share * scale(sums, at, own, Reading::level);
}

double Layout::scale(const Sums& sums, const Stencil& at, std::size_t row, Reading reading) const {
  constexpr double kLeastSlope = 1e-2, kLeastJump = 1e-5;  // As shares of the tail.
  if (is_moved(row)) return moved_scale(sums, at, row);
  if (is_excess(row))
    return std::max(std::abs(read(sums, at, row, reading)), goal.floor * goal.length);
  double size = std::max(std::abs(read(sums, at, 0, Reading::level)), goal.floor);
  if (reading != Reading::level) {
    const double least = reading == Reading::slope ? kLeastSlope / goal.length : kLeastJump;
    size = std::max(std::abs(read(sums, at, 0, reading)), least * size);
  }
  return row ? size * goal.size : size;
}

double Layout::noise(const Sums& sums, const Stencil& at, std::size_t row, Reading reading) const {
  const double of_tail = rounding * std::abs(sums[damped_size(row)]) * at.growth;
  const double length = std::max(at.x - origin, step);
  if (is_excess(row) && damping < 0) return of_tail * step * (1 - 2 / damping);
  if (is_excess(row))
    return of_tail * std::sqrt(length * step) * 12 +
           2 * rounding * std::abs(sums[whole(row)]) * (1 + std::log(at.growth));
  const double units = row && !goal.moves ? std::max(goal.size, length + std::abs(origin)) : 1;
  return of_tail * at.amplified * units * (reading == Reading::slope ? 2 / step : 1);
}

std::vector<double> Layout::probes(std::size_t most, double steps_apart) const {
  const double from = std::max(goal.from, origin), to = std::max(goal.to, origin);
  const auto gaps =
      std::size_t(std::min(std::ceil((to - from) / (steps_apart * step)), double(most)));
  std::vector<double> points{to};
  for (std::size_t k = 0; k < gaps; ++k)
    points.push_back(from + (to - from) * double(k) / double(gaps));
  const auto start = std::lower_bound(values.begin() + 1, values.end(), from - tie);
  const auto count = std::size_t(std::upper_bound(start, values.end(), to + tie) - start);
  for (std::size_t k = 0; k < count; k += 1 + count / most) points.push_back(start[long(k)]);
  return points;
}

bool Layout::wants(std::size_t row, Reading reading) const {
  if (is_moved(row)) return is_excess(row) || goal.needs_densities;
  return reading == Reading::level ? row > 0 || goal.needs_tail || rows == 1 : goal.needs_densities;
}

Wanted Layout::readings(bool wanted) const {
  Wanted found;
  for (std::size_t row = 0; row < rows; ++row) {
    for (const Reading reading : {Reading::level, Reading::slope, Reading::jump}) {
      const bool is_doubt = is_moved(row) && (row / first_share() - 1) % kDifferences == kDoubt;
      const bool exists = reading == Reading::level ? !is_doubt : !is_excess(row) && !is_moved(row);
      if (exists && wants(row, reading) == wanted) found.emplace_back(row, reading);
    }
  }
  return found;
}

}  // namespace bigjump::factor
