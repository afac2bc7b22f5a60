// The rearrangement algorithm (Puccetti and Rueschendorf, 2012). Each row is an outcome, and takes
// one cell from each column. A column at a time is put in the opposite order to the sum of the
// rest.
#pragma once

#include <cstdint>
#include <functional>
#include <random>
#include <vector>

namespace bigjump {

// For each column, the values of its cells in increasing order.
using Columns = std::vector<std::vector<double>>;

class Arrangement {
 public:
  // Cells that follow one another.
  struct Run {
    double first;
    std::size_t size;
  };

  // In a random order.
  Arrangement(std::size_t columns, std::size_t rows, unsigned seed);

  std::size_t rows() const { return ranks_.front().size(); }
  // How many cells each margin is cut into. Rows that were dropped have taken some of them.
  double cells() const { return cells_; }
  std::vector<double> cells_of(std::size_t column) const;
  const std::vector<Run>& runs(std::size_t column) const { return runs_[column]; }
  const std::vector<std::uint32_t>& ranks(std::size_t column) const { return ranks_[column]; }

  std::vector<double> sums(const Columns& values) const;

  struct Result {
    double objective;          // The best that was seen.
    std::vector<double> sums;  // As they are now.
  };

  // Sweeps over the columns until `objective`, a function of the row sums, has risen by less than
  // `least_gain` in `patience` successive sweeps, or has reached `goal`.
  Result rearrange(const Columns& values,
                   const std::function<double(const std::vector<double>&)>& objective,
                   double least_gain, int patience, double goal);

  // Keeps the rows with the least keys.
  void keep(const std::vector<double>& keys, std::size_t count);
  // Cuts each cell and each row into so many.
  void refine(std::size_t factor);

 private:
  std::mt19937_64 random_;
  double cells_;
  double decay_ = 1;  // The gain of a second sweep over that of the first, when last seen.
  std::vector<std::vector<std::uint32_t>> ranks_;  // Of each row's cell, column by column.
  std::vector<std::vector<Run>> runs_;             // The cells that are still in each column.
};

}  // namespace bigjump
