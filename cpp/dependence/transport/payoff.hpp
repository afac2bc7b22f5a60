// A function of two risks, and its mean under a copula.
#pragma once

#include "dependence/pair/pair_tail.hpp"
#include "laws/ties.hpp"

namespace bigjump {

// A user's function is not looked at beyond this tail probability, and nor are cells cut there.
constexpr Real kDeepestCell = 0x1p-120;

// 1 if x - y exceeds the attachment; or else the excess, up to a limit; or else a user's function.
struct Payoff {
  // out[i * columns + j] = f(x[i], y[j]), or out[i] = f(x[i], y[i]) if there are no columns.
  using Function = std::function<void(const double* x, const double* y, std::size_t rows,
                                      std::size_t columns, double* out)>;
  enum class Kind { threshold, layer, function };

  Kind kind;
  double attachment = 0;
  double limit = kInfinity;
  Function function;

  bool is_bounded() const;
  bool jumps() const;
  // The values of x - y at which it is known not to be smooth.
  std::vector<double> kinks() const;

  double exceeds(double x, double y) const {
    return x - y - attachment > ties::width(std::abs(x) + std::abs(y));
  }
  double layer(double x, double y) const {
    return std::min(std::max(x - y - attachment, 0.0), limit);
  }
};

Approximate expected_payoff(const Margin& x, const Margin& y, const Payoff& payoff,
                            const std::vector<PairPatch>& patches);

// The least or the greatest mean of a layer is that of a two-piece shuffle, which pairs a top share
// of X with the same share at the bottom of Y. This is that share, as the upper tail.
Tails best_layer_share(const Margin& x, const Margin& y, const Payoff& layer, Side end);

}  // namespace bigjump
