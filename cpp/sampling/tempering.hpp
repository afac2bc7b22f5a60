// Tempering: raising importance weights to a power below 1, so that a proposal is not fitted to the
// few paths that carry them all. Only pilots are tempered, so no estimate is biased.
#pragma once

#include <vector>

namespace bigjump {

struct Tempered {
  std::vector<double> weights;  // The largest is 1, unless all are 0.
  double total = 0;
  double effective_size = 0;  // Kish's: the squared total over the total of the squares.
  double power = 0;
};

// How many of the weights are positive.
double count_positive(const std::vector<double>& log_weights);

// Takes the first of the powers 1, ratio, ratio^2, ... that gives an effective sample size of
// `wanted`, which must be less than the number of positive weights. With none, the power is 0.
Tempered temper(std::vector<double> log_weights, double wanted, double ratio);

}  // namespace bigjump
