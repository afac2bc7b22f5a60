// How nearly some atoms are evenly spaced: the modulus of their Fourier transform comes back toward
// 1 at the period of their spacing.
#pragma once

#include "convolution/spline/points.hpp"

namespace bigjump::spline {

class Revivals {
 public:
  // Searches the periods from `finest` up. Without any atoms, it knows nothing.
  Revivals(const Points& atoms, double finest);

  // The most that the modulus reaches in an octave of the period. It is 0 where it shows only the
  // weak noise of many uneven atoms, which is alike at every period.
  double peak(std::size_t octave) const { return octave < peaks_.size() ? peaks_[octave] : 1; }

 private:
  std::vector<double> peaks_;
};

}  // namespace bigjump::spline
