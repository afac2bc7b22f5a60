#include "convolution/factor/atom_list.hpp"

namespace bigjump::factor {
namespace {

constexpr double kPartBudget = 2e5;  // Of the steps for each node.

// Of listing every atom. A lattice is quicker for an area or a rough tail, but to find one atom
// among many it would have to be very long.
double whole_budget(const Frame& frame) {
  const Goal& goal = frame.goal;
  if (goal.rtol >= 1e-2) return 4e4;
  const double budget = goal.rtol < 1e-3 && (goal.needs_tail || goal.needs_densities) ? 4e6 : 3e5;
  return frame.book.factors.size() > 1 ? budget / 8 : budget;
}

// Where to cut the lines into two halves with about as many sums.
std::size_t middle_line(const Frame& frame, double least_mass) {
  std::vector<double> log_sums{0};
  for (const LineRange& line : frame.lines) {
    const auto is_heavy = [&](const Point& atom) { return atom.mass >= least_mass; };
    const auto count = std::count_if(line.atoms.begin(), line.atoms.end(), is_heavy);
    log_sums.push_back(log_sums.back() + std::log1p(double(count)));
  }
  const auto is_nearer = [half = log_sums.back() / 2](double a, double b) {
    return std::abs(a - half) < std::abs(b - half);
  };
  return std::size_t(std::min_element(log_sums.begin(), log_sums.end(), is_nearer) -
                     log_sums.begin());
}

}  // namespace

std::unique_ptr<AtomList> AtomList::of(const Frame& frame, const std::deque<CellCount>& counts) {
  constexpr double kSpareBorders = 10, kHeavyClaim = 0.05;
  if (!frame.subtracted.empty()) return nullptr;
  double highest = 0, heaviest = 0;
  for (std::size_t i = 0; i < frame.lines.size(); ++i) {
    const Points& atoms = frame.lines[i].atoms;
    if (!counts.empty()) {
      if (atoms.empty() && counts[i].last() >= counts[i].values() && !frame.book.frequency)
        return nullptr;
      highest += atoms.empty() || atoms.back().value == 0 ? 0 : kInfinity;
      for (const auto [x, mass] : atoms) heaviest = std::max(heaviest, x > 0 ? mass : 0);
    } else if (frame.book.copula.fixes(i) || total_mass(atoms) < frame.negligible) {
      return nullptr;
    } else {
      highest += atoms.back().value;
    }
  }
  if (highest < frame.goal.from - kSpareBorders * frame.border && frame.span.numerator == 0)
    return nullptr;
  const double rows = frame.goal.needs_shares ? 1 + double(frame.book.leaf_count()) / 4 : 1;
  const double whole = whole_budget(frame), part = std::min(whole, kPartBudget);
  const auto attempt = [&](double least_mass, std::size_t most_claims, double budget) {
    std::unique_ptr<AtomList> list(new AtomList(frame, counts));
    const bool fits = list->build(least_mass, most_claims, budget);
    return fits && (list->is_whole() || double(list->steps()) <= part) ? std::move(list) : nullptr;
  };
  auto list = attempt(0, SIZE_MAX, frame.book.is_discrete ? whole / rows : part);
  // Among claims that are all light, the heaviest atoms are those of one claim in a cell.
  if (!list && !counts.empty() && heaviest < kHeavyClaim) list = attempt(0, 1, part);
  for (const double least_mass : {1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0}) {
    if (!list) list = attempt(least_mass, SIZE_MAX, part);
  }
  return list;
}

bool AtomList::build(double least_mass, std::size_t most_claims, double budget) {
  // A lattice must know of the kinks beside the segment too.
  const double end = frame_.origin + frame_.reach;
  const double beside = 2 * frame_.tie(std::abs(end) + std::abs(frame_.goal.from)) +
                        (frame_.book.is_discrete ? 0 : frame_.border);
  const double reach = frame_.reach + beside;
  half_ = middle_line(frame_, least_mass);
  std::vector<double> values[2] = {{0}, {0}};
  double origins[2] = {};
  for (std::size_t i = 0; i < frame_.lines.size(); ++i) {
    const LineAtoms& line = lines_.emplace_back(
        LineAtoms{TermAtoms(placement_of(frame_, frame_.lines[i], i), least_mass)});
    is_whole_ &= line.term.is_whole();
    if (!counts_.empty()) {
      if (most_claims > 1 && std::pow(double(line.values.size()), 2) > budget) return false;
      add_sums(i, most_claims, reach, std::min(budget / 2, kPartBudget));
      budget -= double(line.sums.size());
    }
    const bool side = i >= half_;
    origins[side] += frame_.lines[i].origin;
    auto merge =
        Merge::of(values[side], line.values, -kInfinity, origins[side] + reach, frame_, budget);
    if (!merge || line.values.empty()) return false;
    values[side] = merges_.emplace_back(std::move(*merge)).values();
  }
  const double bottom = std::min(frame_.goal.from, end) - beside;
  auto last = Merge::of(values[0], values[1], bottom, end + beside, frame_, budget);
  if (last) merges_.push_back(std::move(*last));
  return last.has_value();
}

void AtomList::add_sums(std::size_t index, std::size_t most_claims, double top, double budget) {
  LineAtoms& line = lines_[index];
  std::vector<double> claim, claim_moments, values{0}, masses{1}, moments{0}, all;
  line.term.masses({}, claim);
  for (std::size_t k = 0; k < claim.size(); ++k) claim_moments.push_back(claim[k] * line.values[k]);
  const double last = frame_.book.frequency ? kInfinity : counts_[index].last() + 1;
  const double least = frame_.negligible * frame_.negligible;
  for (std::size_t n = 0;; ++n) {
    double mass = 0;
    for (std::size_t k = 0; k < values.size(); ++k) {
      line.sums.push_back({n, 0, masses[k], moments[k]});
      all.push_back(values[k]);
      mass += masses[k];
    }
    line.most_claims = n;
    if (double(n) >= last || claim.empty()) break;
    const bool goes_on = n < most_claims && mass >= least;
    const auto next = goes_on
                          ? Merge::of(values, line.term.values(), -kInfinity, top, frame_, budget)
                          : std::nullopt;
    if (!next) {
      is_whole_ = false;
      break;
    }
    std::vector<double> next_masses, next_moments;
    next->add(masses, claim, next_masses);
    next->add(moments, claim, next_moments);
    next->add(masses, claim_moments, next_moments);
    values = next->values(), masses = next_masses, moments = next_moments;
  }
  const Gathered united(all, frame_);
  line.values = united.values;
  for (std::size_t k = 0; k < all.size(); ++k) line.sums[k].target = united.places[k];
}

std::size_t AtomList::steps() const {
  std::size_t count = 0;
  for (const Merge& merge : merges_) count += merge.steps();
  for (const LineAtoms& line : lines_) count += line.sums.size();
  return count;
}

// The masses, the moments, and then those of each leaf.
AtomList::Rows AtomList::line_rows(std::size_t index, const Node& node) const {
  const LineAtoms& line = lines_[index];
  const std::size_t leaves = frame_.goal.needs_shares ? frame_.book.lines[index].leaf_count() : 0;
  Rows rows(2 + leaves, std::vector<double>(line.values.size()));
  if (counts_.empty()) {
    line.term.masses(node, rows[0]);
    for (std::size_t k = 0; k < line.values.size(); ++k) {
      rows[1][k] = rows[0][k] * line.values[k];
      for (std::size_t leaf = 0; leaf < leaves; ++leaf)
        rows[2 + leaf][k] = rows[0][k] * line.term.leaf_mean(k, leaf);
    }
    return rows;
  }
  CellCount::Table kept;
  CountMasses count;
  counts_[index].masses(node, line.most_claims, kept, count);
  for (const LineAtoms::Sum& sum : line.sums) {
    if (sum.claims < count.first || sum.claims - count.first >= count.masses.size()) continue;
    rows[0][sum.target] += count.masses[sum.claims - count.first] * sum.mass;
    rows[1][sum.target] += count.masses[sum.claims - count.first] * sum.moment;
  }
  if (leaves) rows[2] = rows[1];
  return rows;
}

AtomList::Rows AtomList::combined(const Merge& merge, const Rows& left, const Rows& right) const {
  Rows rows(left.size());
  for (std::size_t r = 0; r < left.size(); ++r) merge.add(left[r], right[0], rows[r]);
  const bool has_moments = frame_.goal.needs_excess;
  if (has_moments) merge.add(left[0], right[1], rows[1]);
  for (std::size_t r = 1 + has_moments; r < right.size(); ++r)
    merge.add(left[0], right[r], rows.emplace_back());
  return rows;
}

AtomList::Rows AtomList::rows(const Node& node) const {
  const Rows zero = frame_.goal.needs_excess ? Rows{{1}, {0}} : Rows{{1}};
  Rows halves[2] = {zero, zero};
  for (std::size_t i = 0; i < lines_.size(); ++i) {
    Rows own = line_rows(i, node);
    if (!frame_.goal.needs_excess) own.erase(own.begin() + 1);
    halves[i >= half_] = combined(merges_[i], halves[i >= half_], own);
  }
  return combined(merges_.back(), halves[0], halves[1]);
}

}  // namespace bigjump::factor
