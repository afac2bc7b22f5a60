// Adaptive quadrature of many positive integrals at once, in logarithms.
#pragma once

#include <vector>

#include "convolution/mesh/panel.hpp"

namespace bigjump {

// exp(log_factor) times an overlap, as a share of one of the integrals.
struct Share : Overlap {
  std::size_t integral;
  double log_factor = 0;
  double log_bound = kInfinity;  // The share is known to be no larger.
};

class Integrals {
 public:
  // Forgets all shares. The buffers stay, so an object is worth reusing.
  void reset(std::size_t count);
  void add(const Share& share) {
    waiting_.push_back(share);
    totals_[share.integral].log_bound =
        std::max(totals_[share.integral].log_bound, share.log_bound);
  }
  // The integral of exp(series) over the distances whose t lies between `from` and `to`.
  void add(std::size_t integral, const PanelSeries& series, double from, double to) {
    add({{&series, nullptr, nullptr, from, to, 0, 0}, integral});
  }

  // Writes the log of each integral. If asked, lists the shares that the work ended with, each
  // with a bound on its size.
  void finish(double tolerance, double* out, std::vector<Share>* used = nullptr);

 private:
  // Sums are relative to exp(log_scale).
  struct Total {
    double log_scale = -kInfinity;
    double settled = 0;
    double unsettled = 0;
    double log_bound = -kInfinity;
  };

  void start_those_that_matter(bool first, double log_tolerance);
  void integrate();
  void settle_or_split(double tolerance, bool last, std::vector<Share>* used);

  std::vector<Total> totals_;
  std::vector<Share> waiting_;
  std::vector<Share> active_;
  std::vector<Share> halves_;
  std::vector<OverlapSums> sums_;
  std::vector<double> scales_;
};

}  // namespace bigjump
