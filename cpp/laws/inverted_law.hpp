// A continuous law with no formula for its quantiles.
#pragma once

#include "laws/axis.hpp"
#include "laws/law.hpp"
#include "laws/odds_table.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/lazy.hpp"

namespace bigjump {

// One quantile is found by Newton's method. Blocks read tables of the position on the axis against
// the log-odds log(cdf / sf), and of the log-odds against the position, each built on first use.
class InvertedLaw : public Law, public LawOnAxis {
 public:
  explicit InvertedLaw(Axis axis, Kind kind = Kind::continuous)
      : Law(axis.low(), axis.high(), kind), axis_(axis), odds_table_(*this) {}

  void isf_block(const double* u, double* out, std::size_t size) const override;
  void ppf_block(const double* p, double* out, std::size_t size) const override;
  void logsf_block(const double* x, double* out, std::size_t size) const override;
  void logcdf_block(const double* x, double* out, std::size_t size) const override;

  // The quantile before it is rounded to a double.
  Real invert(Tails tails) const;

 protected:
  const Axis& axis() const { return axis_; }

 private:
  // In terms of the position z on the axis.
  LogTail log_tail_at(Real z) const override { return log_tail(axis_.value(z)); }
  virtual Real log_density_at(Real z) const { return log_pdf(axis_.value(z)) + axis_.log_slope(z); }
  // Where Newton's method starts.
  virtual Real guess_position(Tails) const { return 0; }

  Real quantile_inside(Tails tails) const override { return invert(tails); }
  Real solve(Real log_odds, Real start) const;
  void read_table(const double* probabilities, double* out, std::size_t size, Side side) const;
  void read_log_tails(const double* x, double* out, std::size_t size, Side side) const;

  Axis axis_;
  Lazy<PiecewiseChebyshev> table_;
  OddsTable odds_table_;
};

}  // namespace bigjump
