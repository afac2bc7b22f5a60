// Severity families by name. A file in severities/ adds one by defining a `Family` object.
#pragma once

#include <string>

#include "laws/law.hpp"

namespace bigjump {

using Parameters = std::vector<double>;

struct Family {
  Family(const char* name, std::size_t parameter_count, LawPointer (*make)(const Parameters&));
};

// The caller has checked the ranges of the parameters.
LawPointer make_severity(const std::string& name, const Parameters& parameters);

// out[i] = outer(log(max(x[i], 0) / scale)), without overflow in the quotient.
void log_ratio_block(const double* x, double* out, std::size_t size, double scale, Linear outer);

// The tail at which -log sf is exp(w). Far down that is the cdf, and may underflow.
inline LogTail tail_at_log_hazard(Real w) {
  constexpr Real kLinear = -50;
  return w < kLinear ? LogTail{Side::lower, w} : LogTail{Side::upper, -std::exp(w)};
}

// power * log(x / scale), taking 0 * log(0) as 0: a density at the end of its support.
inline Real log_power(Real x, Real power, Real scale = 1) {
  return power == 0 ? 0 : power * log_quotient(x, scale);
}

}  // namespace bigjump
