#include "convolution/ruin/claim_counts.hpp"

#include <numeric>

#include "numerics/kernels.hpp"

namespace bigjump {
namespace {

constexpr double kFewCounts = 100;
constexpr double kLogAliasing = 25;
constexpr double kHandoverWidth = 1.3;  // In strides.
constexpr double kHandoverReach = 7;    // In widths.
constexpr double kNegligibleCountWeight = 1e-11;
constexpr std::size_t kSampledClaims = 512;

// Of an even number of values.
double middle_of(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return (values[values.size() / 2 - 1] + values[values.size() / 2]) / 2;
}

}  // namespace

double last_count(double mean, double depth) {
  double n = mean + std::sqrt(2 * mean * depth) + depth;
  for (int step = 0; step < 8; ++step) {
    const double slope = std::log(n) - std::log(mean);
    n -= (n * slope - n + mean - depth) / slope;
  }
  return std::ceil(n) + 1;
}

CountRule ClaimCounts::up_to(double last) const {
  std::vector<double> weights(std::size_t(last) + 1, 1);
  for (std::size_t stride = 1; last > kFewCounts; stride *= 2) {
    double start = 0;
    for (const Ripple& ripple : ripples_.get([this] { return find_ripples(); })) {
      if (ripple.phase >= double(kPi) / 2 / double(stride)) start = std::max(start, ripple.faded);
    }
    start += 16 * double(stride * stride);
    if (!(start < last)) break;
    for (auto n = std::size_t(start); n < weights.size(); ++n) {
      if (n % stride) continue;
      const double z = (double(n) - start) / (kHandoverWidth * double(2 * stride)) - kHandoverReach;
      const double share =
          std::abs(z) < kHandoverReach ? std::erfc(-z / std::sqrt(2.0)) / 2 : z > 0;
      weights[n] += share * (n % (2 * stride) ? -1 : 1) * double(stride);
    }
  }
  CountRule rule;
  for (std::size_t n = 1; n < weights.size(); ++n) {
    if (std::abs(weights[n]) <= kNegligibleCountWeight) continue;
    rule.counts.push_back(double(n));
    rule.weights.push_back(weights[n]);
  }
  return rule;
}

std::vector<ClaimCounts::Ripple> ClaimCounts::find_ripples() const {
  std::vector<double> sample(kSampledClaims), deviations;
  for (std::size_t i = 0; i < kSampledClaims; ++i) sample[i] = (double(i) + 0.5) / kSampledClaims;
  sample = isf_of(*claim_, sample);
  for (double& x : sample) x = std::min(x, 1e300);
  const double median = middle_of(sample);
  for (double x : sample) deviations.push_back(std::abs(x - median));
  double spread = middle_of(deviations);
  if (spread == 0) spread = sample.front() - sample.back();
  if (spread == 0) return {{double(kPi), kInfinity}};

  const auto mean = [](const std::vector<double>& values) {
    return std::accumulate(values.begin(), values.end(), 0.0) / kSampledClaims;
  };
  std::vector<Ripple> ripples;
  const auto add = [&](double frequency) {
    std::vector<double> re(kSampledClaims), im = sample;
    kernels().complex_expm1(re.data(), im.data(), kSampledClaims, frequency);
    const double x = 1 + mean(re), y = mean(im);
    const double fading = -std::log(std::clamp(std::hypot(x, y), 1e-300, 1 - 1e-15));
    ripples.push_back({std::abs(std::atan2(y, x)), kLogAliasing / fading});
  };
  const double log_slowest = std::log(1e-4 / mean(sample)), log_fast = -std::log(spread);
  for (int i = 0; i < 100; ++i) add(std::exp(log_slowest + (log_fast - log_slowest) * i / 99));
  for (int i = 0; i < 200; ++i) add((1 + 39.0 * i / 199) / spread);
  return ripples;
}

}  // namespace bigjump
