#include "dependence/rearrangement/arrangement.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>

#include "numerics/parallel.hpp"
#include "numerics/portable.hpp"

namespace bigjump {
namespace {

// A row in the low half, and in the high half a key whose bits sort as its value does.
std::uint64_t keyed(float key, std::size_t row) {
  std::uint32_t bits;
  std::memcpy(&bits, &key, sizeof bits);
  bits ^= std::uint32_t(std::int32_t(bits) >> 31) | 0x8000'0000;
  return std::uint64_t{bits} << 32 | row;
}

// A stable radix sort by the high half.
void sort_by_key(std::vector<std::uint64_t>& items, std::vector<std::uint64_t>& spare) {
  constexpr int kBits = 11, kPasses = 3;
  constexpr std::size_t kBuckets = 1 << kBits;
  const auto digit = [](std::uint64_t item, int pass) {
    return (item >> (32 + kBits * pass)) % kBuckets;
  };
  std::array<std::array<std::uint32_t, kBuckets>, kPasses> starts{};
  for (std::uint64_t item : items) {
    for (int pass = 0; pass < kPasses; ++pass) ++starts[pass][digit(item, pass)];
  }
  for (int pass = 0; pass < kPasses; ++pass) {
    std::uint32_t total = 0;
    for (std::uint32_t& start : starts[pass]) total += std::exchange(start, total);
    for (std::uint64_t item : items) spare[starts[pass][digit(item, pass)]++] = item;
    items.swap(spare);
  }
}

// A column is about to be read at random, and loads into the cache far faster in order.
void prefetch(const std::vector<double>& column) {
  constexpr std::size_t kPerCacheLine = 8;
  for (std::size_t k = 0; k < column.size(); k += kPerCacheLine) BIGJUMP_PREFETCH(&column[k]);
}

// Narrow columns then even out what the wide ones leave, which saves about a sweep.
std::vector<std::size_t> widest_first(const Columns& values) {
  const auto width = [&](std::size_t j) { return values[j].back() - values[j].front(); };
  std::vector<std::size_t> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](auto i, auto j) { return width(i) > width(j); });
  return order;
}

}  // namespace

Arrangement::Arrangement(std::size_t columns, std::size_t rows, unsigned seed)
    : random_(seed), cells_(double(rows)), ranks_(columns), runs_(columns, {{0, rows}}) {
  for (std::vector<std::uint32_t>& column : ranks_) {
    Control::check_current();
    column.resize(rows);
    for (std::uint32_t row = 0; row < rows; ++row) {
      const std::size_t other = (random_() >> 32) * (row + 1) >> 32;
      column[row] = column[other];
      column[other] = row;
    }
  }
}

std::vector<double> Arrangement::cells_of(std::size_t column) const {
  std::vector<double> cells(rows());
  auto next = cells.begin();
  for (const Run& run : runs_[column]) {
    std::iota(next, next + run.size, run.first);
    next += run.size;
  }
  return cells;
}

std::vector<double> Arrangement::sums(const Columns& values) const {
  std::vector<double> totals(rows());
  for (std::size_t j = 0; j < ranks_.size(); ++j) {
    prefetch(values[j]);
    const double* column = values[j].data();
    const std::uint32_t* ranks = ranks_[j].data();
    for (std::size_t row = 0; row < totals.size(); ++row) totals[row] += column[ranks[row]];
  }
  return totals;
}

Arrangement::Result Arrangement::rearrange(
    const Columns& values, const std::function<double(const std::vector<double>&)>& objective,
    double least_gain, int patience, double goal) {
  constexpr int kMostSweeps = 100;
  const std::size_t size = rows();
  std::vector<std::uint64_t> items(size), spare(size);
  const std::vector<std::size_t> order = widest_first(values);
  std::vector<double> totals = sums(values);
  double best = objective(totals), last_gain = 0;
  for (int sweep = 0, idle = 0; best < goal && idle < patience && sweep < kMostSweeps; ++sweep) {
    for (std::size_t j : order) {
      Control::check_current();
      const double* column = values[j].data();
      std::uint32_t* ranks = ranks_[j].data();
      prefetch(values[j]);
      // Keys are single floats, so they are measured from a typical value.
      const std::size_t typical = std::find(ranks, ranks + size, size / 2) - ranks;
      const double centre = totals[typical] - column[size / 2];
      const double unit = 1 / std::max(std::abs(centre) + std::abs(column[size / 2]), 1e-300);
      // Ties are broken differently each time, which lets a problem with atoms leave a local
      // optimum.
      for (std::size_t k = 0, row = random_() % size; k < size;
           ++k, row = row + 1 == size ? 0 : row + 1) {
        totals[row] -= column[ranks[row]];
        items[k] = keyed(float((centre - totals[row]) * unit), row);
      }
      sort_by_key(items, spare);
      for (std::uint32_t rank = 0; rank < size; ++rank) {
        const std::uint32_t row = std::uint32_t(items[rank]);
        ranks[row] = rank;
        totals[row] += column[rank];
      }
    }
    const double found = objective(totals);
    const double gain = found - best;
    if (sweep == 1 && last_gain > 0) decay_ = std::clamp(2 * gain / last_gain, 0.01, 1.0);
    // A second sweep is not worth making if, going by the last one, it would gain too little.
    idle = gain * (sweep == 0 && patience == 1 ? decay_ : 1) > least_gain ? 0 : idle + 1;
    last_gain = gain;
    best = std::max(best, found);
  }
  return {best, std::move(totals)};
}

void Arrangement::keep(const std::vector<double>& keys, std::size_t count) {
  std::vector<std::uint32_t> kept(rows());
  std::iota(kept.begin(), kept.end(), 0);
  std::nth_element(kept.begin(), kept.begin() + count, kept.end(),
                   [&](auto i, auto j) { return std::pair(keys[i], i) < std::pair(keys[j], j); });
  kept.resize(count);
  std::sort(kept.begin(), kept.end());
  for (std::size_t j = ranks_.size(); j-- > 0;) {  // The first column still counts the old rows.
    const std::vector<double> cells = cells_of(j);
    std::vector<std::uint32_t> renumbered(cells.size()), ranks;
    for (std::uint32_t row : kept) renumbered[ranks_[j][row]] = 1;
    std::vector<Run> runs;
    std::uint32_t next = 0;
    for (std::size_t rank = 0; rank < cells.size(); ++rank) {
      if (!renumbered[rank]) continue;
      renumbered[rank] = next++;
      if (runs.empty() || runs.back().first + runs.back().size != cells[rank])
        runs.push_back({cells[rank], 0});
      ++runs.back().size;
    }
    for (std::uint32_t row : kept) ranks.push_back(renumbered[ranks_[j][row]]);
    ranks_[j] = std::move(ranks);
    runs_[j] = std::move(runs);
  }
}

// Neighbouring columns run through a row's new cells in opposite directions.
void Arrangement::refine(std::size_t factor) {
  cells_ *= factor;
  for (std::size_t j = 0; j < ranks_.size(); ++j) {
    Control::check_current();
    std::vector<std::uint32_t> finer(ranks_[j].size() * factor);
    auto next = finer.begin();
    for (std::uint32_t rank : ranks_[j]) {
      for (std::size_t k = 0; k < factor; ++k)
        *next++ = std::uint32_t(rank * factor + (j % 2 ? k : factor - 1 - k));
    }
    ranks_[j] = std::move(finer);
    for (Run& run : runs_[j]) run = {run.first * factor, run.size * factor};
  }
}

}  // namespace bigjump
