// The differences that a line's motions make to its law, in the domain of the transform.
#pragma once

#include "convolution/factor/atom_list.hpp"

namespace bigjump::factor {

struct Scratch;

// Each method fills its own among the `size()` spectra at `out`, which are in the order of the
// motions.
class MovedLine {
 public:
  // `count` is null unless the line is a cell. `line` is its place in the book.
  MovedLine(const Placement& place, std::size_t line, const CellCount* count,
            const Transform& transform, double step);

  std::size_t size() const { return kDifferences * motions_.size(); }

  // Of a line or a claim, from its own source and the stored tails that this gave.
  void term_spectra(const Node& node, const Source& source, const Spectrum& tails, Scratch& scratch,
                    Spectrum* out) const;
  // Of a cell. `claim` has the law of a claim and then its differences, and `others` is the law of
  // the claims beside a chosen one, times the mean count.
  void claim_spectra(const Spectrum* claim, const Spectrum& others, Scratch& scratch,
                     Spectrum* out) const;
  // `is_poisson` says that the cell's law, `whole`, is that of a Poisson count.
  void count_spectra(const Node& node, const Spectrum& claim, const Spectrum& whole,
                     bool is_poisson, Scratch& scratch, Spectrum* out) const;

 private:
  void mass_spectra(std::size_t motion, const Node& node, const Spectrum& claim, Scratch& scratch,
                    Spectrum* out) const;

  const std::vector<Motion>& motions_;
  const CellCount* count_;
  const Transform& transform_;
  // For each move of each motion, or null.
  std::vector<std::unique_ptr<Source>> sources_;
  std::vector<std::unique_ptr<CellCount>> counts_;
};

}  // namespace bigjump::factor
