#include "convolution/mesh/atoms.hpp"

#include "convolution/mesh/panel.hpp"
#include "numerics/compensated_sum.hpp"

namespace bigjump {

double log_sum(std::vector<double> logs) {
  if (logs.size() < 2) return logs.empty() ? -kInfinity : logs[0];
  const double top = *std::max_element(logs.begin(), logs.end());
  if (top == -kInfinity) return top;
  kernels().exp(logs.data(), logs.data(), logs.size(), {1, -top}, {});
  return top + std::log1p(double(CompensatedSum(logs) -= 1));
}

void add_pairs(const Atoms& left, const Atoms& right, double log_weight, bool multiply,
               Atoms& out) {
  for (std::size_t i = 0; i < left.size(); ++i) {
    for (std::size_t j = 0; j < right.size(); ++j) {
      const double a = left.values[i], b = right.values[j];
      out.add(multiply ? a * b + 0.0 : gap_between(a, -b),
              left.log_masses[i] + right.log_masses[j] + log_weight);
    }
  }
}

Atoms sorted(const Atoms& atoms) {
  std::vector<std::pair<double, double>> pairs;
  for (std::size_t i = 0; i < atoms.size(); ++i)
    pairs.emplace_back(atoms.values[i], atoms.log_masses[i]);
  std::sort(pairs.begin(), pairs.end());
  Atoms result;
  for (std::size_t first = 0, end; first < pairs.size(); first = end) {
    std::size_t heaviest = first;
    for (end = first + 1;
         end < pairs.size() && gap_between(pairs[end].first, pairs[first].first) == 0; ++end) {
      if (pairs[end].second > pairs[heaviest].second) heaviest = end;
    }
    double others = 0;
    for (std::size_t i = first; i < end; ++i) {
      if (i != heaviest) others += std::exp(pairs[i].second - pairs[heaviest].second);
    }
    result.add(pairs[heaviest].first, pairs[heaviest].second + std::log1p(others));
  }
  return result;
}

Atoms trimmed(const Atoms& atoms, double log_total, const Precision& precision) {
  const double spare = log_total + precision.log_negligible() - std::log(atoms.size() + 1.0);
  std::size_t first = 0, end = atoms.size();
  while (first < end && atoms.log_masses[first] < spare - precision.deepest()) ++first;
  while (first < end && atoms.log_masses[end - 1] < spare - precision.deepest()) --end;
  Atoms result;
  for (std::size_t i = first; i < end; ++i) result.add(atoms.values[i], atoms.log_masses[i]);
  return result;
}

// Joining two neighbours loses the variance min(mass) * distance^2. The pairs that lose least,
// relative to the tail beyond them, go first.
Atoms joined(const Atoms& atoms, std::size_t most) {
  Atoms result = atoms;
  while (result.size() > most) {
    const std::size_t size = result.size();
    const std::vector<double>&values = result.values, &logs = result.log_masses;
    std::vector<double> costs(size - 1);
    double tail = -kInfinity;
    for (std::size_t i = size - 1; i-- > 0;) {
      tail = log_add(tail, logs[i + 1]);
      costs[i] = std::min(logs[i], logs[i + 1]) + 2 * std::log(values[i + 1] - values[i]) -
                 std::max(tail, logs[i]);
    }
    std::vector<double> ranked = costs;
    const auto cutoff = ranked.begin() + std::min(size - most, size / 2);
    std::nth_element(ranked.begin(), cutoff - 1, ranked.end());
    Atoms fewer;
    for (std::size_t i = 0; i < size; ++i) {
      if (i + 1 == size || costs[i] > cutoff[-1]) {
        fewer.add(values[i], logs[i]);
        continue;
      }
      const double log_mass = log_add(logs[i], logs[i + 1]);
      fewer.add(values[i] + (values[i + 1] - values[i]) * std::exp(logs[i + 1] - log_mass),
                log_mass);
      ++i;
    }
    result = std::move(fewer);
  }
  return result;
}

}  // namespace bigjump
