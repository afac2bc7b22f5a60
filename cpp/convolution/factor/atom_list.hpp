// The heavy atoms of the total, which are carried apart from the lattice. Where they lie is worked
// out once; only their masses depend on the factor.
#pragma once

#include <deque>

#include "convolution/factor/cell_count.hpp"
#include "convolution/factor/source.hpp"

namespace bigjump::factor {

// The sums of two lists of values. All that exceed some top are one value, which is infinite.
struct Merge {
  std::vector<double> values;
  std::vector<std::uint32_t> targets;  // Of each pair.

  void add(const std::vector<double>& left, const std::vector<double>& right,
           std::vector<double>& out) const;
};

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

  const std::vector<double>& values() const { return chain_.back().values; }
  const LineAtoms& line(std::size_t index) const { return lines_[index]; }
  // Whether they are all of the total, so that no lattice is needed.
  bool is_whole() const { return is_whole_; }
  std::size_t pairs() const;

  // Their masses; E[S; S = value] if the excess is wanted; and each leaf's, if the shares are.
  std::vector<std::vector<double>> rows(const Node& node) const;

 private:
  AtomList(const Frame& frame, const std::deque<CellCount>& counts)
      : frame_(frame), counts_(counts) {}
  bool build(double least_mass, double budget);
  void add_sums(std::size_t line, double top, double budget);
  std::vector<std::vector<double>> line_rows(std::size_t line, const Node& node) const;

  const Frame& frame_;
  const std::deque<CellCount>& counts_;
  std::deque<LineAtoms> lines_;
  std::vector<Merge> chain_;
  bool is_whole_ = true;
};

}  // namespace bigjump::factor
