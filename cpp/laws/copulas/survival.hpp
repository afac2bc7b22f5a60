// The law of 1 - U, where U follows an Archimedean copula.
#pragma once

#include "laws/copula.hpp"
#include "laws/copulas/frailty.hpp"

namespace bigjump {

class Survival : public Copula {
 public:
  // The frailty is that of `plain`, made for the lower side. Without one, a subclass must draw.
  Survival(CopulaPointer plain, FrailtyPointer frailty)
      : plain_(std::move(plain)), frailty_(std::move(frailty)) {}

  CopulaDensity density(const Coordinates& u) const override { return plain_->density(turned(u)); }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    frailty_->draw_block(stream, dimension, size, out);
  }

  FactorPointer common_factor() const override { return frailty_; }

  Real spearman() const override { return plain_->spearman(); }
  Real kendall() const override { return plain_->kendall(); }
  Real tail_dependence(Side side) const override { return plain_->tail_dependence(opposite(side)); }
  Support support() const override { return plain_->support(); }

 private:
  static Coordinates turned(Coordinates u) {
    for (Tails& point : u) point = point.swapped();
    return u;
  }

  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    return plain_->orthant(turned(u), opposite(side));
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    return plain_->conditional(turned(given), v.swapped()).swapped();
  }

  CopulaPointer plain_;
  FrailtyPointer frailty_;
};

}  // namespace bigjump
