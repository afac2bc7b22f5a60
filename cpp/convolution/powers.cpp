// Convolution powers, and power series in a measure: the count's generating function at the law.
// All coefficients are positive, so nothing cancels.
#include <stdexcept>
#include <string>

#include "convolution/atoms.hpp"
#include "convolution/measure.hpp"

namespace bigjump {
namespace {

const Measure kOne = point_mass(0);

Measure convolved(const Measure& left, const Measure& right, const Precision& precision) {
  return normalized(sum_of({{0, &left, &right}}, precision));
}

// By doubling.
Measure power(const Measure& part, std::uint64_t n, const Precision& precision) {
  if (n == 0) return kOne;
  if (n == 1) return part;
  const Precision finer = precision.for_part(n % 2 ? 1 : 2);
  const Measure most = power(part, n % 2 ? n - 1 : n / 2, finer);
  return convolved(most, n % 2 ? part : most, precision);
}

// The first powers of a measure, from which a series of K terms takes K / (their number) more
// convolutions (Paterson and Stockmeyer, 1973).
class Powers {
 public:
  Powers(const Measure& part, std::size_t terms, const Precision& precision)
      : precision_(precision.for_part(double(terms))), powers_{kOne, part} {
    constexpr std::size_t kMostTerms = 1'000'000;
    if (terms > kMostTerms) {
      throw std::invalid_argument("a count's series may have a million terms, got " +
                                  std::to_string(terms));
    }
    for (std::size_t k = 2; (k - 1) * (k - 1) < terms; ++k) {
      powers_.push_back(convolved(powers_[k / 2], powers_[k - k / 2], precision_));
    }
  }

  // Horner's rule in the highest power.
  Measure series(const std::vector<double>& log_coefficients) const {
    const std::size_t stride = powers_.size() - 1, size = log_coefficients.size();
    Measure sum;
    for (std::size_t block = (size + stride - 1) / stride; block-- > 0;) {
      std::vector<Term> terms{{0, &sum, &powers_.back()}};
      for (std::size_t k = block * stride; k < std::min(size, (block + 1) * stride); ++k) {
        terms.push_back({log_coefficients[k], &powers_[k % stride]});
      }
      sum = sum_of(terms, precision_);
    }
    return sum;
  }

