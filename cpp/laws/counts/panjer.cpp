#include "laws/counts/panjer.hpp"

#include <stdexcept>
#include <string>

#include "laws/empirical.hpp"
#include "numerics/search.hpp"

namespace bigjump {

constexpr double kNegligibleWeight = 1e-20;
constexpr std::size_t kFewWeights = 1 << 14;  // Quicker to list than to count beforehand.
constexpr double kMostWeights = 1 << 25;
constexpr double kWidestTable = 1 << 19;
constexpr double kMostAtoms = 4e6;
constexpr double kEngineDepth = 50;
constexpr double kTableEnd = 1e-305;

namespace {

// How many weights `PanjerCount::weights` lists. They fall on both sides of the mode.
double spread(const Count& count, double log_z, double least, double mode, double last_weight) {
  const auto log_weight = [&](double x) {
    return count.log_pmf(std::floor(x)) - count.log_pmf(mode) + (std::floor(x) - mode) * log_z;
  };
  const double first = least_double(
      least, mode, [&](double x) { return log_weight(x) > std::log(kNegligibleWeight); });
  const double last =
      least_double(mode, std::min(count.high(), mode + 2 * kMostWeights),
                   [&](double x) { return log_weight(x) <= std::log(last_weight); });
  return last - first;
}

}  // namespace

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

const LawPointer& PanjerCount::table() const {
  return table_.get([this]() -> LawPointer {
    const double width =
        quantile(Tails::from_upper(kTableEnd)) - quantile(Tails::from_lower(kNegligibleWeight));
    if (width > kWidestTable) return nullptr;
    const CountWeights bulk = weights(0, 0, kTableEnd);
    std::vector<double> values(bulk.weights.size());
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = double(bulk.first + i);
    return empirical(std::move(values), bulk.weights);
  });
}

void PanjerCount::isf_block(const double* u, double* out, std::size_t size) const {
  if (const LawPointer& law = table()) return law->isf_block(u, out, size);
  Count::isf_block(u, out, size);
}

void PanjerCount::logsf_block(const double* x, double* out, std::size_t size) const {
  const LawPointer& law = table();
  if (law) law->logsf_block(x, out, size);
  const double log_trusted = std::log(kTableEnd / kNegligibleWeight);
  for (std::size_t i = 0; i < size; ++i) {
    if (!law || out[i] < log_trusted) out[i] = double(log_tail(x[i]).upper());
  }
}

void PanjerCount::compose_power(double power, double slope, double* re, double* im,
                                std::size_t size) {
  kernels().complex_log1p(re, im, size, slope);
  kernels().complex_expm1(re, im, size, power);
}

CountWeights PanjerCount::tilted(double log_z, std::size_t least) const {
  return weights(log_z, least, kNegligibleWeight);
}

CountWeights PanjerCount::weights(double log_z, std::size_t least, double last_weight) const {
  if (low() == high()) return {std::size_t(low()), {1}};
  const double z = std::exp(std::min(log_z, 600.0));
  const auto ratio = [&](double k) { return z * (a_ + b_ / k); };
  const double mode = std::clamp(std::floor(z * b_ / (1 - z * a_)), double(least), high());
  std::vector<double> kept{1};
  const auto extend = [&](double weight) {
    if (kept.size() == kFewWeights &&
        spread(*this, log_z, double(least), mode, last_weight) > kMostWeights) {
      throw std::invalid_argument(
          "a count is spread over more than 33 million values, too many to sample");
    }
    kept.push_back(weight);
  };
  double first = mode;
  for (; first > least && kept.back() > kNegligibleWeight; --first) {
    extend(kept.back() / ratio(first));
  }
  std::reverse(kept.begin(), kept.end());
  for (double k = mode + 1; k <= high() && kept.back() > last_weight; ++k) {
    extend(kept.back() * ratio(k));
  }
  return {std::size_t(first), std::move(kept)};
}

Atoms PanjerCount::atoms(double depth) const {
  const auto first_where = [&](double from, auto reached) {
    double to = from + 1;
    while (to < high() && !reached(to)) to *= 2;
    return std::floor(least_double(from, std::min(to, high()), reached));
  };
  const double first = first_where(low(), [&](double k) { return log_tail(k).lower() > -depth; });
  const auto last_to = [&](double reach) {
    return first_where(first, [&](double k) { return log_tail(k).upper() < -reach; });
  };
  const double last = last_to(depth);
  // A long, shallow list is not worth making if the engines' own would then be refused.
  const bool is_shallow = depth < kEngineDepth && last - first > kFewWeights;
  if (const double width = (is_shallow ? last_to(kEngineDepth) : last) - first;
      width > kMostAtoms) {
    throw std::invalid_argument(
        "a count that is used as a loss may spread over 4 million values, got " +
        std::to_string(std::int64_t(width)));
  }
  Atoms kept;
  for (double k = first; k <= last; ++k) kept.add(k, double(log_pmf(k)));
  return kept;
}

std::vector<double> PanjerCount::breakpoints() const {
  const double first = quantile(Tails::from_lower(kNegligibleWeight));
  const double last = std::min(quantile(Tails::from_upper(kTableEnd)), first + kWidestTable);
  std::vector<double> points;
  for (double k = first; k <= last; ++k) points.push_back(k);
  return points;
}

}  // namespace bigjump
