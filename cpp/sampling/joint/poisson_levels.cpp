#include "sampling/joint/poisson_levels.hpp"

#include "laws/copulas/common_factor.hpp"

namespace bigjump {
namespace {

// From 0 up. The lower tail must keep its digits, so the upper is not tiny.
double count_by_sums(double mean, double lower) {
  double count = 0, mass = std::exp(-mean);
  for (; (lower -= mass) > 0; mass *= mean / count) ++count;
  return count;
}

double count_by_search(double mean, double tail, double guess) {
  const Real log_tail = std::log(tail);
  const auto is_enough = [&](double k) {
    return k >= 0 && gamma_tail(k + 1, mean).lower() <= log_tail;
  };
  double short_of = guess - 1, enough = guess;
  for (double step = 1; !is_enough(enough); step *= 2) short_of = enough, enough += step;
  for (double step = 1; enough <= guess && is_enough(short_of); step *= 2)
    enough = short_of, short_of -= step;
  while (enough - short_of > 1) {
    const double middle = std::floor((short_of + enough) / 2);
    (is_enough(middle) ? enough : short_of) = middle;
  }
  return enough;
}

// The expansion in the normal score w, and the bound on its error, are those of Giles (2016).
double poisson_count_at(double mean, double tail, double w) {
  constexpr double kSmallMean = 30, kLeastSummedTail = 1e-7, kWidestScore = 3;
  if (mean < kSmallMean && tail > kLeastSummedTail) return count_by_sums(mean, 1 - tail);
  const double root = std::sqrt(mean), square = w * w,
               first = mean + root * w + (1.0 / 3 + square / 6);
  if (mean < kSmallMean || std::abs(w) > root)
    return count_by_search(mean, tail, std::max(std::floor(first), 0.0));
  const double place = first - w * (1.0 / 36 + square / 72) / root,
               error = (1.0 / 40 + square * (1.0 / 80 + square / 160)) / mean,
               count = std::floor(place + error);
  const bool is_sure = std::abs(w) < kWidestScore && place - count > error;
  return is_sure ? count : count_by_search(mean, tail, count);
}

}  // namespace

void poisson_counts(const double* means, double* tails, double* out, std::size_t size) {
  for (std::size_t i = 0; i < size; ++i)
    tails[i] = tails[i] < 0 ? std::min(1 + tails[i], kGreatestTail) : tails[i];
  kernels().normal_isf(tails, out, size, {}, {});
  for (std::size_t i = 0; i < size; ++i)
    out[i] = means[i] > 0 ? poisson_count_at(means[i], tails[i], out[i]) : 0;
}

// A size-biased Poisson count is 1 more than a plain one.
double size_biased_poisson_tail(Stream& stream, double mean) {
  double tail = stream.uniform(), others;
  hold_tails(&tail, 1);
  poisson_counts(&mean, &tail, &others, 1);
  const Real beyond = std::exp(gamma_tail(others + 2, mean).lower()),
             mass = std::exp(log_poisson_term(others + 1, mean));
  return double(beyond + mass * (1e-9 + (1 - 2e-9) * stream.uniform()));
}

}  // namespace bigjump
