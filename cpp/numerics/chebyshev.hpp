// A function held as Chebyshev series on adjoining panels.
#pragma once

#include <array>
#include <functional>
#include <vector>

namespace bigjump {

class PiecewiseChebyshev {
 public:
  static constexpr int kTerms = 12;
  using Series = std::array<double, kTerms>;

  // From each panel's values at its `nodes`. There is one more edge than there are panels.
  PiecewiseChebyshev(std::vector<double> edges, const std::vector<Series>& values);

  // Halves panels until the last coefficients fall below tolerance * max(1, |f|).
  static PiecewiseChebyshev fit(const std::function<double(double)>& f,
                                const std::vector<double>& first_edges, double tolerance);

  // The Chebyshev points of the first kind in [low, high], increasing.
  static Series nodes(double low, double high);

  const std::vector<double>& edges() const { return edges_; }
  std::size_t panel(double x) const;
  double operator()(double x) const { return on_panel(panel(x), x); }
  double on_panel(std::size_t index, double x) const;

  // Many points at once, each held within the edges. `x` and `out` may be the same array.
  void evaluate(const double* x, double* out, std::size_t size) const;

 private:
  std::vector<double> edges_;
  std::vector<Series> series_;
};

}  // namespace bigjump
