// Measures on one lattice, in the domain of its damped Fourier transform.
#pragma once

#include "numerics/aligned.hpp"
#include "numerics/fourier.hpp"
#include "numerics/special.hpp"

namespace bigjump::factor {

// With w the transform's variable, the masses have the generating function
// mass + (w - 1) tails(w). For an upper tail it holds `tails`, and for a lower one the function.
class Spectrum {
 public:
  static constexpr long kMargin = 8;  // Before the transform, an index may be this far below 0.

  Spectrum() = default;
  explicit Spectrum(std::size_t size) : store_(size + 4 * kMargin) {}

  double* data() { return store_.data() + kMargin; }
  const double* data() const { return store_.data() + kMargin; }
  void clear();

  double mass = 0;
  double mean = 0;  // The first moment, in steps.
  // For a lower tail, the size that its rounding is relative to. A line's function is far smaller
  // than its mass, from which it is found.
  double rounded = 0;

 private:
  AlignedVector store_;
};

// The masses of first, first + 1, ... claims.
struct CountMasses {
  std::size_t first = 0;
  std::vector<double> masses;
};

class Transform {
 public:
  // What wraps around the lattice is cut by exp(-damping).
  Transform(std::size_t size, double damping, Side side);

  std::size_t size() const { return size_; }

  // From the stored tails, which end before `end`.
  void forward(Spectrum& measure, double mass, long end) const;
  // To the stored tails, or for the lower side to P(K <= j). Indices below 0 go to `below`.
  void inverse(Spectrum& measure) const;
  double below(const Spectrum& lattice, long index) const;
  // The root mean square of the damped values that `inverse` would give, or more if they have lost
  // digits.
  double size_of(const Spectrum& measure) const;

  void add(Spectrum& into, const Spectrum& more, double weight) const;
  // `scratch` is overwritten, here and below.
  void convolve(Spectrum& into, const Spectrum& other, Spectrum& scratch) const;
  // The sum of a random number of claims. They need not have a mass of 1.
  void compound(const CountMasses& count, const Spectrum& claim, Spectrum& out,
                Spectrum& scratch) const;
  void poisson(double mean, const Spectrum& claim, Spectrum& out) const;

  // `forward` gives tails on either side, which is how claims are held. This makes a line of them.
  void from_tails(Spectrum& line) const;

 private:
  // The modulus at the lowest frequency.
  double peak(const Spectrum& line) const {
    return std::hypot(line.data()[0], line.data()[size_ / 2]);
  }
  void multiply(const double* a, const double* b, double plus, double* out) const;
  void exponential(double scale, double log_mass, double mean, Spectrum& exponent) const;

  std::size_t size_;
  double damping_;
  Side side_;
  const Fourier& fourier_;
  AlignedVector ones_;
  AlignedVector difference_;  // w - 1
  AlignedVector reciprocal_;  // 1 / (w - 1)
};

}  // namespace bigjump::factor
