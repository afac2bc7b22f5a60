// The figures of a total, each from lattices that are just fine enough for it.
#pragma once

#include "convolution/spline/ripple.hpp"
#include "convolution/spline/run.hpp"

namespace bigjump::spline {

// Relative errors. While lattices are short they are refined toward `aim`, which is at most `owed`.
struct Tolerance {
  double owed;
  double aim;
};

// A figure may be asked of min(max(S, from), to) + offset, and is then relative to that.
struct Layer {
  double from = -kInfinity;
  double to = kInfinity;
  double offset = 0;

  double of(double x) const { return std::clamp(x, from, to); }
};

// A figure that cannot be brought within its tolerance comes with the error that it has, which may
// be infinite. Runs are kept for later figures, but no figure depends on which are at hand.
class Total {
 public:
  // The model is in its supported form.
  explicit Total(ModelPointer model) : tree_(std::move(model)) {}

  // Before the layer's offset is added. Probabilities are those of exceeding the figure.
  Figure quantile(double probability, const Layer& layer, Tolerance tolerance);
  // With no upper end to the layer, the total must have a mean. So it must for `area` up to
  // infinity.
  Figure shortfall(double probability, const Layer& layer, Tolerance tolerance);
  // P(S > x). Its error is relative to the smaller of that and P(S <= x), if `both_tails`.
  Figure tail(double x, bool both_tails, Tolerance tolerance);
  // The integral of the tail between two points, for a figure that is this plus `offset`.
  Figure area(double from, double to, double offset, Tolerance tolerance);

  // Whether the terms are whole numbers in some unit, other than by being observed to many digits.
  bool is_whole();

  // The run that reaches x, with so many points.
  std::shared_ptr<const Run> run_reaching(double x, std::size_t size, Window window);
  double low() { return tree_.start().low; }
  double guess(double probability) { return tree_.guess(probability); }

 private:
  // Absolute, near one point.
  struct Errors {
    double tail = 0;
    double limited = 0;
    double excess = 0;
  };
  struct Reading {
    Figure figure;
    double size;  // That the error is relative to.

    bool meets(double tolerance) const { return figure.error <= tolerance * std::abs(size); }
  };
  struct Question {
    std::optional<double> probability;  // If the point is a quantile,
    double x;                           // of which this is then a guess.
    bool needs_mean;
    bool is_area;
    std::function<Reading(const Run&, double x, const Errors&)> read;
  };
  struct Ladder;

  Figure settled(const Question& question, Tolerance tolerance);
  Figure limited(double x, double offset, Tolerance tolerance);
  Figure on_span(Figure figure);
  std::shared_ptr<const Run> run_on(const Grid& grid);
  double reach_for(double x);
  std::size_t whole_size(double reach, Window window);
  Ripple& ripple();

  Tree tree_;
  std::optional<Ripple> ripple_;
  std::map<std::tuple<double, std::size_t, double, Filter>, std::shared_ptr<const Run>> runs_;
  std::size_t bytes_ = 0;
};

}  // namespace bigjump::spline
