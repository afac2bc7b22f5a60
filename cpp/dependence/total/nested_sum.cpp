#include "dependence/total/nested_sum.hpp"

#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

using NestedRule = ClenshawCurtis<Real>;

const NestedRule kNestedRules[] = {NestedRule(2), NestedRule(4), NestedRule(8), NestedRule(16)};

const NestedRule& rule_of(std::size_t degree) {
  return kNestedRules[(degree > 2) + (degree > 4) + (degree > 8)];
}

// Simpson's rule errs by the fourth derivative. Both the bend and the rise give a hint of that.
Real simpson_error(Real value, Real rise, Real bend) {
  constexpr Real kSafety = 200;
  if (rise == 0) return bend;
  const Real steepness = std::min(rise / std::abs(value), Real(1));
  return bend * std::min(kSafety * (bend / rise) * (bend / rise), Real(1)) +
         rise * steepness * steepness * steepness / kSafety;
}

}  // namespace

Real NestedSum::node(std::size_t degree, std::size_t i) { return rule_of(degree).nodes[i]; }

void NestedSum::take(std::size_t degree, const Real* values, std::size_t stride,
                     std::size_t steps) {
  constexpr Real kShareOfStep = 0.7;  // By which uneven steps may move the mean of a few nodes.
  const NestedRule& rule = rule_of(degree);
  const auto dot = [&](const NestedRule::Row& row) {
    Real sum = 0;
    for (std::size_t i = 0; i <= degree; ++i) sum += row[i] * values[i * stride];
    return sum;
  };
  sum_ = {dot(rule.weights), 0};
  if (!std::isfinite(sum_.value)) return;
  Real last = 0;
  for (std::size_t j = 0; j < std::min(degree / 2, rule.last_coefficients.size()); ++j)
    last += std::abs(dot(rule.last_coefficients[j]));
  if (steps > 0) {
    Real climb = 0;
    for (std::size_t i = 0; i < degree; ++i)
      climb += std::abs(values[(i + 1) * stride] - values[i * stride]);
    sum_.error = std::max(last, kShareOfStep * climb / steps);
  } else if (degree == 2) {
    sum_.error = simpson_error(sum_.value, std::abs(values[2 * stride] - values[0]), last);
  } else {
    sum_.error = smooth_error(last, degree == kTopDegree);
  }
}

// The last Chebyshev coefficients overstate the error if they fall fast from rule to rule. At a
// kink they fall slowly and understate it, or are small only by chance.
Real NestedSum::smooth_error(Real size, bool is_top) {
  constexpr Real kFastFall = 300, kLeastFactor = 0.1, kMostFactor = 8;
  if (is_top) size = std::max(size, last_coefficients_ * fall_ * fall_ / 2);
  fall_ = size < last_coefficients_ ? size / last_coefficients_ : 1;
  last_coefficients_ = size;
  return size * std::clamp(kFastFall * fall_, is_top ? kLeastFactor : 1, kMostFactor);
}

}  // namespace bigjump
