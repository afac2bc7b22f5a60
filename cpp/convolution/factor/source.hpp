// One law on a lattice, given the factor.
#pragma once

#include "convolution/factor/frame.hpp"

namespace bigjump::factor {

// The lattices that it adds to start at index -kBehind, and may be written up to `end() + 2
// kLanes`.
class Source {
 public:
  virtual ~Source() = default;

  virtual long end() const = 0;
  // Adds the stored tails to zeros, and returns the mass. For a lower tail, the mass at a cap is
  // left out.
  virtual double add_tails(const Node& node, std::vector<double>& state, double* lattice) const = 0;
  // Adds the masses times the mean of one leaf, from the state that the last call left.
  virtual void add_leaf(std::size_t leaf, const std::vector<double>& state,
                        double* lattice) const = 0;
  // Whether the law has atoms or kinks that a lattice might not resolve.
  virtual bool is_lumpy() const = 0;
};

// What a source is made for. A cell's claims are no line of the book's copula.
struct Placement {
  const Frame& frame;
  const LineRange& range;
  const OneFactor& copula;
  std::size_t line;
  const LeafMeans* leaves;  // Null unless their shares are wanted.
};

Placement placement_of(const Frame& frame, const LineRange& range, std::size_t line);

std::unique_ptr<Source> line_source(const Placement& place, double step);

// Some of a law's atoms.
class TermAtoms {
 public:
  TermAtoms(const Placement& place, double least_mass);

  const std::vector<double>& values() const { return values_; }
  bool is_whole() const { return is_whole_; }  // Whether they are all of the law.
  void masses(const Node& node, std::vector<double>& out) const;
  double leaf_mean(std::size_t atom, std::size_t leaf) const;

  std::unique_ptr<Source> source(double step) const;

 private:
  Placement place_;
  std::vector<double> values_;
  std::vector<double> scores_;  // Just below each, and then just above each.
  std::vector<double> leaf_means_;
  bool is_whole_;
};

}  // namespace bigjump::factor
