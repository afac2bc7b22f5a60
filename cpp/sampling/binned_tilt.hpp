// Exponential tilting (the Esscher transform) of any law, made constant on narrow bins.
//
// Bin k has the mass m[k] and a typical value v[k]. Under the tilt theta it is drawn with chance
// m[k] exp(theta v[k]) / M(theta), and the draw within it follows the law itself. So the likelihood
// ratio M(theta) exp(-theta v[k]) is exact however wide the bins are, and M is finite however heavy
// the tail is. Wide bins cost only variance.
#pragma once

#include <vector>

#include "numerics/logspace.hpp"
#include "sampling/alias_table.hpp"

namespace bigjump {

// The bins from `first` up to, but not including, `last`.
struct BinRange {
  std::size_t first;
  std::size_t last;

  std::size_t size() const { return last - first; }
};

// Bin k holds the tail probabilities from edges[k] down to edges[k + 1].
class Bins {
 public:
  Bins() = default;
  // There is one more edge than there are values. The values are finite.
  Bins(std::vector<double> edges, std::vector<double> values);

  std::size_t size() const { return values_.size(); }
  const std::vector<double>& edges() const { return edges_; }
  const std::vector<double>& values() const { return values_; }
  double edge(std::size_t k) const { return edges_[k]; }
  double value(std::size_t k) const { return values_[k]; }
  double mass(std::size_t k) const { return edges_[k] - edges_[k + 1]; }
  double log_mass(std::size_t k) const { return log_masses_[k]; }

  // Each run of `each` bins as one, which has their mean value.
  Bins merged(std::size_t each) const;
  // The same bins, with no value above `cap`.
  Bins capped(double cap) const;
  // Makes each value its excess over `origin`, up to `cap`.
  void rebase(double origin, double cap);

 private:
  std::vector<double> edges_;
  std::vector<double> values_;
  std::vector<double> log_masses_;
};

// A range of bins under one tilt. It refers to the bins, which must outlive it.
class BinnedTilt {
 public:
  BinnedTilt() = default;
  BinnedTilt(const Bins& bins, double theta) { assign(bins, theta); }

  // These reuse the memory, for searches that try many tilts.
  void assign(const Bins& bins, double theta, BinRange range);
  void assign(const Bins& bins, double theta) { assign(bins, theta, {0, bins.size()}); }

  // log M(theta), over the range alone; -inf if that is empty.
  double log_mass() const { return log_mass_; }
  // The chance of each bin of the range. They add up to 1.
  const std::vector<double>& shares() const { return shares_; }

  // Of the bins' values.
  struct Moments {
    double mean = 0;
    double deviation = 0;
  };
  double mean() const;
  Moments moments() const;

  // Its draws come with a label for each bin of the range: by default, the bin's value.
  AliasTable alias_table() const { return alias_table(values()); }
  AliasTable alias_table(const double* labels) const {
    return {bins_->edges().data() + first_, shares_.data(), labels, shares_.size()};
  }

 private:
  const double* values() const { return bins_->values().data() + first_; }

  const Bins* bins_ = nullptr;
  std::size_t first_ = 0;
  double log_mass_ = -kInfinity;
  std::vector<double> shares_;
};

}  // namespace bigjump
