// The law of a random sum is the count's generating function P(z), with z the law of a term and
// products read as convolutions. Each family has its own way to evaluate that in few convolutions.
// All coefficients are positive, so nothing cancels.
#include <deque>
#include <map>
#include <stdexcept>
#include <string>

#include "convolution/mesh/atoms.hpp"
#include "convolution/mesh/measure.hpp"

namespace bigjump {
namespace {

// Never freed, as a daemon thread may still be using it while the process exits.
const Measure& kOne = *new Measure(point_mass(0));

// The n-th convolution power, by repeated squaring.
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
    constexpr std::size_t kMostTerms = (1 << 20) + 1;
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
      sum = sum_of(terms, precision_, &sum);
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
                                precision, &first);
  return normalized(
      sum_of({{0, &kOne}, {weight(1, 1), &part}, {weight(y2, 2), &square}, {0, &first, &second}},
             precision, &second));
}

// Scaling and squaring: exp(rate z) = exp(rate z / 2^k)^(2^k). The Taylor series misses the event
// that nine terms fall into one of the 2^k parts, so k is chosen to make that negligible.
Measure poisson_by_doubling(double rate, const Measure& part, const Precision& precision) {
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

// The powers of a narrow term have separate peaks up to about this one: (mean / width)^2.
double separated_powers(const Measure& part) {
  if (!part.density || part.atoms.size() > 0 || part.density->bumps.size() > 1) return 0;
  const Bump& centre = part.density->centre();
  return centre.is_narrow() ? std::pow(centre.position / centre.width, 2) : 0;
}

// Each such power needs few panels, whereas the partial sums of a series have many peaks.
bool is_quicker_term_by_term(const Count& count, const Measure& part, const Precision& precision) {
  constexpr double kMostTerms = 5000;
  if (separated_powers(part) == 0 || count.low() == count.high()) return false;
  const double most = most_copies(count, precision);
  const double terms = std::min(most, 2 * (most - count.mean()));
  return terms < std::min(kMostTerms, 4 * separated_powers(part));
}

// The sum of P(N = n) z^n, with every power formed.
Measure sum_term_by_term(const Count& count, const Measure& part, const Precision& precision) {
  const Atoms table = count.atoms(precision.deepest() - precision.log_negligible());
  const Precision finer = precision.for_part(table.values.back());
  std::map<std::uint64_t, Measure> powers{{0, kOne}, {1, part}};
  const auto raised = [&](std::uint64_t n, const auto& again) -> const Measure& {
    if (!powers.count(n))
      powers[n] = convolved(again(n / 2, again), again(n - n / 2, again), finer);
    return powers[n];
  };
  std::vector<Term> terms;
  for (std::size_t i = 0; i < table.size(); ++i) {
    terms.push_back({table.log_masses[i], &raised(std::uint64_t(table.values[i]), raised)});
  }
  return normalized(sum_of(terms, precision));
}

// By Poisson thinning, the losses at each of a few atoms, such as a policy limit, are an
// independent count. Those are added last, so that their kinks pass through no integral.
Measure poisson_sum(double rate, const Measure& part, const Precision& precision) {
  constexpr std::size_t kMostApart = 8;
  constexpr double kManySeparated = 60;
  if (rate == 0) return kOne;
  if (separated_powers(part) > kManySeparated && rate > 4 * separated_powers(part)) {
    const Measure half = poisson_sum(rate / 2, part, precision.for_part(2));
    return convolved(half, half, precision);
  }
  if (const CountPointer count = poisson_count(rate);
      is_quicker_term_by_term(*count, part, precision))
    return sum_term_by_term(*count, part, precision);
  if (part.atoms.size() == 0 || part.atoms.size() > kMostApart)
    return poisson_by_doubling(rate, part, precision);
  const Precision finer = precision.for_part(part.atoms.size() + 1.0);
  const Measure continuous{{}, part.density, 0, part.diagnostics};
  Measure sum = poisson_sum(rate * std::exp(part.log_weight), continuous, finer);
  for (std::size_t i = 0; i < part.atoms.size(); ++i) {
    const double own_rate = rate * std::exp(part.atoms.log_masses[i]);
    if (part.atoms.values[i] == 0 || own_rate == 0) continue;
    Measure counts;
    counts.atoms = poisson_count(own_rate)->atoms(finer.deepest() - finer.log_negligible());
    sum = convolved(sum, transformed(counts, part.atoms.values[i], 0), finer);
  }
  return sum;
}

// The log coefficients of the sum of (ratio z)^k, or of (ratio z)^k / k, over 0 < k < terms.
std::vector<double> geometric_series(double log_ratio, std::size_t terms, bool divided) {
  std::vector<double> logs(terms, -kInfinity);
  for (std::size_t k = 1; k < terms; ++k) logs[k] = k * log_ratio - (divided ? std::log(k) : 0);
  return logs;
}

// A negative binomial count is a Poisson count of logarithmic ones, with the series -log(1 - w) at
// w = (1 - p) z. That is long if p is small or the tail is deep. But 1 - w = (1 - w / 2)^2 (1 - v),
// where v = (w / (2 - w))^2 has less mass, and series in w / 2 are short at any depth.
Measure poisson_logarithmic_sum(double n, double p, const Measure& part,
                                const Precision& precision) {
  const double rate = -n * std::log(p);
  const Precision finer = precision.for_part(most_copies(*poisson_count(rate), precision));
  std::deque<Measure> stages;
  std::vector<Term> terms;
  Measure base = part;
  for (double log_mass = std::log1p(-p);;) {
    const double log_copies = std::log(n + finer.deepest()) - log_complement(log_mass);
    const Precision own = finer.for_part(std::exp(log_copies));
    const double whole = 3 + (own.deepest() - own.log_negligible()) / -log_mass;
    const double half = 3 + (log_copies - own.log_negligible()) / std::log(2.0);
    const bool last = whole < 4 * half;
    const auto length = std::size_t(last ? whole : half);
    const double log_ratio = last ? log_mass : log_mass - std::log(2.0);
    const Powers powers(base, length, own);
    stages.push_back(powers.series(geometric_series(log_ratio, length, true)));
    terms.push_back({last ? 0 : std::log(2.0), &stages.back()});
    if (last) break;
    const Measure root = powers.series(geometric_series(log_ratio, length, false));
    base = convolved(root, root, own);
    log_mass = 2 * (log_mass - std::log1p(-std::expm1(log_mass)));
  }
  return poisson_sum(rate, normalized(sum_of(terms, finer)), precision);
}

// 1 / (1 - w) is the product of 1 + w^k over k = 1, 2, 4, ... A power of small weight need not be
// as deep. The last factor may be 1 + w^k + w^2k, which saves a square.
Measure geometric_sum(double p, const Measure& part, const Precision& precision) {
  const double log_failure = std::log1p(-p);
  const double length = (precision.deepest() - precision.log_negligible()) / -log_failure;
  Measure sum = normalized(sum_of({{0, &kOne}, {log_failure, &part}}, precision)), raised = part;
  for (double k = 2; k < length; k *= 2) {
    raised = convolved(raised, raised, precision.for_part(length / k).for_weight(k * log_failure));
    const Measure longer = sum_of({{0, &sum}, {k * log_failure, &sum, &raised}}, precision);
    if (2 * k < length && length <= 3 * k)
      return normalized(
          sum_of({{0, &sum}, {k * log_failure, &longer, &raised}}, precision, &longer));
    sum = normalized(longer);
  }
  return sum;
}

// For a whole n, it is the sum of n geometric counts.
Measure negative_binomial_sum(double n, double p, const Measure& part, const Precision& precision) {
  constexpr double kMostGeometricCounts = 1000, kLeastGeometricChance = 1e-3;
  if (p == 1) return kOne;
  if (n != std::floor(n) || n > kMostGeometricCounts || p < kLeastGeometricChance)
    return poisson_logarithmic_sum(n, p, part, precision);
  return power(geometric_sum(p, part, precision.for_part(n)), std::uint64_t(n), precision);
}

// (1 - p + p z)^n
Measure binomial_sum(double n, double p, Measure part, const Precision& precision) {
  if (p < 1) {
    part.log_weight += std::log(p);
    for (double& log_mass : part.atoms.log_masses) log_mass += std::log(p);
    part.atoms.add(0, std::log1p(-p));
    part.atoms = sorted(part.atoms);
  }
  return power(part, std::uint64_t(n), precision);
}

Measure tabled_sum(const Count& count, const Measure& part, const Precision& precision) {
  const Atoms table =
      trimmed(count.atoms(precision.deepest() - precision.log_negligible()), 0, precision);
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
  if (is_quicker_term_by_term(count, part, precision))
    return sum_term_by_term(count, part, precision);
  switch (family.name) {
    case CountFamily::Name::poisson:
      return poisson_sum(count.mean(), part, precision);
    case CountFamily::Name::negative_binomial:
      return negative_binomial_sum(family.n, family.p, part, precision);
    case CountFamily::Name::binomial:
      return binomial_sum(family.n, family.p, part, precision);
    case CountFamily::Name::table:
      return tabled_sum(count, part, precision);
  }
  throw std::logic_error("unknown count family");
}

}  // namespace bigjump
