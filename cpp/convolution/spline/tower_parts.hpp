// What every run on a tower shares: its chain, and the sums of the claims that end in each slice.
#pragma once

#include <tuple>

#include "convolution/spline/count_chain.hpp"
#include "convolution/spline/tree.hpp"

namespace bigjump::spline {

class TowerParts {
 public:
  // Its trees share the fits of their `owner`. Null if the chain is too long.
  static std::unique_ptr<TowerParts> of(const Tower& tower, Tree& owner);

  const Tower& tower() const { return tower_; }
  const CountChain& chain() const { return chain_; }

  // The part in a slice of one claim of a stream, given that it ends there, times a slope.
  Tree& remainder(std::size_t slice, std::size_t stream, double slope);
  // The sum of so many of those, from each stream, at a slope of 1.
  Tree& remainders(std::size_t slice, const ClaimCounts& counts);
  // The least and the greatest value of that sum.
  std::pair<double, double> range_of(std::size_t slice, const ClaimCounts& counts) const;
  // It lies outside these with a probability of at most exp(-depth) each. The slice is bounded.
  std::pair<double, double> likely_range_of(std::size_t slice, const ClaimCounts& counts,
                                            double depth);
  double mean_of(std::size_t slice, const ClaimCounts& counts);

  // The chain's last states, by the law that they leave to the claims that pass no edge.
  struct SmallClaims {
    std::unique_ptr<Tree> total;  // Null if it is 0.
    std::vector<std::size_t> states;
  };
  std::vector<SmallClaims>& small_claims() { return small_claims_; }
  // What each of the other claims adds in the lowest slice.
  double per_large_claim() const;
  // The total of the lowest slice, or 0 if that has annual terms.
  Tree& lowest_slice();

  // The mean of the total, if each slice kept its last slope throughout.
  Figure mean_at_last_slopes(double rtol);
  // The step of which each slice's total is a multiple, times each of its slopes.
  std::vector<double> steps();
  // The cost of a run, in transforms.
  double transforms();

 private:
  TowerParts(const Tower& tower, Tree& owner, CountChain chain);
  Figure mean_remainder(std::size_t slice, std::size_t stream, double rtol);
  void group_small_claims();

  const Tower& tower_;
  Tree& owner_;
  CountChain chain_;
  std::vector<std::vector<LawPointer>> laws_;  // Of the remainders. Null where no claim ends.
  std::vector<std::vector<double>> shares_;    // Of the claims that end in each slice.
  std::map<std::tuple<std::size_t, std::size_t, double>, Tree> remainder_;
  std::map<std::pair<std::size_t, ClaimCounts>, Tree> remainders_;
  std::map<std::pair<std::size_t, std::size_t>, std::vector<double>> log_moments_;
  std::vector<SmallClaims> small_claims_;
  std::optional<Tree> lowest_slice_;
};

}  // namespace bigjump::spline
