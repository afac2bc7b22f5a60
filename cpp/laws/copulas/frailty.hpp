// The factor of an Archimedean copula. A coordinate is psi(E / M), for the frailty M and its own
// exponential E (Marshall and Olkin, 1988).
#pragma once

#include "laws/copulas/common_factor.hpp"

namespace bigjump {

class Frailty : public CommonFactor {
 public:
  // Its tail probabilities are those of psi(E / M) on this side. The lower side makes it the factor
  // of the survival copula, whose normals all point the other way, so that losses rise with them.
  explicit Frailty(Side side) : is_survival_(side == Side::lower) {}

  void draw(Stream& stream, FactorBlock factor, std::size_t size) const final;
  void draw_given(Stream& stream, const double* tails, FactorBlock factor, double* own,
                  std::size_t size) const final;
  void tails(const double* first, const double*, const double* own, double* out,
             std::size_t size) const final;

  // As Copula::draw_block. If `given`, the first coordinate is there already.
  void draw_block(Stream& stream, std::size_t dimension, std::size_t size, double* out,
                  bool given = false) const;

 protected:
  bool is_survival() const { return is_survival_; }
  // The logarithm of psi(E / M), from a tail probability.
  double log_level(double tail) const { return is_survival_ ? std::log(tail) : std::log1p(-tail); }
  // From x to the tail probabilities of psi(E / M) = exp(scale * x), in place.
  void from_exponents(double scale, double* out, std::size_t size) const;

 private:
  // M rises with each of its latents and spares.
  virtual void prior(Stream& stream, FactorBlock factor, std::size_t size) const = 0;
  // Draws the frailty given a coordinate's tails, and gives that coordinate's log E.
  virtual void posterior(Stream& stream, const double* tails, FactorBlock factor, double* logs,
                         std::size_t size) const = 0;
  // From log E to tail probabilities, in place.
  virtual void from_logs(const double* frailty, double* out, std::size_t size) const = 0;

  bool is_survival_;
};

using FrailtyPointer = std::shared_ptr<const Frailty>;

// out[i] = log E_i, for standard exponentials.
void draw_log_exponentials(Stream& stream, double* out, std::size_t size);

}  // namespace bigjump
