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

// power * log(x), taking 0 * log(0) as 0: a density at the end of its support.
inline Real log_power(Real x, Real power) { return power == 0 ? 0 : power * std::log(x); }

}  // namespace bigjump
