#include "laws/margin.hpp"

#include <stdexcept>

#include "numerics/parallel.hpp"
#include "numerics/roots.hpp"

namespace bigjump {
namespace {

constexpr Tails kBottom{0, 1}, kTop{1, 0};

// Quantiles of each part of the law, from its body to the end of its tails.
std::vector<double> smooth_places(const Law& law, double depth) {
  constexpr std::size_t kFewPieces = 30;
  const std::vector<Piece> pieces = law.pieces();
  const double growth = pieces.size() > kFewPieces ? 4 : 1.35;
  std::vector<double> places{0};
  for (const Piece& piece : pieces) {
    if (piece.law->kind() == Kind::discrete && pieces.size() > 1) continue;
    Control::check_current();
    const double last = std::min(depth, double(kLongestOdds));
    for (double odds = 0;; odds = std::min(std::max(odds + 1, odds * growth), last)) {
      for (const double sign : {-1, 1})
        places.push_back(piece.sign * piece.law->quantile(from_log_odds(sign * odds)));
      if (odds == last) break;
    }
  }
  return places;
}

// Whether the tail of a discrete law stays level between the atoms that it lists.
bool lists_every_atom(const Law& law, const std::vector<double>& atoms) {
  constexpr std::size_t kProbes = 64;
  for (std::size_t k = 1; k < atoms.size(); k += 1 + atoms.size() / kProbes) {
    const double later = atoms[k - 1] + 0.9 * (atoms[k] - atoms[k - 1]);
    if (atoms[k] - later > 1e-13 * std::abs(later) &&
        law.log_tail(later).upper() != law.log_tail(atoms[k - 1]).upper())
      return false;
  }
  return true;
}

void sort_and_merge(std::vector<double>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

}  // namespace

Margin::Margin(LawPointer law, double depth, double noise)
    : law_(std::move(law)), resolution_(std::exp(-Real(depth))), noise_(noise) {
  constexpr std::size_t kManyAtoms = 50'000;
  constexpr double kJustBefore = 1e-13;  // A law may round a nearer point to the atom itself.
  Atoms listed;
  try {
    listed = law_->atoms(depth);
  } catch (const std::invalid_argument&) {  // There are too many to list.
  }
  std::vector<double> atoms = listed.values;
  sort_and_merge(atoms);
  smoothed_ = law_->kind() == Kind::discrete && (atoms.empty() || !lists_every_atom(*law_, atoms));
  if (smoothed_) atoms.clear();
  const bool discrete = law_->kind() == Kind::discrete && !smoothed_;
  std::vector<double> places = discrete ? atoms : smooth_places(*law_, depth);
  if (law_->kind() != Kind::discrete) {
    for (const std::vector<double>& more : {atoms, law_->breakpoints()})
      places.insert(places.end(), more.begin(), more.end());
  }
  const double low = std::clamp(law_->low(), -kFarthest, kFarthest);
  const double high = std::clamp(law_->high(), -kFarthest, kFarthest);
  places.insert(places.end(), {low, high});
  for (double& place : places) place = std::clamp(place, low, high);
  sort_and_merge(places);

  is_mixture_ = smoothed_ || (law_->kind() == Kind::mixed &&
                              (atoms.size() > 2 || law_->breakpoints().size() > 2));

  // Among very many atoms, most levels come from adding a mass to the last one.
  const bool may_add = discrete && atoms.size() > kManyAtoms && atoms.size() == listed.size();
  Real room = 0;

  add(low, kBottom);
  for (double place : places) {
    if (places_.size() % 1024 == 0) Control::check_current();
    const auto atom = std::lower_bound(atoms.begin(), atoms.end(), place);
    const double gap = kJustBefore * std::abs(place) + std::numeric_limits<double>::min();
    if (atom != atoms.end() && *atom - place <= gap) {
      if (*atom != place && place != low) continue;
      if (place != low) add(place, discrete ? levels_.back() : from_law(place - gap));
      const Real mass = may_add ? std::exp(listed.log_masses[atom - atoms.begin()]) : kInfinity;
      if ((room -= mass) > 0) {
        add(place, {levels_.back().lower + mass, levels_.back().upper - mass});
        continue;
      }
    }
    add(place, from_law(place));
    room = smaller(levels_.back()) / 2;
  }
  add(high, kTop);
  mark_steps();
}

void Margin::add(double place, Tails level) {
  if (!places_.empty() && !precedes(levels_.back(), level)) {
    if (place == places_.back()) return;
    level = levels_.back();
  }
  places_.push_back(place);
  levels_.push_back(level);
}

void Margin::mark_steps() {
  const auto mark = [&](Tails level) {
    if (smaller(level) > resolution_ && (steps_.empty() || precedes(steps_.back(), level)))
      steps_.push_back(level);
  };
  for (std::size_t k = 1; k < places_.size(); ++k) {
    if (places_[k] == places_[k - 1]) {
      if (atoms_.empty() || atoms_.back() != places_[k]) atoms_.push_back(places_[k]);
      if (std::abs(places_[k]) == kFarthest) continue;
      mark(levels_[k - 1]);
      mark(levels_[k]);
    } else if (!precedes(levels_[k - 1], levels_[k]) &&
               places_[k] - places_[k - 1] > 1e-9 * std::abs(places_[k])) {
      mark(levels_[k]);
      has_gaps_ |= smaller(levels_[k]) > resolution_;
    }
  }
}

Margin Margin::without_knots() const {
  Margin copy;
  copy.law_ = law_;
  copy.mirrored_ = mirrored_;
  copy.window_ = window_;
  copy.resolution_ = resolution_;
  copy.noise_ = noise_;
  copy.smoothed_ = smoothed_;
  copy.is_mixture_ = is_mixture_;
  return copy;
}

Margin Margin::reflected() const {
  Margin other = without_knots();
  other.mirrored_ = !mirrored_;
  other.window_ = window_.mirrored();
  for (std::size_t k = places_.size(); k-- > 0;) other.add(0.0 - places_[k], levels_[k].swapped());
  other.mark_steps();
  return other;
}

Margin Margin::within(Interval window) const {
  constexpr Real kRounding = 8 * kEpsilon;  // A level this near an end of the window is that end.
  const Real low_slack = kRounding * smaller(window.start());
  const Real high_slack = kRounding * smaller(window.end());
  Margin part = without_knots();
  part.window_ = window_.global(window);
  part.resolution_ = resolution_ / window.width;
  const auto inside = [&](Tails level) {
    const Tails offsets = window.offsets(level);
    return offsets.lower <= low_slack ? -1 : offsets.upper <= high_slack ? 1 : 0;
  };
  std::size_t k = 1;
  while (k + 1 < places_.size() && inside(levels_[k]) < 0) ++k;
  const bool starts_on_knot = window.offsets(levels_[k - 1]).lower >= -low_slack;
  part.add(starts_on_knot ? places_[k - 1] : quantile(window.start()), kBottom);
  for (; k + 1 < places_.size() && inside(levels_[k]) == 0; ++k)
    part.add(places_[k], window.local(levels_[k]));
  const bool ends_on_knot = window.offsets(levels_[k]).upper >= -high_slack;
  part.add(ends_on_knot ? places_[k] : quantile(window.end()), kTop);
  part.mark_steps();
  return part;
}

Real Margin::overflow(Side side) const {
  return side == Side::upper ? sides(kFarthest).before.upper : at(-kFarthest).lower;
}

Tails Margin::from_law(Real x) const {
  const Tails tails = tails_of(mirrored_ ? law_->log_tail(-x).swapped() : law_->log_tail(x));
  return window_.is_whole() ? tails : window_.local(tails);
}

Margin::Sides Margin::sides(Real x) const {
  const std::size_t next = std::lower_bound(places_.begin(), places_.end(), x) - places_.begin();
  if (next == places_.size()) return {kTop, kTop};
  if (places_[next] == x) {
    std::size_t last = next;
    while (last + 1 < places_.size() && places_[last + 1] == x) ++last;
    return {levels_[next], levels_[last]};
  }
  if (next == 0 || !precedes(levels_[next - 1], levels_[next]))
    return {levels_[next], levels_[next]};
  const Tails level = held(from_law(x), levels_[next - 1], levels_[next]);
  return {level, level};
}

Real Margin::log_pdf(Real x) const {
  if (x < low() || x > high()) return -kInfinity;
  const Real log = law_->log_pdf(mirrored_ ? -x : x);
  return window_.is_whole() ? log : log - std::log(window_.width);
}

double Margin::quantile(Tails level) const {
  const std::size_t next =
      std::lower_bound(levels_.begin(), levels_.end() - 1, level, precedes) - levels_.begin();
  if (next == 0 || places_[next - 1] == places_[next]) return places_[next];
  if (is_mixture_) return solved(level, next);
  const Tails own = window_.global(level);
  const double x = mirrored_ ? 0.0 - law_->quantile(own.swapped()) : law_->quantile(own);
  return std::clamp(x, places_[next - 1], places_[next]);
}

// A mixture finds its quantiles by bisection, which is ten times slower than this.
double Margin::solved(Tails level, std::size_t next) const {
  const Side side = level.lower < level.upper ? Side::lower : Side::upper;
  const auto miss_of = [&](Tails found) {
    const double log = std::log(double(tail_on(side, found) / tail_on(side, level)));
    return std::clamp(side == Side::lower ? log : -log, -1e3, 1e3);
  };
  const auto miss = [&](double x) { return miss_of(from_law(x)); };
  double from = places_[next - 1], to = places_[next];
  double miss_from = miss_of(levels_[next - 1]), miss_to = miss_of(levels_[next]);
  if (!(miss_from < 0)) return from;
  if (!(miss_to > 0)) return to;
  // The bracket is first brought within one order of magnitude.
  while (std::max(std::abs(from), std::abs(to)) > 8 * std::min(std::abs(from), std::abs(to))) {
    constexpr double kLeast = std::numeric_limits<double>::min();
    const double size = std::sqrt(std::abs(from) + kLeast) * std::sqrt(std::abs(to) + kLeast);
    const double x = std::copysign(size, from / 2 + to / 2);
    if (!(x > from && x < to) || size < 8 * kLeast) break;
    const double value = miss(x);
    (value < 0 ? from : to) = x;
    (value < 0 ? miss_from : miss_to) = value;
  }
  const double tolerance = 4 * kEpsilon * std::max(std::abs(from), std::abs(to));
  return narrowed(Bracket(from, miss_from, to, miss_to), miss, tolerance).best();
}

double Margin::spread() const {
  for (Real tail = 0.25; tail > 1e-300; tail *= tail) {
    const double gap = quantile(Tails::from_upper(tail)) - quantile(Tails::from_lower(tail));
    if (gap > 0) return gap;
  }
  return 1;
}

Shape Margin::find_shape() const {
  constexpr Real kRipple = 1e-8;
  constexpr int kProbes = 4;
  const Real least = std::max<Real>(resolution_ * 1e4, 1e-300);
  bool rises = false, falls = false, has_atoms = false;
  Real extreme = NAN;  // The log density at the last turn, or the farthest it has gone since.
  for (std::size_t k = 1; k < places_.size(); ++k) {
    const Real from = places_[k - 1], to = places_[k];
    if (levels_[k].lower < least || levels_[k - 1].upper < least) continue;
    if (from == to) {
      if (std::abs(to) == kFarthest) continue;
      if (to != low() && to != high()) return Shape::other;
      has_atoms = true;
    }
    if (to - from <= 1e-9 * std::abs(to)) continue;
    for (int probe = 0; probe <= kProbes; ++probe) {
      const Real x = from + (to - from) * std::clamp<Real>(Real(probe) / kProbes, 1e-6, 1 - 1e-6);
      const Real log = log_pdf(x), ripple = kRipple * (1 + std::min(std::abs(log), Real(1e4)));
      if (std::isnan(extreme)) extreme = log;
      if (log > extreme + ripple && falls) return Shape::other;
      rises |= log > extreme + ripple;
      falls |= log < extreme - ripple;
      if (falls || rises) extreme = falls ? std::min(extreme, log) : std::max(extreme, log);
    }
  }
  if (smoothed_ || !(extreme > -kInfinity || falls)) return Shape::other;
  return has_atoms || (rises && falls) ? Shape::one_peak : rises ? Shape::rising : Shape::falling;
}

std::pair<const Tails*, const Tails*> levels_inside(const std::vector<Tails>& levels,
                                                    const Interval& interval) {
  const Tails* end = levels.data() + levels.size();
  const Tails* first = std::upper_bound(levels.data(), end, interval.start(), precedes);
  return {first, std::lower_bound(first, end, interval.end(), precedes)};
}

}  // namespace bigjump
