// The sum h(t) of lines that one uniform level t drives: each is its quantile at t, or at 1 - t.
//
// The levels are cut into cells, in each of which h is continuous, and either monotone or flat.
#pragma once

#include "dependence/total/atom_list.hpp"
#include "dependence/total/summand.hpp"

namespace bigjump {

struct LevelRun {
  Tails from;
  Tails to;
};

class Diagonal {
 public:
  // Where h passes through x.
  struct Crossing {
    Tails level;
    std::vector<double> values;  // Of the lines.
    Approximate density;         // 1 / |h'|
    Real doubt = 0;              // Of the level.
  };

  // How the levels divide at x. Each list is in order.
  struct Division {
    std::vector<LevelRun> above;
    std::vector<LevelRun> tied;  // With x.
    std::vector<Crossing> crossings;
    Real below = 0;  // The probability of all that is not above.
    Real doubt = 0;  // And how much may be on the wrong side.
  };

  static Diagonal rising(const std::vector<Summand>& lines);
  // The second line takes the level 1 - t.
  static Diagonal falling(const Summand& first, const Summand& second);

  bool falls(std::size_t line) const { return is_falling_ && line == 1; }
  double low() const { return low_; }
  double high() const { return high_; }
  // The levels at which h turns smoothly.
  const std::vector<Tails>& turns() const { return turns_; }

  Division divided(double x) const;
  Atoms atoms(double from, double to) const;

 private:
  struct Cell {
    Tails from;
    Tails to;
    std::vector<std::pair<double, double>> ranges;  // The corners of each strand that enclose it.
  };

  struct Outline {
    Real first;  // Of h, at the two ends of a cell.
    Real last;
    Real size;  // Of its terms.
    bool is_flat;

    // Lines that overflow stand still too.
    bool is_atom() const { return is_flat && size < kFarthest; }
    Real slack() const { return is_atom() ? ties::width(size, 2) : 0; }
  };

  Diagonal(std::vector<Summand> strands, bool is_falling);

  void set_cuts(std::vector<Tails> cuts);
  void find_turns();
  void find_flats();
  void find_ends();

  std::size_t cell_count() const { return cuts_.size() - 1; }
  Cell cell(std::size_t index) const;
  std::vector<double> values(const Cell& cell, Tails level) const;
  // h', and the sum of the sizes of its terms.
  std::pair<Real, Real> slope(const Cell& cell, const std::vector<double>& values) const;
  Outline outline(std::size_t index) const;
  Crossing crossing(std::size_t index, const Outline& outline, double x) const;
  // Calls visit(index, outline) for a run of cells, outside which h is below `from` and then
  // above `to`. Returns the run.
  template <class Visit>
  std::pair<std::size_t, std::size_t> visit_cells(double from, double to, const Visit& visit) const;

  std::vector<Summand> strands_;  // They all rise with t: a line that falls is reflected.
  bool is_falling_;
  std::vector<Tails> cuts_;
  std::vector<Tails> turns_;
  std::vector<Outline> outlines_;  // Kept only if h is not monotone.
  Real resolution_ = 0;
  double low_ = 0;
  double high_ = 0;
  Real reach_ = 0;  // No point farther than this outside them ties with an atom.
};

}  // namespace bigjump
