// One risk, as the dependence engines see it: the graph of its cdf with the jumps filled in, a path
// from (lowest value, 0) to (highest, 1). A level is a value of the cdf, held as both tails.
#pragma once

#include <optional>

#include "laws/interval.hpp"
#include "laws/law.hpp"
#include "numerics/lazy.hpp"

namespace bigjump {

// Of the density. `falling` and `rising` have no atoms, and `one_peak` has them only at its ends.
enum class Shape { falling, rising, one_peak, other };

// The path runs through knots, and is smooth between them. Two knots at one place are an atom, and
// two at one level are a gap in the support. Each part of a mixture has knots of its own.
class Margin {
 public:
  struct Sides {
    Tails before;  // From P(X < x),
    Tails at;      // and from P(X <= x).
  };

  // The law's tails are right down to exp(-depth), with the relative error `noise`.
  Margin(LawPointer law, double depth, double noise);

  Margin reflected() const;
  // The law of the quantile at a level drawn from the interval.
  Margin within(Interval window) const;

  const std::vector<double>& places() const { return places_; }
  const std::vector<Tails>& levels() const { return levels_; }
  const std::vector<double>& atoms() const { return atoms_; }
  // The levels at which the quantile jumps, or starts or stops being flat.
  const std::vector<Tails>& steps() const { return steps_; }

  bool has_gaps() const { return has_gaps_; }

  double low() const { return places_.front(); }
  double high() const { return places_.back(); }
  // Probabilities below this are beyond the depth of the law.
  Real resolution() const { return resolution_; }
  double noise() const { return noise_; }
  // The probability beyond kFarthest.
  Real overflow(Side side) const;
  // Whether the law has too many atoms to list, and is treated as continuous.
  bool is_smoothed() const { return smoothed_; }
  bool is_discrete() const { return law_->kind() == Kind::discrete && !smoothed_; }
  bool has_many_parts() const { return is_mixture_; }
  const LawPointer& law() const { return law_; }
  const Interval& window() const { return window_; }

  Sides sides(Real x) const;
  Tails at(Real x) const { return sides(x).at; }
  Real log_pdf(Real x) const;
  double quantile(Tails level) const;
  // The distance between the quartiles, or else some other positive scale.
  double spread() const;
  Shape shape() const {
    return shape_->get([this] { return find_shape(); });
  }

 private:
  Tails from_law(Real x) const;
  void add(double place, Tails level);
  void mark_steps();
  Shape find_shape() const;
  double solved(Tails level, std::size_t next) const;
  Margin without_knots() const;
  Margin() = default;

  LawPointer law_;
  bool mirrored_ = false;
  Interval window_;  // Of the law, after it is mirrored.
  Real resolution_ = 0;
  double noise_ = 0;
  bool smoothed_ = false;
  bool has_gaps_ = false;
  bool is_mixture_ = false;  // Or a table: a law of many parts.
  std::vector<double> places_;
  std::vector<Tails> levels_;
  std::vector<double> atoms_;
  std::vector<Tails> steps_;
  std::shared_ptr<Lazy<Shape>> shape_ = std::make_shared<Lazy<Shape>>();
};

// Those of the sorted levels that lie strictly inside the interval.
std::pair<const Tails*, const Tails*> levels_inside(const std::vector<Tails>& levels,
                                                    const Interval& interval);

}  // namespace bigjump
