// A block of paths in which one normal T is left open, and where each one's total crosses a
// threshold.
#pragma once

#include "sampling/conditional/normal_lines.hpp"

namespace bigjump {

// Score j is its residual plus slopes[j] T. No slope is negative, so the total rises with T.
class Rays {
 public:
  // T is taken to lie within this of 0.
  static constexpr double kReach = 12;

  Rays(const NormalLines& lines, const std::vector<double>& slopes)
      : residuals(slopes.size() * kBlockSize), lines_(lines), slopes_(slopes) {}

  // For each threshold, a row of the T beyond which a total exceeds it. The thresholds rise, and
  // are about evenly spaced.
  void cross(const std::vector<double>& thresholds, double* roots);

  // Of every path, at its T and with its score raised by `rise`.
  void read(std::size_t line, const double* t, double rise, double* out) const;

  std::size_t size = 0;
  std::vector<double> residuals;  // A row for each slope. Those of the lines come first.
  double first[kBlockSize];       // The common factor.
  double second[kBlockSize];
  std::size_t totals_read = 0;

 private:
  using Places = std::vector<std::uint32_t>;

  void shortfalls(const Places& paths, const double* t, double threshold, double* out);
  void solve(Places paths, double threshold, double* roots);
  void fill_between(const Places& paths, const std::vector<double>& thresholds, std::size_t low,
                    std::size_t high, double* roots);

  const NormalLines& lines_;
  const std::vector<double>& slopes_;
  double rates_[kBlockSize];  // About how fast each path's shortfall falls with T.
};

}  // namespace bigjump
