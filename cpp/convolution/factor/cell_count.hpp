// A cell's number of claims, given the factors.
#pragma once

#include "convolution/factor/frame.hpp"
#include "convolution/factor/transform.hpp"

namespace bigjump::factor {

class CellCount {
 public:
  // The scores of the count's levels at first, first + 1, ..., for one frequency.
  struct Table {
    const CellCount* owner = nullptr;
    double frequency = 1;
    std::size_t first = 0;
    std::vector<double> scores;
  };

  // `count` is the line's own, or a moved one.
  CellCount(const Frame& frame, std::size_t line, CountPointer count);

  // If it is a Poisson count before the copula is heeded, its mean.
  std::optional<double> poisson_mean(const Node& node) const;
  bool is_tied() const { return frame_.book.copula.ties(line_); }
  // At the mean frequency: how many values it takes, and the last of them.
  double values() const { return last_ - first_ + 1; }
  double last() const { return last_; }

  // Up to `most` claims. `kept` saves work between calls.
  void masses(const Node& node, std::size_t most, Table& kept, CountMasses& out) const;

 private:
  Table table_of(const Count& count, double frequency) const;

  const Frame& frame_;
  std::size_t line_;
  CountPointer count_;
  double first_;
  double last_;
  Lazy<Table> table_;  // If there is no frequency.
};

}  // namespace bigjump::factor
