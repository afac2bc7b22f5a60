// A line's range, cut so that a short Gauss rule on each piece follows its tail at any node.
#pragma once

#include <array>

#include "convolution/factor/frame.hpp"

namespace bigjump::factor {

constexpr std::size_t kPieceNodes = 6;

// It lies within one cell of the lattice, unless it is flat.
struct LinePiece {
  double from;
  double to;
  bool is_flat = false;
  double mass = 0;
  std::array<double, kPieceNodes + 2> scores = {};  // Just inside each end, and at the nodes.
  std::array<double, 2> depths = {};                // -log of the frame's tail, at the ends.

  double node(std::size_t k) const;
};

// How far the depth may change over the range of one polynomial.
constexpr double kDepthReach = 5;

// In order. `line` is the line's place in the copula.
std::vector<LinePiece> pieces_of(const Frame& frame, const LineRange& range,
                                 const OneFactor& copula, std::size_t line, double step);

// How many times the density rises and falls again, by more than its rounding.
std::size_t peaks_of(const std::vector<LinePiece>& pieces);

// From a function's values on a piece, the masses at its nodes: minus the derivative of their
// polynomial, times Gauss's weights.
using MassRule = std::array<std::array<double, kPieceNodes + 2>, kPieceNodes>;
extern const MassRule kMassRule;

}  // namespace bigjump::factor
