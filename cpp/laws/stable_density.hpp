// The density of a stable law, with relative accuracy in both tails.
#pragma once

namespace bigjump {

// Of scale 1 and location 0 in the parameterization S1, for alpha in (0, 2) and beta in [-1, 1],
// but not Cauchy's law. Below about exp(-1e9) the density counts as 0.
double stable_log_density(double alpha, double beta, double x);
// The same at exp(log_x), for an alpha other than 1.
double stable_log_density_at_log(double alpha, double beta, double log_x);

}  // namespace bigjump
