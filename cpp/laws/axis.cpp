#include "laws/axis.hpp"

#include "numerics/kernels.hpp"

namespace bigjump {

Real Axis::value(Real z) const {
  constexpr Real kExponentialFrom = 700;
  if (has_low() && has_high()) {
    const Real from_end =
        scaled_exp(Real(high_) - low_, -std::abs(z)) / (1 + std::exp(-std::abs(z)));
    return z < 0 ? low_ + from_end : high_ - from_end;
  }
  if (has_low()) return low_ + scaled_exp(scale_, z);
  if (has_high()) return high_ - scaled_exp(scale_, -z);
  if (std::abs(z) < kExponentialFrom) return centre_ + scale_ * std::sinh(z);
  return centre_ + scaled_exp(std::copysign(scale_ / 2, z), std::abs(z));
}

Real Axis::position(Real x) const {
  if (has_low() && has_high()) return log_quotient(x - low_, high_ - x);
  if (has_low()) return log_quotient(x - low_, scale_);
  if (has_high()) return -log_quotient(high_ - x, scale_);
  const Real z = std::asinh((x - centre_) / scale_);
  return std::isinf(z) ? std::copysign(log_quotient(std::abs(x - centre_), scale_ / 2), z) : z;
}

Real Axis::position_near(Side end, Real distance) const {
  const Real unit = has_low() && has_high() ? Real(high_) - low_ - distance : scale_;
  return (end == Side::lower ? 1 : -1) * log_quotient(distance, unit);
}

double Axis::reach(Side side) const {
  const double end = side == Side::upper ? high_ : low_;
  if (std::isinf(end)) return 690 - std::max(double(std::log(scale_)), 0.0);
  const double z = double(position_near(side, std::max(1e-8 * std::abs(end), 1e-300)));
  return std::max(1.0, side == Side::upper ? z : -z);
}

Real Axis::log_slope(Real z) const {
  if (has_low() && has_high()) return std::log(Real(high_) - low_) - 2 * log_add(z / 2, -z / 2);
  if (has_low()) return std::log(scale_) + z;
  if (has_high()) return std::log(scale_) - z;
  return std::log(scale_ / 2) + log_add(z, -z);
}

void Axis::values(double* z, std::size_t size) const {
  const double scale = double(scale_);
  if (has_low() && has_high()) {
    kernels().exp(z, z, size, {-1, 0}, {1, 1});
    for (std::size_t i = 0; i < size; ++i) z[i] = low_ + (high_ - low_) / z[i];
  } else if (has_low()) {
    kernels().exp(z, z, size, {}, {scale, low_});
  } else if (has_high()) {
    kernels().exp(z, z, size, {-1, 0}, {-scale, high_});
  } else {
    kernels().exp(z, z, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) z[i] = centre_ + scale / 2 * (z[i] - 1 / z[i]);
  }
}

void Axis::values_and_log_slopes(double* z, double* log_slopes, std::size_t size) const {
  if (has_low() != has_high()) {
    const double log_scale = double(std::log(scale_)), sign = has_low() ? 1 : -1;
    for (std::size_t i = 0; i < size; ++i) log_slopes[i] = log_scale + sign * z[i];
    return values(z, size);
  }
  const double scale = has_low() ? high_ - low_ : double(scale_), log_scale = std::log(scale);
  for (std::size_t i = 0; i < size; ++i) {
    const double distance = std::abs(z[i]), ratio = std::exp(-distance);
    if (has_low()) {
      const double from_end = scale * ratio / (1 + ratio);
      log_slopes[i] = log_scale - distance - 2 * std::log1p(ratio);
      z[i] = z[i] < 0 ? low_ + from_end : high_ - from_end;
    } else {
      log_slopes[i] = log_scale + distance + std::log((1 + ratio * ratio) / 2);
      z[i] = centre_ + scale * std::sinh(z[i]);
    }
  }
}

void Axis::positions(const double* x, double* z, std::size_t size) const {
  const double scale = double(scale_);
  if (!has_low() && !has_high()) {
    for (std::size_t i = 0; i < size; ++i) z[i] = std::asinh((x[i] - centre_) / scale);
    return;
  }
  for (std::size_t i = 0; i < size; ++i) {
    const double inside = std::clamp(x[i], low_, high_);
    z[i] = (has_low() ? inside - low_ : scale) / (has_high() ? high_ - inside : scale);
  }
  kernels().log(z, z, size, {}, {});
}

}  // namespace bigjump
