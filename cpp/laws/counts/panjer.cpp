#include "laws/counts/panjer.hpp"

#include <stdexcept>

#include "laws/empirical.hpp"

namespace bigjump {

constexpr double kNegligibleWeight = 1e-20;
constexpr std::size_t kMostWeights = std::size_t{1} << 25;
constexpr double kWidestTable = 1 << 18;

Real PanjerCount::quantile_inside(Tails tails) const {
  const Real log_lower = tails.log_lower(), log_upper = tails.log_upper();
  const auto reached = [&](double k) {
    const LogTail tail = log_tail(k);
    return log_lower < log_upper ? tail.lower() >= log_lower : tail.upper() <= log_upper;
  };
  double short_of = -1, enough = std::ceil(mean());
  while (!reached(enough)) {
    short_of = enough;
    enough = 2 * enough + 1;
  }
  for (double middle;
       (middle = std::floor((short_of + enough) / 2)) > short_of && middle < enough;) {
    (reached(middle) ? enough : short_of) = middle;
  }
  return enough;
}

void PanjerCount::isf_block(const double* u, double* out, std::size_t size) const {
  constexpr double kTableServesAbove = 1e-7;  // So what the table leaves out stays under 1e-12.
  const LawPointer& table = table_.get([this]() -> LawPointer {
    const double width = quantile(Tails::from_upper(kNegligibleWeight)) -
                         quantile(Tails::from_lower(kNegligibleWeight));
    if (width > kWidestTable) return nullptr;
    const CountWeights bulk = tilted(0, 0);
    std::vector<double> values(bulk.weights.size());
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = double(bulk.first + i);
    return empirical(std::move(values), bulk.weights);
  });
  if (table) table->isf_block(u, out, size);
  for (std::size_t i = 0; i < size; ++i) {
    if (!table || u[i] < kTableServesAbove) out[i] = quantile(Tails::from_upper(u[i]));
  }
}

CountWeights PanjerCount::tilted(double log_z, std::size_t least) const {
  if (low() == high()) return {std::size_t(low()), {1}};
  const double z = std::exp(std::min(log_z, 600.0));
  const auto ratio = [&](double k) { return z * (a_ + b_ / k); };
  const double mode = std::clamp(std::floor(z * b_ / (1 - z * a_)), double(least), high());
  std::vector<double> weights{1};
  const auto extend = [&](double weight) {
    if (weights.size() == kMostWeights) {
      throw std::invalid_argument(
          "a count is spread over more than 33 million values, too many to sample");
    }
    weights.push_back(weight);
  };
  double first = mode;
  for (; first > least && weights.back() > kNegligibleWeight; --first) {
    extend(weights.back() / ratio(first));
  }
  std::reverse(weights.begin(), weights.end());
  for (double k = mode + 1; k <= high() && weights.back() > kNegligibleWeight; ++k) {
    extend(weights.back() * ratio(k));
  }
  return {std::size_t(first), std::move(weights)};
}

std::vector<double> PanjerCount::breakpoints() const {
  const double first = quantile(Tails::from_lower(kNegligibleWeight));
  const double last = std::min(quantile(Tails::from_upper(1e-300)), first + kWidestTable);
  std::vector<double> points;
  for (double k = first; k <= last; ++k) points.push_back(k);
  return points;
}

}  // namespace bigjump
