#include "convolution/ruin/seal_lattice.hpp"

#include <numeric>

#include "numerics/fourier.hpp"
#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr double kCountDepth = 32;

// The rising powers of a transform.
class TransformPowers {
 public:
  explicit TransformPowers(std::vector<double> base) : base_(std::move(base)), power_(base_) {}

  const std::vector<double>& at(double n) {
    const auto gap = std::size_t(n - n_);
    if (gap > 1 && gap != stride_) {
      stride_power_ = base_;
      for (int bit = std::ilogb(double(gap)); bit-- > 0;) {
        multiply(stride_power_, stride_power_);
        if (gap >> bit & 1) multiply(stride_power_, base_);
      }
      stride_ = gap;
    }
    if (gap) multiply(power_, gap > 1 ? stride_power_ : base_);
    n_ = n;
    return power_;
  }

 private:
  static void multiply(std::vector<double>& a, const std::vector<double>& b) {
    // Adding this and taking it off again keeps a power from the subnormals, which are slow.
    constexpr double kFlush = 1e-100;
    const std::size_t half = a.size() / 2;
    for (std::size_t k = 0; k < half; ++k) {
      const double re = a[k] * b[k] - a[half + k] * b[half + k];
      const double im = a[k] * b[half + k] + a[half + k] * b[k];
      a[k] = re + kFlush - kFlush;
      a[half + k] = im + kFlush - kFlush;
    }
  }

  std::vector<double> base_;
  std::vector<double> power_;
  std::vector<double> stride_power_;
  double n_ = 1;
  std::size_t stride_ = 1;
};

// Poisson probabilities for a row of means. The j-th is multiplied by exp(-tilt j).
class PoissonRow {
 public:
  PoissonRow(const std::vector<double>& means, double tilt) : logs_(means), exponents_(means) {
    for (std::size_t j = 0; j < means.size(); ++j) {
      logs_[j] = std::max(means[j], 1e-308);
      exponents_[j] += tilt * double(j);
    }
    kernels().log(logs_.data(), logs_.data(), logs_.size(), {}, {});
  }

  // Of n, times exp(shift), for the means from `first` to `end`.
  void write(double n, double shift, std::size_t first, std::size_t end, double* out) const {
    for (std::size_t j = first; j < end; ++j) out[j] = n * logs_[j] - exponents_[j];
    const double log_factorial = double(-1 - log_poisson_term(n, 1));
    kernels().exp(out + first, out + first, end - first, {1, shift - log_factorial}, {});
  }

 private:
  std::vector<double> logs_;
  std::vector<double> exponents_;
};

// Turns the transform of some masses, less their total, into that of their tail: it divides by
// z - 1.
void divide_into_tail(const Fourier& fourier, double tilt, std::vector<double>& transform) {
  constexpr std::size_t kSlots = 128;
  const std::size_t half = transform.size() / 2;
  for (std::size_t first = 0; first < half; first += kSlots) {
    double re[kSlots], im[kSlots];
    std::fill(re, re + kSlots, -tilt);
    fourier.angles(first, kSlots, im);
    kernels().complex_expm1(re, im, kSlots, -1);
    for (std::size_t i = 0; i < kSlots; ++i) {
      const double larger = std::abs(re[i]) + std::abs(im[i]), x = re[i] / larger,
                   y = im[i] / larger;
      const double a = transform[first + i], b = transform[half + first + i];
      const double scale = 1 / (x * re[i] + y * im[i]);
      transform[first + i] = (a * x + b * y) * scale;
      transform[half + first + i] = (b * x - a * y) * scale;
    }
  }
}

}  // namespace

SealLattice::SealLattice(spline::TermTail& claim, const ClaimCounts& counts, Horizon horizon,
                         double step, double most, bool anchored)
    : claims_(horizon.claims),
      income_(std::max(horizon.income / step, 1e-300)),
      step_(step),
      offset_(anchored ? most / step - std::floor(most / step) : 0),
      reach_(std::size_t(income_ + offset_)),
      last_place_(std::size_t(most / step)),
      capitals_(last_place_ + (anchored ? 1 : RuinCurve::kStencil)) {
  std::vector<double> shared = spline::cell_means(claim, step, capitals_ + reach_);
  shared.push_back(0);
  double before = 1;
  for (double& tail : shared) tail = std::exchange(before, tail) - tail;
  keep_masses(shared);
  tilt_ = best_tilt();

  sharpening_ = sharpening(claim, step, size());
  std::vector<double> sharp = shared;
  for (std::size_t j = 1; j + 1 < size(); ++j) {
    sharp[j - 1] -= sharpening_[j];
    sharp[j] += 2 * sharpening_[j];
    sharp[j + 1] -= sharpening_[j];
  }
  keep_masses(std::move(sharp));
  if (!is_stable()) {
    keep_masses(shared);
    sharpening_.assign(size(), 0);
  }
  rule_ = counts.up_to(last_count(claims_ * masses_.write(tilt_, shared.data()), kCountDepth));
}

