// The lines of a dependent total, and the factors that tie them.
#pragma once

#include "convolution/factor/motion.hpp"
#include "convolution/factor/one_factor.hpp"
#include "model/dependent_total.hpp"

namespace bigjump::factor {

// With a count, it is a cell: the law is that of a claim, which is never negative, and the copula
// ties the count.
struct BookLine : DependentLine {
  CountPointer count = nullptr;
  std::vector<Motion> motions = {};

  // The extremes over its law and its moved ones, of their ends and of their quantiles.
  double bound(Side end) const;
  double outer_quantile(Tails tails) const;
};

std::size_t motion_count(const std::vector<BookLine>& lines);
// If there are motions, those are the leaves.
std::size_t leaf_count(const std::vector<BookLine>& lines);

// One variable to integrate over.
struct Factor {
  enum class Role { frequency, scale, shift };

  Role role;
  Mixing mixing;
  double unit = 1;  // Of a frequency.

  Node placed(Node node, double value) const;
};

// What every segment of a total shares.
struct Book {
  Book(std::vector<BookLine> lines, OneFactor copula, LawPointer frequency);

  std::size_t leaf_count() const { return factor::leaf_count(lines); }
  // Of a line's claims in a year, or 1.
  double mean_count(std::size_t line) const;
  // Rough: for a cell, one large claim and the mean of the rest.
  double quantile(std::size_t line, Tails tails) const;

  std::vector<BookLine> lines;
  OneFactor copula;
  OneFactor independence = OneFactor::independent();  // Of one claim.
  LawPointer frequency;                               // Null for none.
  double mean_frequency = 1;
  double lost_frequency = 0;  // The share of its mean that lies beyond its factor's last knot.

  std::vector<Factor> factors;  // From the outermost integral.
  bool is_discrete = true;      // Whether every line is.
  std::vector<double> medians;
  double low = 0;     // Of the total, or for cells less.
  double median = 0;  // Their sum.
  double spread = 0;  // Of the body of the widest line.
};

// E[(X - x)+]
Approximate excess_of(const Law& law, double x);

}  // namespace bigjump::factor
