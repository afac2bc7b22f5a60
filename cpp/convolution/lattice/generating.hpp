// Generating functions of totals of discrete terms, under an exponential tilt.
#pragma once

#include "laws/count.hpp"

namespace bigjump::lattice {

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

  Cumulants at(double tilt, Accuracy accuracy) const override { return atoms_.at(tilt, accuracy); }
  const std::vector<double>& values() const { return atoms_.values(); }
  // The masses of the tilted law.
  std::vector<double> weights(double tilt) const { return atoms_.weights(tilt); }

 private:
  AtomCumulants atoms_;
};

class RandomSum final : public Generating {
 public:
  RandomSum(CountPointer count, GeneratingPointer part);

  Cumulants at(double tilt, Accuracy accuracy) const override;
  // Turns phi - 1 of the tilted part into phi - 1 of the tilted sum, without cancellation.
  void compose(double tilt, Complex* deviations, std::size_t size) const;

 private:
  CountPointer count_;
  GeneratingPointer part_;
};

GeneratingPointer independent_sum(std::vector<GeneratingPointer> parts);
GeneratingPointer choice(std::vector<GeneratingPointer> parts, std::vector<double> weights);

}  // namespace bigjump::lattice
