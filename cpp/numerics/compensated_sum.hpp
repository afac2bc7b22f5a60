// A sum of many doubles that is rounded once only (Ogita, Rump and Oishi, 2005).
#pragma once

#include <cmath>
#include <vector>

namespace bigjump {

class CompensatedSum {
 public:
  CompensatedSum() = default;
  explicit CompensatedSum(double start) : high_(start) {}
  explicit CompensatedSum(const std::vector<double>& terms) {
    for (const double term : terms) *this += term;
  }

  CompensatedSum& operator+=(double term) {
    const double sum = high_ + term, taken = sum - high_;
    low_ += (high_ - (sum - taken)) + (term - taken);
    high_ = sum;
    return *this;
  }
  CompensatedSum& operator-=(double term) { return *this += -term; }
  CompensatedSum& operator*=(double factor) {
    high_ *= factor;
    low_ *= factor;
    return *this;
  }

  explicit operator double() const { return std::isfinite(high_) ? high_ + low_ : high_; }

  // The quotient, also rounded once: three of ten equal weights make 0.3.
  double over(const CompensatedSum& whole) const {
    const double first = high_ / whole.high_;
    return first + (std::fma(-first, whole.high_, high_) + low_ - first * whole.low_) / whole.high_;
  }

 private:
  double high_ = 0;
  double low_ = 0;  // What the additions to `high_` have rounded away.
};

}  // namespace bigjump
