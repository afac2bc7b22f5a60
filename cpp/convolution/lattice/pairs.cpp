#include "convolution/lattice/pairs.hpp"

#include <numeric>

#include "numerics/compensated_sum.hpp"
#include "numerics/search.hpp"

namespace bigjump::lattice {
namespace {

// A running sum of masses that are given as logarithms, with their mean.
class LogSum {
 public:
  void add(double log_mass, double value = 0) {
    constexpr double kHeadroom = 32;
    if (log_mass > log_scale_ + kHeadroom) {
      const double factor = std::exp(log_scale_ - log_mass);
      sum_ *= factor;
      moment_ *= factor;
      log_scale_ = log_mass;
    }
    if (log_mass == -kInfinity) return;
    const double mass = std::exp(log_mass - log_scale_);
    sum_ += mass;
    moment_ += mass * value;
  }

  double log() const { return log_scale_ + std::log(double(sum_)); }
  double mean() const { return moment_.over(sum_); }

 private:
  double log_scale_ = -kInfinity;
  CompensatedSum sum_;
  CompensatedSum moment_;
};

std::size_t passed(const Atoms& atoms, double x) {
  return count_not_above(atoms.values.data(), atoms.size(), x);
}

// Calls visit(value, log mass) for each sum from `from` to `to`.
template <class Visit>
void each_sum(const Atoms& few, const Atoms& many, double from, double to, Visit visit) {
  for (std::size_t i = 0; i < few.size(); ++i) {
    const std::size_t first = passed(many, std::nextafter(from - few.values[i], -kInfinity));
    const std::size_t end = passed(many, to - few.values[i]);
    for (std::size_t j = first; j < end; ++j) {
      visit(few.values[i] + many.values[j], few.log_masses[i] + many.log_masses[j]);
    }
  }
}

}  // namespace

AtomTable::AtomTable(Atoms sorted)
    : atoms(std::move(sorted)),
      log_below(atoms.size() + 1, -kInfinity),
      log_above(atoms.size() + 1, -kInfinity) {
  LogSum below, above;
  for (std::size_t i = 0, j = atoms.size(); j-- > 0; ++i) {
    below.add(atoms.log_masses[i]);
    above.add(atoms.log_masses[j]);
    log_below[i + 1] = below.log();
    log_above[j] = above.log();
  }
}

PairSums::PairSums(Atoms first, Atoms second) : few_(std::move(first)), many_(std::move(second)) {
  if (few_.atoms.size() > many_.atoms.size()) std::swap(few_, many_);
}

double PairSums::log_tail(double x, Side side) const {
  constexpr std::size_t kLongWalk = 16;
  const Atoms &few = few_.atoms, &many = many_.atoms;
  if (few.size() == 1) {
    return few.log_masses[0] + many_.log_tail(passed(many, x - few.values[0]), side);
  }
  // Outside these atoms, every partner falls on the same side of x.
  const std::size_t first = passed(few, x - many.values.back());
  const std::size_t end = std::max(first, passed(few, x - many.values.front()));
  std::vector<double> terms(end - first + 1);
  double largest = few_.log_tail(side == Side::upper ? end : first, side) + many_.log_above[0];
  terms.back() = largest;
  const bool walk = many.size() < kLongWalk * (end - first);
  for (std::size_t i = first, j = many.size(); i < end; ++i) {
    const double rest = x - few.values[i];
    if (!walk) j = passed(many, rest);
    while (j > 0 && many.values[j - 1] > rest) --j;
    terms[i - first] = few.log_masses[i] + many_.log_tail(j, side);
    largest = std::max(largest, terms[i - first]);
  }
  if (largest == -kInfinity) return largest;
  kernels().exp(terms.data(), terms.data(), terms.size(), {1, -largest}, {});
  return largest + std::log(double(CompensatedSum(terms)));
}

double PairSums::next_atom(double x) const {
  double least = kInfinity;
  for (double value : few_.atoms.values) {
    const std::size_t j = passed(many_.atoms, std::nextafter(x - value, -kInfinity));
    if (j < many_.atoms.size()) least = std::min(least, value + many_.atoms.values[j]);
  }
  return least;
}

Atoms PairSums::between(double from, double to, std::size_t most) const {
  constexpr double kMostPairs = 2e7;
  Atoms sums;
  if (size() <= double(most) || few_.atoms.size() == 1) {
    each_sum(few_.atoms, many_.atoms, from, to,
             [&](double value, double log_mass) { sums.add(value, log_mass); });
    return sums;
  }
  from = std::max(from, few_.atoms.values.front() + many_.atoms.values.front());
  to = std::min(to, few_.atoms.values.back() + many_.atoms.values.back());
  if (!(from <= to)) return sums;
  const Atoms few = merged_atoms(few_.atoms, std::size_t(std::sqrt(kMostPairs)));
  const Atoms many = merged_atoms(many_.atoms, std::size_t(kMostPairs / few.size()));
  std::vector<LogSum> cells(most);
  const double scale = to > from ? most / (to - from) : 0;
  each_sum(few, many, from, to, [&](double value, double log_mass) {
    const double place = std::clamp((value - from) * scale, 0.0, most - 1.0);
    cells[std::size_t(place)].add(log_mass, value);
  });
  for (const LogSum& cell : cells) sums.add(cell.mean(), cell.log());
  return sums;
}

Atoms sorted_atoms(const Atoms& atoms) {
  std::vector<std::uint32_t> order(atoms.size());
  std::iota(order.begin(), order.end(), 0);
  if (!std::is_sorted(atoms.values.begin(), atoms.values.end())) {
    std::stable_sort(order.begin(), order.end(),
                     [&](auto i, auto j) { return atoms.values[i] < atoms.values[j]; });
  }
  Atoms sorted;
  for (std::uint32_t i : order) {
    if (sorted.size() && sorted.values.back() == atoms.values[i]) {
      sorted.log_masses.back() = log_add(sorted.log_masses.back(), atoms.log_masses[i]);
    } else {
      sorted.add(atoms.values[i], atoms.log_masses[i]);
    }
  }
  return sorted;
}

Atoms merged_atoms(const Atoms& atoms, std::size_t cells) {
  if (atoms.size() <= cells) return atoms;
  const double width = (atoms.values.back() - atoms.values.front()) / (cells - 1);
  Atoms merged;
  for (std::size_t i = 0; i < atoms.size();) {
    const double start = atoms.values[i];
    LogSum cell;
    // An atom at 0 stays there, for a product sends it elsewhere than its neighbours.
    const auto joins = [&](double value) {
      return value == start || (value - start <= width && value != 0 && start != 0);
    };
    for (; i < atoms.size() && joins(atoms.values[i]); ++i) {
      cell.add(atoms.log_masses[i], atoms.values[i] - start);
    }
    merged.add(start + cell.mean(), cell.log());
  }
  return merged;
}

}  // namespace bigjump::lattice
