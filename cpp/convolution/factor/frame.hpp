// What all the lattices for one segment share: where each line is cut, and how much is damped.
#pragma once

#include "convolution/factor/book.hpp"
#include "convolution/lattice/step.hpp"

namespace bigjump::factor {

struct Goal : SegmentRequest {
  double length = 0;   // Over which the tail changes, roughly. By default, the frame's reach.
  double size = 0;     // Of the total there. Shares are judged against it.
  double most = 1;     // That the tail can be.
  bool moves = false;  // Whether it wants the derivatives in the lines' motions.

  // Of a line on the lattice. A difference over a small step magnifies its errors.
  double line_rtol() const { return moves ? 1e-3 * rtol : rtol; }
};

// The lines are held above these, which are -inf for a line that is not.
struct Clamps {
  // Each is `depth` below its line's median, if the lower tail reaches much further.
  Clamps(const Book& book, double depth);

  // If line i is clamped and the total is above x, some other line is above this.
  double offsetting(const Book& book, std::size_t line, double x) const;

  double depth;
  std::vector<double> values;
};

// What a frame is made for.
struct Forecast {
  double tail;
  double wrapped = 1;  // The tail beyond the lattice, as a share of that.
  double size = 1;     // Of the damped tail, which rounding is relative to.
  // If positive, the lattice holds the whole total and is not damped but raised by exp(tilt x),
  // which keeps the digits of a light tail.
  double tilt = 0;
};

// The law is held within [origin, end]. What lies further out is too rare to matter, or is sure to
// put the total on the same side of the segment.
struct LineRange {
  LawPointer law;
  double origin;
  double claims;  // The mean number of draws, or 1 if that is more.
  double end = 0;
  double cap =
      0;  // The law is read up to here. What lies beyond is at the end, on a lattice of atoms.
  bool is_capped = false;             // Whether more than a negligible mass lies beyond the end.
  Points atoms = {};                  // Within the range.
  std::vector<double> cuts = {};      // Where the tail is not smooth, both ends included.
  std::vector<LineRange> moved = {};  // The same range for each moved law, if they are wanted.

  // In steps. A value within rounding of a point of the lattice is on it.
  double position(double x, double step) const;
  double rounding(double x) const { return 8 * kEpsilon * (std::abs(x) + std::abs(origin)); }
  // Where to read the tail just beside one cut, on the way to the next.
  double beside(double x, double next) const;
};

struct Frame {
  // With `inner`, it stands for the difference that it makes to lower the clamps from those.
  Frame(const Book& book, const Goal& goal, Forecast forecast, const Clamps& clamps,
        const Clamps* inner);

  double step(std::size_t size) const { return reach / (share * double(size)); }
  // How far above x an atom of the total still ties with it.
  double tie(double x) const;

  // Whether it is a difference that all but vanishes at this node.
  bool vanishes_at(const Node& node) const;
  // The least size of a lattice that holds every atom exactly, moved ones too, or 0.
  std::size_t exact_size() const;

  const Book& book;
  Goal goal;
  double rarest;       // The least tail that is to have its digits.
  double negligible;   // Of one line's probability.
  double missing = 0;  // All the probability that the cuts move.

  std::vector<LineRange> lines;
  std::vector<LineRange> subtracted;
  double origin = 0;
  double reach;  // From there to the end of the segment.
  double damping;
  double share;  // Of the lattice, up to that reach.
  std::size_t first_size;
  double border;       // This much on either side of the segment is read too.
  lattice::Step span;  // Of all the atoms, if every line is discrete.

 private:
  double origin_of(std::size_t line, double clamp);
  void close(std::size_t line, double cap);
  void mark(std::size_t line, LineRange& range) const;
  void subtract(const Clamps& inner);

  double gains_ = 0;  // The most that the lines can take off the total.
  std::vector<std::array<double, 2>>
      clamp_scores_;  // Of each inner clamp, and of what offsets one.
};

// The two tails of a law at some points, and the scores of those levels.
struct Levels {
  Levels(const Law& law, const OneFactor& copula, const std::vector<double>& x);

  std::vector<double> lower;
  std::vector<double> upper;
  std::vector<double> scores;
};

}  // namespace bigjump::factor
