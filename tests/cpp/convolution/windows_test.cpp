// The planner of tilted transforms, on a Poisson count: its cumulant is rate (exp(tilt) - 1).
#include "convolution/lattice/windows.hpp"

#include "near.hpp"

using namespace bigjump;
using namespace bigjump::lattice;

namespace {

constexpr double kRate = 5000;

RandomSum poisson_total() {
  Atoms one;
  one.add(1, 0);
  return {poisson_count(kRate), std::make_shared<Draw>(one)};
}

// The search for a tilt stops once it has a share s = 0.85 of the depth. For a nearly normal total,
// the bound at that tilt overstates the depth by a factor of (1 + s)^2 / 4s.
constexpr double kSlack = 0.007;

// Minus the log of Chernoff's bound on the tail beyond x.
double chernoff_depth(double x) { return x * std::log(x / kRate) - x + kRate; }

}  // namespace

TEST_CASE("the reach is past the depth asked for, but not far past it") {
  for (double sign : {-1.0, 1.0}) {
    const double x = reach(poisson_total(), sign, 100);
    CHECK(sign * (x - kRate) > 0);
    CHECK(chernoff_depth(x) >= 100 * (1 - 1e-9));
    CHECK(chernoff_depth(x) < 100 * (1 + kSlack));
  }
}

TEST_CASE("windows cover a tail with no gap, and each keeps its loss of digits in bounds") {
  constexpr double kDepth = 690, kLoss = 8;
  for (double sign : {-1.0, 1.0}) {
    double covered = kRate;
    for (const Window& window : plan_windows(poisson_total(), sign, kDepth, kLoss, 50)) {
      CHECK(window.inner == near(covered, 1e-14));
      for (double x : {window.inner, window.outer}) {
        const double log_bound = kRate * std::expm1(window.tilt) - window.tilt * x;
        CHECK(log_bound + chernoff_depth(x) < kLoss + kSlack * kDepth);
      }
      covered = window.outer;
    }
    CHECK(sign * (covered - kRate) > 0);
    CHECK(chernoff_depth(covered) >= kDepth * (1 - 1e-9));
  }
}
