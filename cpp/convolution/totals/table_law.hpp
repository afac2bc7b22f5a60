// The law of a dependent total, from the panels of its two halves.
#pragma once

#include "convolution/totals/continuation.hpp"

namespace bigjump::totals {

// Both tails keep their relative accuracy, since the panels hold log(cdf / sf).
class TableLaw final : public Law {
 public:
  struct Part {
    std::vector<Panel> panels;
    Continuation beyond;
  };

  // There is at least one panel.
  TableLaw(const Part& lower, const Part& upper, double low, double high);

  // The relative error of the smaller tail.
  double error(double x) const;
  // Itself, or a plain list if it is all atoms.
  LawPointer simplest() const;

  void logsf_block(const double* x, double* out, std::size_t size) const override;
  std::vector<double> breakpoints() const override { return odds_.edges(); }
  bool is_jagged() const override;
  Atoms atoms(double) const override { return atoms_; }
  std::optional<double> tied_atom(double x, double size, Side side) const override;
  std::vector<Piece> pieces() const override;

 private:
  // In the order of x, with the log-odds that rise.
  struct Row {
    std::vector<double> edges;
    std::vector<PiecewiseChebyshev::Series> values;
    std::vector<PiecewiseChebyshev::Series> slopes;
    std::vector<double> firsts;
    std::vector<double> lasts;
    std::vector<double> errors;
  };

  TableLaw(Row row, const Part& lower, const Part& upper, double low, double high);
  static Row row_of(const Part& lower, const Part& upper);
  static Kind kind_of(const Row& row, const Part& lower, const Part& upper);
  static Atoms jumps_of(const Row& row, const Part& lower, const Part& upper);

  LawPointer list() const;
  double log_odds(double x) const;
  LogTail log_tail_inside(Real x) const override;
  Real log_pdf_inside(Real x) const override;
  Real quantile_inside(Tails tails) const override;

  PiecewiseChebyshev odds_;
  PiecewiseChebyshev slopes_;
  Atoms atoms_;
  std::vector<double> firsts_;
  std::vector<double> lasts_;
  std::vector<double> errors_;
  Continuation below_;
  Continuation above_;
  bool is_listed_;  // Whether it is all atoms, but for what is continued beyond the panels.
};

}  // namespace bigjump::totals
