#include "convolution/lattice/generating.hpp"

namespace bigjump::lattice {
namespace {

using Family = CountFamily::Name;

constexpr double kNearZero = 0.5;  // A logarithm below this is better taken by log1p.
constexpr double kLargestExponent = 700;
constexpr double kNegligibleExponent = -46;
constexpr double kNegligibleNorm = 1e-40;

// log(1 + z)
Complex complex_log1p(Complex z) {
  const double x = z.real(), y = z.imag(), growth = x * (2 + x) + y * y;
  const double log_norm =
      growth > -kNearZero ? std::log1p(growth) : std::log((1 + x) * (1 + x) + y * y);
  return {log_norm / 2, std::atan2(y, 1 + x)};
}

class IndependentSum final : public Generating {
 public:
  explicit IndependentSum(std::vector<GeneratingPointer> parts) : parts_(std::move(parts)) {
    for (const GeneratingPointer& part : parts_) {
      low_ += part->low();
      high_ += part->high();
    }
  }

  Cumulants at(double tilt, Accuracy accuracy) const override {
    Cumulants total;
    for (const GeneratingPointer& part : parts_) {
      const Cumulants own = part->at(tilt, accuracy);
      total = {total.value + own.value, total.mean + own.mean, total.variance + own.variance};
    }
    return total;
  }

 private:
  std::vector<GeneratingPointer> parts_;
};

class Choice final : public Generating {
 public:
  Choice(std::vector<GeneratingPointer> parts, std::vector<double> weights)
      : parts_(std::move(parts)), weights_(std::move(weights)) {
    low_ = kInfinity;
    high_ = -kInfinity;
    for (const GeneratingPointer& part : parts_) {
      low_ = std::min(low_, part->low());
      high_ = std::max(high_, part->high());
    }
  }

  Cumulants at(double tilt, Accuracy accuracy) const override {
    std::vector<Cumulants> each;
    Cumulants total{-kInfinity, 0, 0};
    double gain = 0;
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      each.push_back(parts_[k]->at(tilt, accuracy));
      total.value = log_add(total.value, std::log(weights_[k]) + each[k].value);
      gain += weights_[k] * std::expm1(each[k].value);
    }
    if (std::abs(gain) < kNearZero) total.value = std::log1p(gain);
    const auto share = [&](std::size_t k) {
      return std::exp(std::log(weights_[k]) + each[k].value - total.value);
    };
    for (std::size_t k = 0; k < each.size(); ++k) total.mean += share(k) * each[k].mean;
    for (std::size_t k = 0; k < each.size(); ++k) {
      const double offset = each[k].mean - total.mean;
      total.variance += share(k) * (each[k].variance + offset * offset);
    }
    return total;
  }

 private:
  std::vector<GeneratingPointer> parts_;
  std::vector<double> weights_;
};

}  // namespace

Complex complex_expm1(Complex z) {
  if (z.real() < kNegligibleExponent) return -1;
  const double growth = std::expm1(z.real());
  const double sine = std::sin(z.imag() / 2), cosine = std::cos(z.imag() / 2);
  return {growth - 2 * sine * sine * (1 + growth), 2 * sine * cosine * (1 + growth)};
}

Draw::Draw(Atoms atoms) : atoms_(std::move(atoms)), masses_(atoms_.size()) {
  low_ = atoms_.values.front();
  high_ = atoms_.values.back();
  kernels().exp(atoms_.log_masses.data(), masses_.data(), masses_.size(), {}, {});
}