 private:
  Precision precision_;
  std::vector<Measure> powers_;
};

// The Taylor series of exp(rate * part) to degree 8, in three convolutions, with the constants of
// Bader, Blanes and Casas (2019).
Measure taylor_exponential(double rate, const Measure& part, const Precision& precision) {
  const double root = std::sqrt(177.0), x3 = 2.0 / 3;
  const double x1 = x3 * (1 + root) / 88, x2 = x3 * (1 + root) / 352;
  const double x4 = (29 * root - 271) / (315 * x3), x5 = 11 * (root - 1) / (1260 * x3);
  const double x6 = 11 * (root - 9) / (5040 * x3), x7 = (89 - root) / (5040 * x3 * x3);
  const double y2 = (857 - 58 * root) / 630;
  const auto weight = [&](double factor, int degree) {
    return std::log(factor) + degree * std::log(rate);
  };
  const Measure square = convolved(part, part, precision);
  const Measure quartic =
      sum_of({{weight(x1, 3), &square, &part}, {weight(x2, 4), &square, &square}}, precision);
  const Measure first = sum_of({{weight(x3, 2), &square}, {0, &quartic}}, precision);
  const Measure second = sum_of({{weight(x4, 0), &kOne},
                                 {weight(x5, 1), &part},
                                 {weight(x6, 2), &square},
                                 {weight(x7, 0), &quartic}},
                                precision);
  return normalized(
      sum_of({{0, &kOne}, {weight(1, 1), &part}, {weight(y2, 2), &square}, {0, &first, &second}},
             precision));
}

// Splitting the count into 2^k equal ones, the series errs when nine terms fall into one of them.
Measure poisson_sum(double rate, const Measure& part, const Precision& precision) {
  constexpr double kLogNineFactorial = 12.8;
  const double most = most_copies(*poisson_count(rate), precision);
  const double log_parts =
      (9 * std::log(most) - kLogNineFactorial - precision.log_negligible() - 2) / 8;
  const int doublings = std::max(int(std::ceil(log_parts / std::log(2.0))), 0);
  const auto at_level = [&](int level) {
    return precision.for_part(std::min(std::ldexp(1.0, doublings - level), rate));
  };
  Measure sum = taylor_exponential(std::ldexp(rate, -doublings), part, at_level(0));
  for (int level = 1; level <= doublings; ++level) sum = convolved(sum, sum, at_level(level));
  return sum;
}

// A negative binomial count is a Poisson count of logarithmic ones. With geometric counts G_p on
// 1, 2, ..., the logarithmic series has L_pq(z) = L_p(z) + L_q(G_p(z)) and G_pq = G_q(G_p), so a
// small p, whose series is long, is reached in a few stages of short ones.
Measure negative_binomial_sum(double n, double p, const Measure& part, const Precision& precision) {
  constexpr double kLeastChance = 0.3;
  const double rate = -n * std::log(p);
  const Precision finer = precision.for_part(most_copies(*poisson_count(rate), precision));
  const int stages = int(std::ceil(std::log(p) / std::log(kLeastChance)));
  const double log_chance = std::log(p) / stages, log_miss = log_complement(log_chance);
  const double log_spare = precision.log_negligible();
  std::vector<Measure> logarithmic;
  Measure geometric = part;
  for (int left = stages; left > 0; --left) {
    // However far out the total is, the later stages take most of the strain.
    const double log_copies = std::log(1 + n) - (left - 1) * log_chance;
    const double log_ratio = log_miss - log_complement(left * log_chance);
    double length = (log_spare - finer.deepest() - log_copies) / log_miss;
    if (left > 1)
      length = std::min(length, (log_spare - log_copies - std::log1p(finer.deepest())) / log_ratio);
    const std::size_t terms = std::size_t(length) + 3;
    const Powers powers(geometric, terms, finer.for_part(std::exp(log_copies)));
    std::vector<double> logs(terms, -kInfinity);
    for (std::size_t k = 1; k < terms; ++k) logs[k] = k * log_miss - std::log(double(k));
    logarithmic.push_back(normalized(powers.series(logs)));
    for (std::size_t k = 1; k < terms; ++k) logs[k] = k * log_miss;
    if (left > 1) geometric = normalized(powers.series(logs));
  }
  std::vector<Term> terms;
  for (const Measure& stage : logarithmic) terms.push_back({0, &stage});
  return poisson_sum(rate, normalized(sum_of(terms, finer)), precision);
}

Measure tabled_sum(const Count& count, const Measure& part, const Precision& precision) {
  const Atoms table = trimmed(count.atoms(kInfinity), 0, precision);
  const double first = table.values.front();
  std::vector<double> logs(std::size_t(table.values.back() - first) + 1, -kInfinity);
  for (std::size_t i = 0; i < table.size(); ++i)
    logs[std::size_t(table.values[i] - first)] = table.log_masses[i];
  const Measure rest = normalized(Powers(part, logs.size(), precision).series(logs));
  return first == 0 ? rest
                    : convolved(power(part, std::uint64_t(first), precision), rest, precision);
}

}  // namespace

double most_copies(const Count& count, const Precision& precision) {
  if (count.high() < kInfinity) return std::max(count.high(), 1.0);
  // Chernoff's bound, at the best of a range of tilts.
  double least = kInfinity;
  for (double tilt = 16; tilt > 1e-12; tilt *= 0.7) {
    least = std::min(least, (count.log_pgf(tilt) + precision.deepest() + 2) / tilt);
  }
  return std::max(least, 1.0) + 2;
}

Measure compounded(const Count& count, const Measure& part, const Precision& precision) {
  const CountFamily family = count.family();
  switch (family.name) {
    case CountFamily::Name::poisson:
      return poisson_sum(count.mean(), part, precision);
    case CountFamily::Name::negative_binomial:
      return negative_binomial_sum(family.n, family.p, part, precision);
    case CountFamily::Name::table:
      return tabled_sum(count, part, precision);
    case CountFamily::Name::binomial:
      break;
  }
  Measure trial = part;
  if (family.p < 1) {
    trial.log_weight += std::log(family.p);
    for (double& log_mass : trial.atoms.log_masses) log_mass += std::log(family.p);
    trial.atoms.add(0, std::log1p(-family.p));
    trial.atoms = sorted(trial.atoms);
  }
  return power(trial, std::uint64_t(family.n), precision);
}

}  // namespace bigjump
