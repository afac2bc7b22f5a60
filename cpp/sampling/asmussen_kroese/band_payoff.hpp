// What a path of one band is worth, as a function of the sum of its rest. For planning only.
#pragma once

#include "sampling/asmussen_kroese/largest_term.hpp"
#include "sampling/asmussen_kroese/size_bins.hpp"

namespace bigjump {

// A linear model and the payoff to tune for, with the offset already taken off the threshold.
struct Problem {
  const LinearModel& model;
  const std::vector<LargestTerm>& largest_terms;
  double threshold;
  double span;
  double most_terms;
};

class BandPayoff {
 public:
  // The largest term is of the groups from `first_group` up to `last_group`.
  BandPayoff(const Problem& problem, const std::vector<SizeBins>& bins, std::size_t band,
             std::size_t first_group, std::size_t last_group);

  // The typical chance that a term of each group outranks the rest; 0 for groups left out.
  const std::vector<double>& caps() const { return caps_; }
  // The groups with a positive cap.
  const std::vector<std::size_t>& candidates() const { return candidates_; }

  // The least chance that one does.
  double least_cap(std::size_t g) const { return bottoms_[g]; }

  double log_count(std::size_t g) const { return std::log(problem_.model.groups[g].mean_count); }

  // A gain must outrank the rest and yet stay small. A tilt shrinks the other gains with it, so it
  // outranks them as often as ever, wherever in the band it lies.
  template <std::size_t N>
  std::array<double, N> group_log_payoffs(std::size_t g, const std::array<double, N>& rests) const {
    std::array<double, N> caps, gaps, spans, out;
    const bool is_gain = problem_.model.groups[g].sign < 0;
    caps.fill(is_gain ? tops_[g] : caps_[g]);
    spans.fill(problem_.span);
    for (std::size_t i = 0; i < N; ++i) gaps[i] = problem_.threshold - rests[i];
    problem_.largest_terms[g].log_payoff(caps.data(), gaps.data(), spans.data(), out.data(), N);
    if (is_gain) {
      for (double& value : out) value += std::log(caps_[g] / tops_[g]);
    }
    return out;
  }

  // Averaged over the groups that the largest term may be of, and relative to their caps.
  template <std::size_t N>
  std::array<double, N> log_payoffs(const std::array<double, N>& rests) const {
    std::array<double, N> total;
    total.fill(-kInfinity);
    for (std::size_t g : candidates_) {
      const auto own = group_log_payoffs(g, rests);
      const double log_weight = log_count(g) - log_normalizer_;
      for (std::size_t i = 0; i < N; ++i) total[i] = log_add(total[i], log_weight + own[i]);
    }
    return total;
  }

 private:
  const Problem& problem_;
  std::vector<double> caps_;
  std::vector<double> tops_;     // The tail probability of the least size in the band.
  std::vector<double> bottoms_;  // And of the greatest.
  std::vector<std::size_t> candidates_;
  double log_normalizer_ = -kInfinity;
};

}  // namespace bigjump
