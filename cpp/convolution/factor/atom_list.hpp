// The heavy atoms of the total, which are carried apart from the lattice. Where they lie is worked
// out once; only their masses depend on the factor.
#pragma once

#include <deque>

#include "convolution/factor/cell_count.hpp"
#include "convolution/factor/merge.hpp"
#include "convolution/factor/source.hpp"

namespace bigjump::factor {

// The atoms of a line: those of its law, or for a cell the sums of up to `most_claims` of them.
struct LineAtoms {
  struct Sum {
    std::size_t claims;
    std::size_t target;
    double mass;
    double moment;
  };

  TermAtoms term;
  std::vector<double> values = term.values();
  std::size_t most_claims = 0;
  std::vector<Sum> sums = {};
};

class AtomList {
 public:
  // Null if the total has none that matter near the segment.
  static std::unique_ptr<AtomList> of(const Frame& frame, const std::deque<CellCount>& counts);

  // Those outside the segment are one value on each side.
  const std::vector<double>& values() const { return merges_.back().values(); }
  const LineAtoms& line(std::size_t index) const { return lines_[index]; }
  // Whether they are all of the total, so that no lattice is needed.
  bool is_whole() const { return is_whole_; }
  std::size_t steps() const;  // Of one row.

  // Their masses; E[S; S = value] if the excess is wanted; and each leaf's, if the shares are.
  using Rows = std::vector<std::vector<double>>;
  Rows rows(const Node& node) const;

 private:
  AtomList(const Frame& frame, const std::deque<CellCount>& counts)
      : frame_(frame), counts_(counts) {}
  bool build(double least_mass, std::size_t most_claims, double budget);
  void add_sums(std::size_t line, std::size_t most_claims, double top, double budget);
  Rows line_rows(std::size_t line, const Node& node) const;
  Rows combined(const Merge& merge, const Rows& left, const Rows& right) const;

  const Frame& frame_;
  const std::deque<CellCount>& counts_;
  std::deque<LineAtoms> lines_;
  // The lines are added up in two halves, which meet only within the segment.
  std::size_t half_ = 0;
  std::vector<Merge> merges_;
  bool is_whole_ = true;
};

}  // namespace bigjump::factor
