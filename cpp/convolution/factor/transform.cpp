#include "convolution/factor/transform.hpp"

#include "numerics/kernels.hpp"

namespace bigjump::factor {

void Spectrum::clear() {
  std::fill(store_.begin(), store_.end(), 0.0);
  mass = mean = rounded = 0;
}

Transform::Transform(std::size_t size, double damping, Side side)
    : size_(size),
      damping_(damping),
      side_(side),
      fourier_(Fourier::of(size)),
      ones_(size),
      difference_(size, damping / double(size)),
      reciprocal_(size) {
  const std::size_t half = size / 2;
  double *const re = difference_.data(), *const im = re + half;
  std::fill_n(ones_.begin(), half, 1.0);
  fourier_.angles(0, half, im);
  kernels().complex_expm1(re, im, half, -1);
  for (std::size_t k = 0; k < half; ++k) {
    const double norm = re[k] * re[k] + im[k] * im[k];
    reciprocal_[k] = re[k] / norm;
    reciprocal_[half + k] = -im[k] / norm;
  }
}

void Transform::multiply(const double* a, const double* b, double plus, double* out) const {
  kernels().multiply_add(a, b, ones_.data(), plus, out, size_ / 2);
}

void Transform::forward(Spectrum& measure, double mass, long end) const {
  double* const data = measure.data();
  double sums[4] = {};
  for (long j = -Spectrum::kMargin; j < end; j += 4) {
    for (long k = 0; k < 4; ++k) sums[k] += data[j + k];
  }
  measure.mass = mass;
  measure.mean = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  const double turn = -std::exp(damping_);
  for (long j = -Spectrum::kMargin; j < 0; ++j) data[long(size_) + j] += turn * data[j];
  fourier_.forward(data, damping_ / double(size_));
}

void Transform::from_tails(Spectrum& line) const {
  if (side_ == Side::upper) return;
  multiply(line.data(), difference_.data(), line.mass, line.data());
  line.rounded = line.mass;
}

void Transform::inverse(Spectrum& measure) const {
  double* const data = measure.data();
  if (side_ == Side::lower) {
    multiply(data, reciprocal_.data(), 0, data);
    for (std::size_t k = 0; k < size_; ++k) data[k] = -data[k];
  }
  fourier_.inverse(data, damping_ / double(size_));
}

double Transform::below(const Spectrum& lattice, long index) const {
  return -std::exp(-damping_) * lattice.data()[long(size_) + index];
}

double Transform::size_of(const Spectrum& measure) const {
  const std::size_t half = size_ / 2;
  const double *const re = measure.data(), *const im = re + half;
  double sum = 0;
  for (std::size_t k = 0; k < half; ++k) {
    const double gain =
        reciprocal_[k] * reciprocal_[k] + reciprocal_[half + k] * reciprocal_[half + k];
    sum += (re[k] * re[k] + im[k] * im[k]) * (side_ == Side::lower ? gain : 1);
  }
  const double lost = measure.rounded > 0 ? measure.rounded / std::max(peak(measure), 1e-300) : 1;
  return std::sqrt(2 * sum) / double(size_) * std::max(lost, 1.0);
}

void Transform::add(Spectrum& into, const Spectrum& more, double weight) const {
  kernels().add_columns(more.data(), size_, 1, &weight, into.data());
  into.mass += weight * more.mass;
  into.mean += weight * more.mean;
  into.rounded += weight * more.rounded;
}

void Transform::convolve(Spectrum& into, const Spectrum& other, Spectrum& scratch) const {
  if (side_ == Side::lower) {
    into.rounded = std::hypot(into.rounded * peak(other), other.rounded * peak(into));
    multiply(into.data(), other.data(), 0, into.data());
  } else {
    multiply(other.data(), difference_.data(), other.mass, scratch.data());
    kernels().multiply_add(into.data(), scratch.data(), other.data(), into.mass, into.data(),
                           size_ / 2);
  }
  into.mean = into.mean * other.mass + into.mass * other.mean;
  into.mass *= other.mass;
}

// To the measure whose generating function is exp(log_mass + scale * exponent).
void Transform::exponential(double scale, double log_mass, double mean, Spectrum& exponent) const {
  const std::size_t half = size_ / 2;
  double *const re = exponent.data(), *const im = re + half;
  // 1 + expm1 has its digits only near 1.
  const double most = side_ == Side::lower ? *std::max_element(re, im) : 0;
  if (most != 0) std::for_each(re, im, [most](double& x) { x -= most; });
  kernels().complex_expm1(re, im, half, scale);
  multiply(re, side_ == Side::lower ? ones_.data() : reciprocal_.data(), side_ == Side::lower, re);
  const double factor = std::exp(log_mass + scale * most);
  if (factor != 1) std::for_each(re, re + size_, [factor](double& x) { x *= factor; });
  exponent.rounded = 0;
  exponent.mass = std::exp(log_mass);
  exponent.mean = exponent.mass * mean;
}

void Transform::poisson(double mean, const Spectrum& claim, Spectrum& out) const {
  multiply(claim.data(), difference_.data(), 0, out.data());
  exponential(mean, mean * (claim.mass - 1), mean * claim.mean, out);
}

void Transform::compound(const CountMasses& count, const Spectrum& claim, Spectrum& out,
                         Spectrum& scratch) const {
  constexpr std::size_t kFewTerms = 40;  // They cost as much as a power.
  const std::size_t half = size_ / 2, power = count.first > kFewTerms ? count.first : 0;
  std::vector<double> series(count.first - power);
  series.insert(series.end(), count.masses.begin(), count.masses.end());
  // By Horner's rule at the claim's mass. Its partial sums are the series of the tails.
  double mass = 0, slope = 0;
  for (std::size_t k = series.size(); k-- > 0;) {
    slope = slope * claim.mass + mass;
    const double next = mass * claim.mass + series[k];
    if (side_ == Side::upper) series[k] = mass;
    mass = next;
  }
  multiply(claim.data(), difference_.data(), claim.mass - 1, out.data());
  kernels().complex_polynomial(series.data(), series.size(), out.data(), out.data() + half, half);
  if (side_ == Side::upper) multiply(out.data(), claim.data(), 0, out.data());
  out.rounded = 0;
  out.mass = mass;
  out.mean = slope * claim.mean;
  if (power == 0) return;
  if (!(claim.mass > 0)) return out.clear();

  Spectrum first(size_);
  multiply(claim.data(), difference_.data(), 0, first.data());
  kernels().complex_log1p(first.data(), first.data() + half, half, 1 / claim.mass);
  const double claims = double(power);
  exponential(claims, claims * std::log(claim.mass), claims * claim.mean / claim.mass, first);
  convolve(out, first, scratch);
}

}  // namespace bigjump::factor