double Draw::scaled_weights(double tilt, std::vector<double>& weights) const {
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

std::vector<double> Draw::weights(double tilt) const {
  std::vector<double> weights;
  scaled_weights(tilt, weights);
  Real total = 0;
  for (double weight : weights) total += weight;
  const double factor = double(1 / total);
  for (double& weight : weights) weight *= factor;
  return weights;
}

Cumulants Draw::at(double tilt, Accuracy accuracy) const {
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

  Real sum = 0;
  if (std::abs(result.value) > kNearZero ||
      std::max(tilt * low_, tilt * high_) > kLargestExponent) {
    for (double term : terms) sum += term;
    result.value = double(log_scale + std::log(sum));
  } else {
    kernels().expm1(values.data(), terms.data(), terms.size(), {tilt, 0}, {});
    for (std::size_t i = 0; i < terms.size(); ++i) sum += masses_[i] * terms[i];
    result.value = std::log1p(double(sum));
  }
  return result;
}

RandomSum::RandomSum(CountPointer count, GeneratingPointer part)
    : count_(std::move(count)), part_(std::move(part)) {
  low_ = part_->low() * (part_->low() < 0 ? count_->high() : count_->low());
  high_ = part_->high() * (part_->high() > 0 ? count_->high() : count_->low());
  if (count_->family().name == Family::table) table_.emplace(count_->atoms(kInfinity));
}

Cumulants RandomSum::count_at(double log_z, Accuracy accuracy) const {
  if (table_) return table_->at(log_z, accuracy);
  const auto [name, n, p] = count_->family();
  const double value = count_->log_pgf(log_z);
  if (name == Family::binomial) {
    const double chance = p == 1 ? 1 : 1 / (1 + std::exp(std::log((1 - p) / p) - log_z));
    return {value, n * chance, n * chance * (1 - chance)};
  }
  const double mean = count_->mean() * std::exp(log_z);
  if (name == Family::poisson) return {value, mean, mean};
  const double odds = mean / n / (1 - count_->mean() / n * std::expm1(log_z));
  return {value, n * odds, n * odds * (1 + odds)};
}

Cumulants RandomSum::at(double tilt, Accuracy accuracy) const {
  const Cumulants term = part_->at(tilt, accuracy);
  if (!std::isfinite(term.value)) return term;
  const Cumulants count = count_at(term.value, accuracy);
  return {count.value, count.mean * term.mean,
          count.mean * term.variance + count.variance * term.mean * term.mean};
}

void RandomSum::compose(double tilt, Complex* deviations, std::size_t size) const {
  const double log_z = part_->at(tilt, Accuracy::precise).value;
  if (table_) return compose_table(log_z, deviations, size);
  const CountFamily family = count_->family();
  const double mean = count_at(log_z, Accuracy::precise).mean;
  // A tilted count stays in its family, and the negative binomial is a binomial with negative n.
  const double power = family.name == Family::binomial ? family.n : -family.n;
  for (Complex* u = deviations; u < deviations + size; ++u) {
    *u = complex_expm1(family.name == Family::poisson ? mean * *u
                                                      : power * complex_log1p(mean / power * *u));
  }
}

// P(z) - 1 = (z - 1) times the sum of P(N > k) z^k.
void RandomSum::compose_table(double log_z, Complex* deviations, std::size_t size) const {
  const std::vector<double> weights = table_->weights(log_z);
  std::vector<double> above;
  Real sum = 0;
  for (std::size_t i = weights.size(); i-- > 0;) {
    sum += weights[i];
    if (sum < kNegligibleNorm) continue;
    const std::size_t value = std::size_t(table_->values()[i]);
    if (above.empty()) above.resize(value);
    const std::size_t previous = i ? std::size_t(table_->values()[i - 1]) : 0;
    std::fill(above.begin() + previous, above.begin() + value, double(sum));
  }
  for (Complex* u = deviations; u < deviations + size; ++u) {
    Complex power = 1, series = 0;
    for (std::size_t k = 0; k < above.size() && std::norm(power) > kNegligibleNorm; ++k) {
      series += above[k] * power;
      power += power * *u;
    }
    *u *= series;
  }
}

GeneratingPointer independent_sum(std::vector<GeneratingPointer> parts) {
  return std::make_shared<IndependentSum>(std::move(parts));
}

GeneratingPointer choice(std::vector<GeneratingPointer> parts, std::vector<double> weights) {
  return std::make_shared<Choice>(std::move(parts), std::move(weights));
}

}  // namespace bigjump::lattice