void SealLattice::keep_masses(std::vector<double> masses) {
  masses_ = Tiltable(std::move(masses));
  for (least_claim_ = 0; masses_.values()[least_claim_] == 0;) ++least_claim_;
}

bool SealLattice::is_stable() const {
  const std::size_t length = padded_length(size()), half = length / 2;
  std::vector<double> transform(length);
  const double mass = masses_.write(tilt_, transform.data());
  Fourier::of(length).forward(transform.data(), 0);
  double largest = 0;
  for (std::size_t k = 0; k < half; ++k) {
    largest =
        std::max(largest, transform[k] * transform[k] + transform[half + k] * transform[half + k]);
  }
  return std::sqrt(largest) - mass <= std::min(1 / claims_, mass / 8);
}

// It gives the least bound on ruin at the top: Lundberg's, or Chernoff's at the horizon.
double SealLattice::best_tilt() const {
  const double top = double(last_place_ + reach_ + 2), reach = double(reach_);
  std::vector<double> tilted(size());
  double low = std::log(1e-3 / top), high = std::log(700.0);
  for (int halving = 0; halving < 16; ++halving) {
    Control::check_current();
    const double middle = (low + high) / 2, tilt = std::exp(middle);
    const double growth = claims_ * (masses_.write(tilt, tilted.data()) - 1) - tilt * reach;
    double moment = 0;
    for (int j = 0; j < int(size()); ++j) moment += tilted[j] * j;
    const bool falls = growth < 0 || claims_ * moment < top;
    // Below the least double there is nothing left to resolve.
    const bool in_range = std::max(growth, 0.0) - tilt * (top - reach) > -800;
    (falls && in_range ? low : high) = middle;
  }
  return std::exp(low);
}

// By Takacs's ballot theorem, a path from 0 that ends at the reserve r stayed positive with the
// probability r / income. The deficit comes from stopping the martingale of claims less their mean.
std::vector<double> SealLattice::from_zero(std::optional<double> drift) const {
  // Until the end, entry i is for the income rest + i.
  const double rest = income_ + offset_ - double(reach_);
  const auto income = [&](std::size_t i) { return std::max(rest + double(i), 1e-300); };
  std::vector<double> means(reach_), lasting(reach_), reserves(reach_), chances(reach_);
  for (std::size_t i = 0; i < reach_; ++i) means[i] = claims_ * (income(i) / income_);
  const PoissonRow row(means, 0);
  row.write(0, 0, 0, reach_, lasting.data());
  for (std::size_t i = 0; i < reach_; ++i) reserves[i] = lasting[i] * income(i);

  const std::size_t length = padded_length(reach_);
  const Fourier& fourier = Fourier::of(length);
  const double damping = kWrapDamping / double(length);
  std::vector<double> total(length);
  std::copy_n(masses_.values().begin(), reach_, total.begin());
  fourier.forward(total.data(), damping);
  TransformPowers transforms(total);
  for (std::size_t k = 0; k < powers() && rule_.counts[k] * double(least_claim_) < double(reach_);
       ++k) {
    Control::check_current();
    const double n = rule_.counts[k], width = 8 * std::sqrt(n);
    const std::size_t first =
        std::lower_bound(means.begin(), means.end(), n - width) - means.begin();
    const std::size_t end =
        std::lower_bound(means.begin(), means.end(), n + width + 25) - means.begin();
    if (first == end) continue;
    total = transforms.at(n);
    fourier.inverse(total.data(), damping);
    row.write(n, 0, first, end, chances.data());
    // P(total <= i), and the first two moments of max(i - total, 0).
    double below = 0, mean = 0, square = 0;
    for (std::size_t i = 0; i < end; ++i) {
      below += total[i];
      if (i >= first) {
        const double weight = rule_.weights[k] * chances[i] / income(i);
        lasting[i] += weight * (mean + rest * below);
        reserves[i] += weight * (square + rest * (2 * mean + rest * below));
      }
      square += 2 * mean + below;
      mean += below;
    }
  }
  if (drift) {
    double lasted = 0;  // The mean number of claims until ruin or the horizon.
    for (std::size_t i = 0; i < reach_; ++i) {
      lasted += (means[i] - (i ? means[i - 1] : 0)) * (lasting[i] + (i ? lasting[i - 1] : 1)) / 2;
      reserves[i] = reserves[i] * step_ + *drift * lasted;
    }
  }
  std::vector<double>& found = drift ? reserves : lasting;
  found.push_back(0);
  return {found.rbegin(), found.rend()};
}

