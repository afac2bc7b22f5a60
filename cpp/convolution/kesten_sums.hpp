// The tails of all the sums S_1 to S_n of one law at once, by collocation.
//
// With x measured from the least value of each sum, u_n(x) = P(S_n > x) obeys Volterra's equation
//
//     u_{n+1}(x) = sf(x) + F(x) u_n(x) + int_0^x (u_n(x - y) - u_n(x)) dF(y),
//
// in which neither an atom at 0 nor a pole of the density there adds to the integral. Each u_n is a
// Chebyshev series in sqrt(x) on panels, so the integral is one matrix for every n. It looks only
// to the left, so panels are added one by one, each as wide as the tolerance allows.
#pragma once

#include <array>

#include "laws/law.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump {

class SumTails {
 public:
  static constexpr std::size_t kDegree = ClenshawCurtis<double>::kDegree;
  using Row = std::array<double, kDegree + 1>;

  static constexpr int kGaussNodes = 12;
  using Nodes = std::array<double, kGaussNodes>;
  using Basis = std::array<Nodes, kDegree + 1>;  // The Chebyshev polynomials of a panel.

  // Gauss's rule on all or part of a panel, with its weights for dy and for dF(y).
  struct Rule {
    Nodes places, widths, masses;
    Basis basis;
  };

  struct Panel {
    double from, to;  // In sqrt(x).
    Rule rule;
    Row places;
    Row density;              // The series of x f(x), which stays bounded at a pole.
    std::vector<Row> values;  // Of u_n at the places. Element 0 is for n = 1,
    std::vector<Row> series;  // here too.
    double error = 0;         // The largest relative error of any of these series.

    // Between the first and last of the places.
    void read(std::size_t n, const double* x, double* out, std::size_t size) const;
  };

  // The law has a density above its least value, which is smooth but at the sorted `kinks`.
  // The tolerance is relative, on the last coefficients, and holds from `start` on.
  SumTails(const Law& law, const std::vector<double>& kinks, double tolerance, double start);

  // Adds a panel that holds the first `terms` sums, which are no more than any before it holds.
  // Returns null if the tolerance cannot be met within the limit on work.
  const Panel* extend(std::size_t terms);

 private:
  // What the series on one panel add to the values at the places of another, bar the first.
  using Column = std::array<double, kDegree>;
  using Block = std::array<Column, kDegree + 1>;

  Panel first_term(double from, double to) const;
  double integrate(double x, std::vector<Row>& moments) const;
  void add_sums(std::size_t terms, double allowed);

  const Law& law_;
  double tolerance_;
  double start_;
  std::vector<double> sum_kinks_;  // Where panels must end.
  double width_;                   // Of the next panel to try, in sqrt(x).
  double work_ = 0;                // In products of a block with a series.
  std::vector<Panel> panels_;
};

}  // namespace bigjump
