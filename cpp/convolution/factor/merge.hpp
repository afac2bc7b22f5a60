// The sums of two lists of atoms. Where they lie is worked out once, for any masses.
#pragma once

#include <cstdint>

#include "convolution/factor/frame.hpp"

namespace bigjump::factor {

// Values in order, of which those that tie have become the least of them.
struct Gathered {
  Gathered(const std::vector<double>& unsorted, const Frame& frame);

  std::vector<double> values;
  std::vector<std::uint32_t> places;  // Of each that was given.
};

// Only the sums from `bottom` to `top` are told apart. The others are one value on each side, which
// is infinite.
class Merge {
 public:
  // Null if that takes more than `budget` steps, which otherwise are taken off it.
  static std::optional<Merge> of(const std::vector<double>& left, const std::vector<double>& right,
                                 double bottom, double top, const Frame& frame, double& budget);

  const std::vector<double>& values() const { return values_; }
  std::size_t steps() const { return ranges_.size() + targets_.size(); }
  // Adds the product of the two lists' masses.
  void add(const std::vector<double>& left, const std::vector<double>& right,
           std::vector<double>& out) const;

 private:
  std::vector<double> values_;
  std::vector<std::array<std::uint32_t, 2>> ranges_;  // Of the right list, for each of the left.
  std::vector<std::uint32_t> targets_;                // Of each pair within those.
  bool has_bottom_;
};

}  // namespace bigjump::factor
