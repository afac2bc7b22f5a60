// Generating functions of totals of discrete terms, under an exponential tilt.
#pragma once

#include <complex>

#include "laws/count.hpp"

namespace bigjump::lattice {

using Complex = std::complex<double>;

// K = log E[exp(tilt S)] and its two derivatives, which are the moments of the tilted law.
struct Cumulants {
  double value = 0;
  double mean = 0;
  double variance = 0;
};

// A precise K keeps its relative accuracy near zero, where a large count multiplies its error.
enum class Accuracy { rough, precise };

class Generating {
 public:
  virtual ~Generating() = default;

  // Where the series diverges the value is infinite or NaN.
  virtual Cumulants at(double tilt, Accuracy accuracy) const = 0;

  double low() const { return low_; }
  double high() const { return high_; }

 protected:
  double low_ = 0;
  double high_ = 0;
};

using GeneratingPointer = std::shared_ptr<const Generating>;

// One draw from atoms whose masses add up to 1.
class Draw final : public Generating {
 public:
  explicit Draw(Atoms atoms);

  Cumulants at(double tilt, Accuracy accuracy) const override;
  const std::vector<double>& values() const { return atoms_.values; }
  // The masses of the tilted law.
  std::vector<double> weights(double tilt) const;

 private:
  // Writes the tilted masses over the largest of them, and returns the log of that.
  double scaled_weights(double tilt, std::vector<double>& weights) const;

  Atoms atoms_;
  std::vector<double> masses_;
};

class RandomSum final : public Generating {
 public:
  RandomSum(CountPointer count, GeneratingPointer part);

  Cumulants at(double tilt, Accuracy accuracy) const override;
  // Turns phi - 1 of the tilted part into phi - 1 of the tilted sum, without cancellation.
  void compose(double tilt, Complex* deviations, std::size_t size) const;

 private:
  // Of the count, weighted by z^N.
  Cumulants count_at(double log_z, Accuracy accuracy) const;
  void compose_table(double log_z, Complex* deviations, std::size_t size) const;

  CountPointer count_;
  GeneratingPointer part_;
  std::optional<Draw> table_;
};

GeneratingPointer independent_sum(std::vector<GeneratingPointer> parts);
GeneratingPointer choice(std::vector<GeneratingPointer> parts, std::vector<double> weights);

// exp(z) - 1
Complex complex_expm1(Complex z);

}  // namespace bigjump::lattice
