// Roots and minima of a function of one variable, within a bracket.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

namespace bigjump {

// Closes in on a change of sign, one value at a time, by Chandrupatla's method (1997). A value of
// 0 counts as positive.
template <class T>
class Bracket {
 public:
  Bracket() = default;
  Bracket(T a, T f_a, T b, T f_b) : a_(a), b_(b), c_(a), f_a_(f_a), f_b_(f_b), f_c_(f_a) {
    if (const T secant = f_a / (f_a - f_b); secant > 0 && secant < 1) share_ = secant;
  }

  T width() const { return std::abs(b_ - a_); }
  T negative_end() const { return f_a_ < 0 ? a_ : b_; }
  T positive_end() const { return f_a_ < 0 ? b_ : a_; }
  T best() const { return std::abs(f_a_) < std::abs(f_b_) ? a_ : b_; }

  // The next point to try. It keeps half of `tolerance` from both ends.
  T next(T tolerance) const {
    const T least = std::min(tolerance / (2 * width()), T(0.5));
    return a_ + std::clamp(share_, least, 1 - least) * (b_ - a_);
  }

  void take(T x, T f_x) {
    if ((f_x < 0) != (f_a_ < 0)) {
      std::swap(a_, b_);
      std::swap(f_a_, f_b_);
    }
    c_ = std::exchange(a_, x);
    f_c_ = std::exchange(f_a_, f_x);
    const T xi = (a_ - b_) / (c_ - b_), phi = (f_a_ - f_b_) / (f_c_ - f_b_);
    share_ = 0.5;
    if (phi * phi < xi && (1 - phi) * (1 - phi) < 1 - xi) {
      share_ = f_a_ / (f_b_ - f_a_) * f_c_ / (f_b_ - f_c_) +
               (c_ - a_) / (b_ - a_) * f_a_ / (f_c_ - f_a_) * f_b_ / (f_c_ - f_b_);
    }
  }

 private:
  T a_, b_, c_, f_a_, f_b_, f_c_;
  T share_ = 0.5;
};

// The values at the two ends differ in sign.
template <class T, class Function>
Bracket<T> narrowed(Bracket<T> bracket, const Function& f, T tolerance) {
  constexpr int kMostSteps = 200;
  for (int step = 0; step < kMostSteps && bracket.width() > tolerance; ++step) {
    const T x = bracket.next(tolerance);
    bracket.take(x, f(x));
  }
  return bracket;
}

// Where an increasing function passes 0, or else the nearer end of [low, high]. The search starts
// at `guess`, with steps that grow from `step`.
template <class Function>
double crossing(const Function& f, double guess, double step, double low, double high,
                double tolerance) {
  double x = std::clamp(guess, low, high), f_x = f(x);
  for (; f_x != 0; step *= 4) {
    const double y = std::clamp(f_x < 0 ? x + step : x - step, low, high);
    if (y == x) break;
    const double f_y = f(y);
    if ((f_y < 0) != (f_x < 0)) return narrowed(Bracket(x, f_x, y, f_y), f, tolerance).best();
    x = y;
    f_x = f_y;
  }
  return x;
}

// A local minimum between `low` and `high`, by golden sections: its place and its value.
template <class T, class Function>
std::pair<T, T> golden_minimum(const Function& f, T low, T high, int steps) {
  constexpr T kShare = T(0.3819660112501051);
  T x = low + kShare * (high - low), f_x = f(x);
  for (int step = 0; step < steps; ++step) {
    const T y = x + kShare * (high - x > x - low ? high - x : low - x), f_y = f(y);
    if (f_y < f_x) {
      (y > x ? low : high) = x;
      x = y;
      f_x = f_y;
    } else {
      (y > x ? high : low) = y;
    }
  }
  return {x, f_x};
}

}  // namespace bigjump
