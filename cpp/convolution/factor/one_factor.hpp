// A copula whose coordinates are independent given a common factor, as the lattice takes it.
//
// Each level has a score that rises with it, and a line's tail given the factor is a smooth
// function of that score: a normal tail, or for an Archimedean copula exp(-M generator(u))
// (Marshall and Olkin, 1988).
#pragma once

#include "convolution/factor/mixing.hpp"
#include "laws/copulas/score.hpp"

namespace bigjump::factor {

// One value of each factor.
struct Node {
  double frequency = 1;  // Of every Poisson mean.
  double scale = 1;      // Of Student's scores.
  double shift = 0;      // The normal factor, or the logarithm of the frailty.
  double nudge = 0;      // Is added to the loading, to differentiate a tail in that.
};

class OneFactor {
 public:
  enum class Family { elliptical, clayton, gumbel, frank };

  // The parameter is theta, or the degrees of freedom.
  OneFactor(Family family, double parameter, std::vector<double> loadings, bool is_survival);
  static OneFactor independent() { return {Family::elliptical, kInfinity, {0}, false}; }

  // The copula of the negatives.
  OneFactor mirrored() const;

  // Null where there is no such factor.
  std::optional<Mixing> scale_mixing() const;
  std::optional<Mixing> shift_mixing() const;
  // 1 if every line rises with the shift, -1 if every line falls, and otherwise 0.
  int direction() const;

  // Roughly the correlation of two lines, in [0, 1].
  double concordance() const;
  bool ties(std::size_t line) const;
  // Whether the factor leaves the line nothing of its own, and the level that it then gives it.
  bool fixes(std::size_t line) const { return spread(line) == 0; }
  Tails level(std::size_t line, const Node& node) const;

  double farthest_score() const;
  void scores(const double* lower, const double* upper, double* out, std::size_t size) const;
  // The range of scores, about this one, over which a polynomial follows the tail at any node.
  double reach(std::size_t line, double score) const;
  void tails(std::size_t line, const Node& node, Side side, const double* scores, double* out,
             std::size_t size) const;

 private:
  bool is_student() const { return family_ == Family::elliptical && parameter_ < kInfinity; }
  double spread(std::size_t line) const;
  double log_generator(double lower, double upper) const;

  Family family_;
  double parameter_;
  std::vector<double> loadings_;
  bool is_survival_;
  std::shared_ptr<const Score> student_;
};

}  // namespace bigjump::factor
