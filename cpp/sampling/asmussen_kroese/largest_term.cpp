#include "sampling/asmussen_kroese/largest_term.hpp"

namespace bigjump {

LargestTerm::LargestTerm(const Group& group, bool integrated) : law_(group.law), sign_(group.sign) {
  if (integrated) integral_.emplace(law_);
}

void LargestTerm::log_payoff(const double* cap, const double* gap, const double* span, double* out,
                             std::size_t size) const {
  if (integral_) return log_integral(cap, gap, span, out, size);
  log_probability(cap, gap, out, size);
}

// min(cap, sf(gap)) for a loss, and max(cap - P(Y >= -gap), 0) for a gain.
void LargestTerm::log_probability(const double* cap, const double* gap, double* out,
                                  std::size_t size) const {
  double scratch[kBlockSize];
  if (sign_ > 0) {
    law_->logsf_block(gap, out, size);
    kernels().log(cap, scratch, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) out[i] = std::min(out[i], scratch[i]);
    return;
  }
  for (std::size_t i = 0; i < size; ++i) scratch[i] = std::nextafter(-gap[i], -kInfinity);
  law_->logsf_block(scratch, out, size);
  kernels().exp(out, out, size, {}, {});
  for (std::size_t i = 0; i < size; ++i) out[i] = std::max(cap[i] - out[i], 0.0);
  kernels().log(out, out, size, {}, {});
}

// The integrand changes form at the least size that outranks the rest, isf(cap).
void LargestTerm::log_integral(const double* cap, const double* gap, const double* span,
                               double* out, std::size_t size) const {
  double least[kBlockSize], from[kBlockSize], to[kBlockSize];
  for (std::size_t i = 0; i < size; ++i) {
    from[i] = std::clamp(cap[i], std::numeric_limits<double>::min(), kGreatestTail);
  }
  law_->isf_block(from, least, size);
  for (std::size_t i = 0; i < size; ++i) {
    const double end = gap[i] + span[i];
    from[i] = std::max(least[i], sign_ > 0 ? gap[i] : -end);
    to[i] = sign_ > 0 ? end : -gap[i];
  }
  integral_->between(from, to, out, size);
  for (std::size_t i = 0; i < size; ++i) {
    const double value = sign_ > 0 ? out[i] + cap[i] * std::clamp(least[i] - gap[i], 0.0, span[i])
                                   : cap[i] * std::max(to[i] - from[i], 0.0) - out[i];
    out[i] = cap[i] > 0 ? std::max(value, 0.0) : 0;
  }
  kernels().log(out, out, size, {}, {});
}

}  // namespace bigjump
