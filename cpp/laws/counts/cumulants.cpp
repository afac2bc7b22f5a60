#include "laws/counts/cumulants.hpp"

#include "numerics/compensated_sum.hpp"

namespace bigjump {

constexpr double kLargestExponent = 700;

AtomCumulants::AtomCumulants(Atoms atoms) : atoms_(std::move(atoms)), masses_(atoms_.size()) {
  kernels().exp(atoms_.log_masses.data(), masses_.data(), masses_.size(), {}, {});
}

double AtomCumulants::scaled_weights(double tilt, std::vector<double>& weights) const {
  const std::size_t size = atoms_.size();
  weights.resize(size);
  double largest = -kInfinity;
  for (std::size_t i = 0; i < size; ++i) {
    weights[i] = atoms_.log_masses[i] + tilt * atoms_.values[i];
    if (weights[i] > largest) largest = weights[i];
  }
  kernels().exp(weights.data(), weights.data(), size, {1, -largest}, {});
  return largest;
}

std::vector<double> AtomCumulants::weights(double tilt) const {
  std::vector<double> weights;
  scaled_weights(tilt, weights);
  const double factor = 1 / double(CompensatedSum(weights));
  for (double& weight : weights) weight *= factor;
  return weights;
}

Cumulants AtomCumulants::at(double tilt, Accuracy accuracy) const {
  const std::vector<double>& values = atoms_.values;
  std::vector<double> terms;
  const double log_scale = scaled_weights(tilt, terms);
  // Moments about the heaviest atom do not cancel, however far it is from zero.
  const double centre = values[std::find(terms.begin(), terms.end() - 1, 1.0) - terms.begin()];
  double total = 0, first = 0, second = 0;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const double offset = values[i] - centre;
    total += terms[i];
    first += terms[i] * offset;
    second += terms[i] * offset * offset;
  }
  first /= total;
  Cumulants result{log_scale + std::log(total), centre + first,
                   std::max(second / total - first * first, 0.0)};
  if (accuracy == Accuracy::rough && std::abs(result.value) > std::sqrt(kEpsilon)) return result;

  if (std::abs(result.value) > kSmallLogarithm ||
      std::max(tilt * values.front(), tilt * values.back()) > kLargestExponent) {
    result.value = log_scale + std::log1p(double(CompensatedSum(terms) -= 1));
  } else {
    kernels().expm1(values.data(), terms.data(), terms.size(), {tilt, 0}, {});
    CompensatedSum sum;
    for (std::size_t i = 0; i < terms.size(); ++i) sum += masses_[i] * terms[i];
    result.value = std::log1p(double(sum));
  }
  return result;
}

}  // namespace bigjump
