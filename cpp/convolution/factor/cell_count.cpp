#include "convolution/factor/cell_count.hpp"

#include <numeric>

namespace bigjump::factor {

CellCount::CellCount(const Frame& frame, std::size_t line, CountPointer own)
    : frame_(frame), line_(line), count_(std::move(own)) {
  const Book& book = frame.book;
  const CountPointer count =
      book.frequency ? poisson_count(count_->mean() * book.mean_frequency) : count_;
  first_ = count->quantile(Tails::from_lower(frame.negligible));
  last_ = count->quantile(Tails::from_upper(frame.negligible));
}

std::optional<double> CellCount::poisson_mean(const Node& node) const {
  const auto rate = count_->poisson_rate();
  return rate ? std::optional(*rate * node.frequency) : std::nullopt;
}

CellCount::Table CellCount::table_of(const Count& count, double frequency) const {
  const double first = count.quantile(Tails::from_lower(frame_.negligible / 2));
  std::vector<double> k(
      std::size_t(count.quantile(Tails::from_upper(frame_.negligible / 2)) - first));
  std::iota(k.begin(), k.end(), first);
  return {this, frequency, std::size_t(first), Levels(count, frame_.book.copula, k).scores};
}

void CellCount::masses(const Node& node, std::size_t most, Table& kept, CountMasses& out) const {
  const Book& book = frame_.book;
  const auto mean = book.frequency ? poisson_mean(node) : std::nullopt;
  if (mean && *mean > 4 * (double(most) + kFactorDepth)) {
    out = {0, {0}};
    return;
  }
  if (mean && (kept.owner != this || kept.frequency != node.frequency))
    kept = table_of(*poisson_count(*mean), node.frequency);
  const Table& table = mean ? kept : table_.get([&] { return table_of(*count_, 1); });

  // The tails that are nearer to 0 keep the digits that this side needs.
  const Side side = frame_.goal.side;
  std::vector<double>& masses = out.masses;
  masses.resize(table.scores.size() + 1);
  book.copula.tails(line_, node, side, table.scores.data(), masses.data(), table.scores.size());
  double before = side == Side::upper;
  masses.back() = 1 - before;
  for (double& tail : masses) tail = std::abs(std::exchange(before, tail) - tail);

  // Both ends are gathered into the last values that matter.
  const double least = frame_.negligible / 2;
  for (; masses.size() > 1 && masses.back() < least; masses.pop_back())
    masses[masses.size() - 2] += masses.back();
  std::size_t start = 0;
  for (; start + 1 < masses.size() && masses[start] < least; ++start)
    masses[start + 1] += masses[start];
  masses.erase(masses.begin(), masses.begin() + long(start));
  out.first = table.first + start;
  if (out.first > most) out = {0, {0}};
  masses.resize(std::min(masses.size() - 1, most - out.first) + 1);
}

}  // namespace bigjump::factor
