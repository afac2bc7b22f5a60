// The whole law of a dependent total, from a row of windows on each side of its median.
#pragma once

#include "convolution/totals/table_law.hpp"
#include "numerics/lazy.hpp"

namespace bigjump::totals {

// Each window is fitted when a law first needs it, and serves every later one. Any thread may ask.
class Table {
 public:
  // A tail's index is infinite unless it is a power.
  Table(TotalPointer total, double lower_index, double upper_index, double tolerance);

  // Each tail is followed down to exp(-depth), or as far as the total keeps two digits, and is then
  // continued.
  std::shared_ptr<const TableLaw> law(double lower_depth, double upper_depth) const;

 private:
  struct Start {
    double centre;
    double odds;  // Of the upper tail there, roughly.
  };
  struct Link {
    Window window;
    std::unique_ptr<Lazy<Link>> next = std::make_unique<Lazy<Link>>();
  };

  Start find_start() const;
  TableLaw::Part part(Side side, Place joint, double depth) const;

  TotalPointer total_;
  Frame frame_;
  double indices_[2];
  double tolerance_;
  Lazy<Start> start_;
  Lazy<Link> first_[2];
};

}  // namespace bigjump::totals
