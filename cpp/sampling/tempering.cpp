#include "sampling/tempering.hpp"

#include <numeric>

#include "numerics/kernels.hpp"
#include "numerics/logspace.hpp"

namespace bigjump {

double count_positive(const std::vector<double>& log_weights) {
  const auto is_positive = [](double log) { return log > -kInfinity; };
  return double(std::count_if(log_weights.begin(), log_weights.end(), is_positive));
}

Tempered temper(std::vector<double> log_weights, double wanted, double ratio) {
  Tempered found{std::vector<double>(log_weights.size())};
  double largest = -kInfinity;
  for (double log : log_weights) largest = std::max(largest, log);
  if (largest == -kInfinity) return found;
  for (double& log : log_weights) log = log > -kInfinity ? log - largest : -kInfinity;
  std::vector<double>& weights = found.weights;
  for (found.power = 1;; found.power *= ratio) {
    kernels().exp(log_weights.data(), weights.data(), weights.size(), {found.power, 0}, {});
    found.total = std::accumulate(weights.begin(), weights.end(), 0.0);
    found.effective_size = found.total * found.total /
                           std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.0);
    if (!(found.effective_size < wanted)) return found;
  }
}

}  // namespace bigjump