RuinCurve SealLattice::curve(std::optional<double> mean_claim) const {
  std::optional<double> drift;  // Of the claims less the premium, for each claim.
  if (mean_claim) drift = *mean_claim - income_ * step_ / claims_;
  const std::vector<double> after = from_zero(drift);

  const std::size_t length = padded_length(size());
  const Fourier& fourier = Fourier::of(length);
  const std::size_t half = length / 2, places = reach_ + 1;
  const double tilt = tilt_ - kWrapDamping / double(length);
  std::vector<double> base(length);
  const double mass = masses_.write(tilt, base.data()), log_mass = std::log(mass);
  for (std::size_t j = 0; j < size(); ++j) base[j] /= mass;
  fourier.forward(base.data(), 0);
  TransformPowers transforms(std::move(base));

  // The mean count by the time that the reserve passes each place, and halfway from the last.
  std::vector<double> means(places), halfway(drift ? places : 0);
  double log_scale = claims_ * (mass - 1) - tilt * double(reach_);
  for (std::size_t j = 0; j < places; ++j) {
    means[j] = j ? claims_ * ((double(j) - offset_) / income_) : 0;
    log_scale = std::max(log_scale, means[j] * (mass - 1) - tilt * double(j));
    if (drift && j) halfway[j] = (means[j - 1] + means[j]) / 2;
  }
  const PoissonRow row(means, tilt), halfway_row(halfway, tilt);

  // The sums over the paths that climb back within the horizon, and over those that do not.
  std::vector<double> within(length), beyond(length), factors(length), middles(halfway.size());
  double whole = 0, largest = 0;
  for (std::size_t k = 0; k < powers(); ++k) {
    Control::check_current();
    const double n = rule_.counts[k], weight = rule_.weights[k], shift = n * log_mass - log_scale;
    const std::vector<double>& power = transforms.at(n);
    const Real log_at_end =
        drift ? gamma_tail(n + 1, claims_).lower() : log_poisson_term(n, claims_);
    const Real log_factor = log_at_end - tilt * double(reach_) - log_scale;
    const double at_end = weight * (drift ? -*drift : 1);
    const double factor = at_end * double(std::exp(log_factor + n * log_mass));
    for (std::size_t i = 0; i < length; ++i) beyond[i] += factor * power[i];
    whole += at_end * double(std::exp(log_factor));
    largest = std::max(largest, std::abs(factor));
    if (!reach_ || n * double(least_claim_) >= double(size())) continue;

    std::fill(factors.begin(), factors.end(), 0);
    row.write(n, shift, 1, places, factors.data());
    if (drift) {
      // The mean time spent with n claims, in mean waits, by Simpson's rule.
      halfway_row.write(n, shift, 1, places, middles.data());
      const double decay = std::exp(-tilt);
      double dwelt = 0, last = 0;
      for (std::size_t j = 1; j < places; ++j) {
        const double sum = decay * last + 4 * middles[j] + factors[j];
        dwelt = decay * dwelt + (means[j] - means[j - 1]) / 6 * sum;
        last = factors[j];
        factors[j] = -weight * (after[j] * factors[j] + *drift * dwelt);
      }
    } else {
      for (std::size_t j = 1; j < places; ++j) factors[j] *= weight * after[j];
    }
    fourier.forward(factors.data(), 0);
    for (std::size_t i = 0; i < half; ++i) {
      within[i] += power[i] * factors[i] + power[half + i] * factors[half + i];
      within[half + i] += power[half + i] * factors[i] - power[i] * factors[half + i];
    }
  }
  for (std::size_t i = 0; i < half; ++i) beyond[i] -= whole;
  divide_into_tail(fourier, tilt, beyond);
  fourier.inverse(within.data(), 0);
  fourier.inverse(beyond.data(), 0);

  for (std::size_t j = 0; j < length; ++j) {
    largest = std::max({largest, std::abs(within[j]), std::abs(beyond[j])});
  }
  const double upcrossing = reach_ > RuinCurve::kStencil ? (drift ? -after[1] : after[1]) : 0;
  for (std::size_t j = 0; j < capitals_; ++j) within[j] += beyond[j + reach_];
  within.resize(capitals_);
  const double rounding = kEpsilon * (16 + claims_ * mass) * largest;  // It grows with the power.
  return untilted({std::move(within), log_scale, tilt_, length, rounding}, step_,
                  upcrossing * claims_ / income_ / step_, sharpening_);
}

}  // namespace bigjump
