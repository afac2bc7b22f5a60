// The lattice that one run works on.
#pragma once

#include <cstddef>

namespace bigjump::spline {

// What is done with the frequencies that a lattice does not hold truly.
enum class Filter {
  // Flat to the twelfth order, so a smooth tail converges very quickly. It rings beside a jump.
  flat,
  // Hann's, which is of second order, but hardly rings.
  hann,
  // The atoms on the lattice are exact, and all other values count as beyond its end.
  none,
};

constexpr double kFilterReach = 48;    // In steps. No filter has weight beyond it.
constexpr double kHiddenPeriod = 8.5;  // In steps. The flat filter hides a shorter ripple.
constexpr std::size_t kLeastSize = 256;
constexpr std::size_t kMostSize = std::size_t{1} << 21;

// What wraps around the transform is cut by exp(-damping), and rounding errors grow by up to
// exp(damping * share).
struct Window {
  double share;  // Of the lattice, from its start, that is read.
  double damping;

  bool operator==(const Window& other) const {
    return share == other.share && damping == other.damping;
  }
};

// For about seven digits, for about eleven, and for a tail so small that little of it wraps.
constexpr Window kQuick{0.6, 19}, kPrecise{0.3, 27}, kDeep{0.3, 8};

struct Grid {
  double step;
  std::size_t size;
  Window window;
  Filter filter;

  double damping_per_step() const { return window.damping / double(size); }
  double reach() const { return window.share * double(size) * step; }
};

}  // namespace bigjump::spline
