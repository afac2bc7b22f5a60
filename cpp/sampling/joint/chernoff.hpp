// Chernoff's bound on the chance that independent terms pass a threshold t, with the largest of
// them in a band. For any theta and lambda that are not negative, that chance is at most
//
//     E[exp(theta (total - t) + lambda (the number of terms in the band - 1)); none above it]
//
// which is a product over the terms. A path that is drawn under that tilt and is in the event has a
// weight below the bound, however many of its terms are large.
#pragma once

#include "sampling/joint/binned_terms.hpp"

namespace bigjump {

// Where the largest loss lies.
struct Band {
  std::vector<BinRange> bins;  // Of each group.
  bool is_lowest;              // It takes in the paths that have no loss in it, too.
};

class Chernoff {
 public:
  struct Tilt {
    double theta = 0;
    double lambda = 0;
    double log_bound = 0;
  };

  // For each group, the chances of its bins under a tilt. They are all 0 if no bin is allowed.
  struct Chances {
    std::vector<std::vector<double>> losses;
    std::vector<std::vector<double>> counts;
  };

  Chernoff(const BinnedTerms& terms, BinnedTerms::Tables tables, double threshold);

  // The search starts at `guess`, and ends once the bound is below exp(log_enough).
  Tilt least(const Band& band, const Tilt& guess, double log_enough) const;
  Chances chances(const Band& band, const Tilt& tilt) const;

 private:
  // A loss under theta: below the band, and in it.
  struct Split {
    double log_masses[2];
    double means[2];

    double log_mass(double lambda) const { return log_add(log_masses[0], log_masses[1] + lambda); }
  };

  // Of all the terms under theta and lambda.
  struct Sums {
    double log_mass = 0;
    double mean = 0;
    double in_band = 0;  // Their mean number, and the mean of their total.
    double mean_in_band = 0;
  };

  std::vector<Split> split(const Band& band, double theta) const;
  Sums sums(const std::vector<Split>& splits, double lambda) const;

  const BinnedTerms& terms_;
  BinnedTerms::Tables tables_;
  double threshold_;
  double enough_;  // A loss of this size passes the threshold alone.
};

}  // namespace bigjump
