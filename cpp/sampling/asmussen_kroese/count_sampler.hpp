// Drawing how many small and large terms each group has, in proportion to the masses.
#pragma once

#include "numerics/parallel.hpp"
#include "sampling/asmussen_kroese/linear_model.hpp"

namespace bigjump {

// The counts of a batch of paths.
struct TermCounts {
  TermCounts(std::size_t groups, std::size_t most_paths)
      : capacity(most_paths), counts(2 * groups * most_paths), marked(most_paths) {}

  std::uint64_t* of(std::size_t group, int state) {
    return &counts[(2 * group + state) * capacity];
  }

  std::size_t capacity;
  std::vector<std::uint64_t> counts;
  std::vector<std::size_t> marked;  // The group of each path's marked term.
};

// For one thread: it builds its tables as it first needs them.
class CountSampler {
 public:
  CountSampler(const LinearModel& model, const std::vector<Masses>& of_terms, Stream& stream,
               Control& control);

  // The log of the mass of all marked outcomes in this state.
  double log_mass(int state) const { return masses_.back().marked[state]; }

  // Draws marked outcomes in this state.
  void draw(int state, std::size_t paths, TermCounts& out);

 private:
  // How a node's outcome divides between its sides. A compound's left side is its marked copy,
  // and its right side all the others.
  struct Split {
    double cumulative;
    int marked_side;  // -1 for neither
    int states[2];    // -1 for a side that is absent
  };

  // The law of the number of a compound's copies, and of how many of them hold a large term.
  struct Copies {
    std::uint64_t first = 0;
    std::vector<double> cumulative;
    std::vector<std::uint32_t> guide;  // Where to start looking in `cumulative`.
    std::vector<double> only_one_large;
    double large_odds = 0;
  };

  struct Tables {
    std::vector<Split> splits[2][2];  // By whether it is marked, then by state.
    Copies copies[2][2];
  };

  double uniform() {
    ++uniforms_used_;
    return stream_.uniform();
  }
  void draw_like_terms(int state, std::size_t paths);
  void visit(std::size_t index, bool marked, int state);
  void visit_small(std::size_t index, std::uint64_t copies);
  void visit_copies(std::size_t index, bool marked, int state);
  const Split& choose_split(std::size_t index, bool marked, int state);
  std::vector<Split> make_splits(std::size_t index, bool marked, int state) const;
  const Copies& copies_table(std::size_t index, bool marked, int state);
  std::size_t draw_entry(const Copies& table);
  std::uint64_t draw_large(const Copies& table, std::size_t entry);

  const LinearModel& model_;
  std::vector<Masses> masses_;
  std::vector<Tables> tables_;
  Stream& stream_;
  Control& control_;
  TermCounts* out_ = nullptr;
  std::size_t path_ = 0;
  std::uint64_t steps_ = 0;
  std::uint64_t uniforms_used_ = 0;
};

}  // namespace bigjump
