// Which numbers of claims a sum over all of them needs.
//
// The terms vary smoothly with a large n, so every second, fourth, ... one will do. Smooth steps
// hand the sum from each stride to the next, which keeps the trapezoid rule's error exponentially
// small.
#pragma once

#include "laws/law.hpp"
#include "numerics/lazy.hpp"

namespace bigjump {

// A Poisson count passes it with a probability below exp(-depth), by Chernoff's bound.
double last_count(double mean, double depth);

// A sum over all numbers of claims is taken as one over `counts`, increasing, with `weights`.
struct CountRule {
  std::vector<double> counts;
  std::vector<double> weights;
};

class ClaimCounts {
 public:
  explicit ClaimCounts(LawPointer claim) : claim_(std::move(claim)) {}

  // For the counts from 1 to `last`.
  CountRule up_to(double last) const;

 private:
  // A frequency of the claims' law turns by a phase from one n to the next, until it has faded.
  struct Ripple {
    double phase;
    double faded;
  };

  std::vector<Ripple> find_ripples() const;

  LawPointer claim_;
  Lazy<std::vector<Ripple>> ripples_;
};

}  // namespace bigjump
