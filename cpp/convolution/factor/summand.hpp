// One line in the domain of the transform, given the factor.
#pragma once

#include "convolution/factor/moved_line.hpp"

namespace bigjump::factor {

// Of one thread.
struct Scratch {
  explicit Scratch(std::size_t size) : spectrum(size) {}

  Spectrum spectrum;
  std::vector<double> state;
  CountMasses count;
  CellCount::Table table;
};

class Summand {
 public:
  // With `atoms`, it is only that part of the line. `count` is null unless the line is a cell.
  Summand(const Placement& place, std::size_t line, const CellCount* count, const LineAtoms* atoms,
          const Transform& transform, double step);

  // How many shares or differences it has: none unless they are wanted.
  std::size_t leaves() const { return leaves_; }
  bool is_lumpy() const { return is_lumpy_; }

  // Its law, and after that the same times the mean of each leaf, or its differences.
  void spectra(const Node& node, Scratch& scratch, Spectrum* out) const;

 private:
  void term_spectra(const Node& node, Scratch& scratch, Spectrum* out) const;
  void cell_spectra(const Node& node, Scratch& scratch, Spectrum* out) const;

  Placement place_;
  const CellCount* count_;
  const LineAtoms* atoms_;
  const Transform& transform_;
  double step_;
  std::size_t leaves_;
  std::optional<MovedLine> moved_;
  std::unique_ptr<Source> source_;
  std::vector<Spectrum> claim_;  // Of a cell. It does not depend on the factor.
  bool is_lumpy_;
};

}  // namespace bigjump::factor
