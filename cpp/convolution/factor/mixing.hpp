// The law of a common factor, and quadrature rules for any interval of it.
#pragma once

#include <array>
#include <functional>
#include <utility>

#include "convolution/spline/points.hpp"
#include "laws/law.hpp"

namespace bigjump::factor {

using spline::Point;
using spline::Points;

// A factor is followed until its tails are below exp(-kFactorDepth).
constexpr double kFactorDepth = 60;
constexpr double kFarthestScore = 11;  // The normal tail there is below that.

// A node's weights in the blend of two rules, whose leading errors cancel, and in two measures of
// its error: half their gap, and that times an odd function. Both are seldom 0 by chance.
enum { kBlend, kGap, kOddGap, kRuleSums };
using RuleWeights = std::array<double, kRuleSums>;

// The rules of Gauss and of Lobatto for the factor's own law, which have the same degree and errors
// of opposite signs (Golub, 1973). Lobatto's includes the ends, so no step can hide beside one.
struct Rule {
  struct Entry {
    double value;
    RuleWeights weights;
    double gauss = weights[kBlend];
  };

  std::vector<Entry> entries;

  double mass = 0;
  double top = 0;            // The greatest value in the interval.
  double gaps_to_gauss = 0;  // So many gaps take the blend to the rule of Gauss.
};

// An axis, which may be the factor or its normal score, is cut by knots. Between two of them a
// short rule stands for the law, whether that is continuous or discrete.
class Mixing {
 public:
  // Appends the factor's values, and masses in proportion to their own, with no knot between the
  // two points of the axis.
  using Fill = std::function<void(double from, double to, Points& out)>;

  // If it `is_stepped`, the integrand jumps at each knot, and every value is a node.
  Mixing(std::vector<double> knots, Fill fill, bool is_stepped = false);

  // Intervals that are about 3 wide in the normal score at the centre, and narrower further out.
  std::vector<double> first_edges() const;
  double middle(double from, double to) const;
  // With `order` nodes of Gauss. An interval that has few values is summed exactly.
  Rule rule(double from, double to, std::size_t order) const;

 private:
  std::vector<double> knots_;
  Fill fill_;
  bool is_stepped_;
  std::vector<Points> between_;
  double total_ = 0;
};

Mixing normal_mixing();
// The same for an integrand that is constant between these scores.
Mixing stepped_normal_mixing(std::vector<double> jumps);
// The logarithm of a gamma variable with mean 1.
Mixing log_gamma_mixing(double shape);
// The logarithms of the frailties of Gumbel's and Frank's copulas.
Mixing log_stable_mixing(double theta);
Mixing log_series_mixing(double theta);
// log(1 + X / unit), for an X that is never negative.
Mixing log_law_mixing(LawPointer law, double unit);

}  // namespace bigjump::factor
