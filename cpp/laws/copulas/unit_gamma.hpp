// The logarithm of a gamma variable, which may be far too small to hold as itself.
#pragma once

#include "laws/family.hpp"

namespace bigjump {

// G / shape for a gamma G, so that its mean is 1.
class UnitGamma {
 public:
  explicit UnitGamma(double shape)
      : shape_(shape), larger_(make_severity("Gamma", {shape + 1, 1 / shape})) {}

  // Of its logarithm.
  Real log_density(Real log) const {
    constexpr Real kNegligible = -200;
    const Real held = std::max(log, kNegligible);
    return log_poisson_term(shape_, shape_ * std::exp(held)) + std::log(Real(shape_)) +
           shape_ * (log - held);
  }

  // A gamma variable is one of the next shape times U^(1 / shape).
  void draw_logs(Stream& stream, double* out, std::size_t size) const {
    double power[kBlockSize];
    larger_->draw_block(stream, out, size);
    kernels().log(out, out, size, {}, {});
    stream.fill(power, size);
    kernels().log(power, power, size, {}, {1 / shape_, 0});
    for (std::size_t i = 0; i < size; ++i) out[i] += power[i];
  }

 private:
  double shape_;
  LawPointer larger_;
};

}  // namespace bigjump
