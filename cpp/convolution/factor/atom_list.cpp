#include "convolution/factor/atom_list.hpp"

#include "numerics/parallel.hpp"

namespace bigjump::factor {
namespace {

// Values that tie become the least of them.
Merge gathered(const std::vector<double>& values, const Frame& frame, double top) {
  std::vector<std::pair<double, std::uint32_t>> sorted;
  for (const double x : values) sorted.emplace_back(x > top ? kInfinity : x, sorted.size());
  std::sort(sorted.begin(), sorted.end());
  Merge merge{{}, std::vector<std::uint32_t>(values.size())};
  const double tie_at_zero = frame.tie(0) / 2, tie_share = frame.tie(1) / 2 - tie_at_zero;
  double reach = -kInfinity;
  for (const auto& [x, index] : sorted) {
    if (x > reach) {
      merge.values.push_back(x);
      reach = x + tie_at_zero + std::max(tie_share, kEpsilon) * std::abs(x);
    }
    merge.targets[index] = std::uint32_t(merge.values.size() - 1);
  }
  return merge;
}

Merge merged(const std::vector<double>& left, const std::vector<double>& right, const Frame& frame,
             double top) {
  Control::check_current();
  std::vector<double> sums;
  for (const double a : left) {
    for (const double b : right) sums.push_back(a + b);
  }
  return gathered(sums, frame, top);
}

}  // namespace

void Merge::add(const std::vector<double>& left, const std::vector<double>& right,
                std::vector<double>& out) const {
  out.resize(values.size());
  const std::uint32_t* target = targets.data();
  for (const double a : left) {
    for (const double b : right) out[*target++] += a * b;
  }
}

std::unique_ptr<AtomList> AtomList::of(const Frame& frame, const std::deque<CellCount>& counts) {
  constexpr double kWholeBudget = 3e5, kPartBudget = 4e4, kSpareBorders = 10;
  if (!frame.subtracted.empty()) return nullptr;
  double highest = 0;
  for (std::size_t i = 0; i < frame.lines.size(); ++i) {
    const Points& atoms = frame.lines[i].atoms;
    if (!counts.empty()) {
      if (atoms.empty() && counts[i].last() >= counts[i].values() && !frame.book.frequency)
        return nullptr;
      highest += atoms.empty() || atoms.back().value == 0 ? 0 : kInfinity;
    } else if (frame.book.copula.fixes(i) || total_mass(atoms) < frame.negligible) {
      return nullptr;
    } else {
      highest += atoms.back().value;
    }
  }
  if (highest < frame.goal.from - kSpareBorders * frame.border && frame.span.numerator == 0)
    return nullptr;
  const double rows = frame.goal.needs_shares ? 1 + double(frame.book.leaf_count()) / 4 : 1;
  for (const double least_mass : {0.0, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0}) {
    std::unique_ptr<AtomList> list(new AtomList(frame, counts));
    const bool may_be_whole = least_mass == 0 && frame.is_discrete();
    if (list->build(least_mass, (may_be_whole ? kWholeBudget : kPartBudget) / rows)) return list;
  }
  return nullptr;
}

bool AtomList::build(double least_mass, double budget) {
  const std::size_t count = frame_.lines.size();
  double top = frame_.reach + 4 * frame_.border;  // Each line adds its origin.
  std::vector<double> values{0};
  for (std::size_t i = 0; i < count; ++i) {
    top += frame_.lines[i].origin;
    const LineAtoms& line = lines_.emplace_back(
        LineAtoms{TermAtoms(placement_of(frame_, frame_.lines[i], i), least_mass)});
    is_whole_ &= line.term.is_whole();
    if (!counts_.empty()) {
      // Two claims' sums must fit, if there is a lighter choice of atoms to try.
      if (least_mass < 1 && std::pow(double(line.values.size()), 2) > budget) return false;
      add_sums(i, top, budget / 2);
    }
    if (line.values.empty()) return false;
    if ((budget -= double(values.size() * line.values.size() + line.sums.size())) < 0) return false;
    values = chain_.emplace_back(merged(values, line.values, frame_, top)).values;
  }
  return true;
}

void AtomList::add_sums(std::size_t index, double top, double budget) {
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
    if ((budget -= double(values.size() * claim.size())) < 0 || mass < least) {
      is_whole_ = false;
      break;
    }
    const Merge next = merged(values, line.term.values(), frame_, top);
    std::vector<double> next_masses, next_moments;
    next.add(masses, claim, next_masses);
    next.add(moments, claim, next_moments);
    next.add(masses, claim_moments, next_moments);
    values = next.values, masses = next_masses, moments = next_moments;
  }
  const Merge united = gathered(all, frame_, top);
  line.values = united.values;
  for (std::size_t k = 0; k < all.size(); ++k) line.sums[k].target = united.targets[k];
}

std::size_t AtomList::pairs() const {
  std::size_t count = 0;
  for (std::size_t i = 0; i < chain_.size(); ++i)
    count += chain_[i].targets.size() + lines_[i].sums.size();
  return count;
}

// The masses, the moments, and then those of each leaf.
std::vector<std::vector<double>> AtomList::line_rows(std::size_t index, const Node& node) const {
  const LineAtoms& line = lines_[index];
  const std::size_t leaves = frame_.goal.needs_shares ? frame_.book.lines[index].leaf_count() : 0;
  std::vector<std::vector<double>> rows(2 + leaves, std::vector<double>(line.values.size()));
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

std::vector<std::vector<double>> AtomList::rows(const Node& node) const {
  const bool has_moments = frame_.goal.needs_excess;
  std::vector<std::vector<double>> rows{{1}};
  if (has_moments) rows.push_back({0});
  for (std::size_t i = 0; i < chain_.size(); ++i) {
    const auto own = line_rows(i, node);
    std::vector<std::vector<double>> next(rows.size());
    for (std::size_t r = 0; r < rows.size(); ++r) chain_[i].add(rows[r], own[0], next[r]);
    if (has_moments) chain_[i].add(rows[0], own[1], next[1]);
    for (std::size_t r = 2; r < own.size(); ++r)
      chain_[i].add(rows[0], own[r], next.emplace_back());
    rows = std::move(next);
  }
  return rows;
}

}  // namespace bigjump::factor
