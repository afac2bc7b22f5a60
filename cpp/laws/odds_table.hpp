// The log-odds log(cdf / sf) of a continuous law, as Chebyshev panels along its axis.
#pragma once

#include <array>
#include <vector>

#include "numerics/chebyshev.hpp"
#include "numerics/lazy.hpp"
#include "numerics/special.hpp"

namespace bigjump {

// A law, in terms of the position z on its axis.
class LawOnAxis {
 public:
  virtual LogTail log_tail_at(Real z) const = 0;
  // At most kBlockSize values, into another array.
  virtual void log_density_block(const double* z, double* out, std::size_t size) const = 0;

  struct Layout {
    double centre;  // Near the mode,
    double spread;  // and about the standard deviation.
    // The density is smooth between these, which increase.
    std::vector<double> joints = {};
  };
  virtual Layout layout() const = 0;

 protected:
  ~LawOnAxis() = default;
};

// A panel takes one exact tail at each edge and integrates the density between them, which costs
// far less than a series at every node. The body is fitted on first use, and each stretch of a tail
// only when a point falls in it. No stretch depends on which was asked for first.
class OddsTable {
 public:
  explicit OddsTable(const LawOnAxis& law) : law_(law) {}

  // The logarithm of one tail, to about 1e-13 of that tail or of its complement, whichever is less.
  // It is NaN where the table has no answer. At most kBlockSize values, into another array.
  void log_tails(Side side, const double* z, double* out, std::size_t size) const;

 private:
  // The stretches end where a tail falls below exp(-depth).
  static constexpr std::array<double, 3> kDepths{40, 160, 746};

  // Replaces odds[i] for the points beyond the body on one side.
  void read_beyond(Side side, const PiecewiseChebyshev& body, const double* z, double* odds,
                   std::size_t size) const;

  const LawOnAxis& law_;
  Lazy<PiecewiseChebyshev> body_;
  Lazy<PiecewiseChebyshev> stretches_[2][kDepths.size() - 1];
};

}  // namespace bigjump
