// Uniform between low and high.
#include "laws/family.hpp"

namespace bigjump {
namespace {

class Uniform final : public Law {
 public:
  using Law::Law;

  void isf_block(const double* u, double* out, std::size_t size) const override {
    const double top = high(), range = high() - low();
    for (std::size_t i = 0; i < size; ++i) out[i] = top - u[i] * range;
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    const double top = high(), range = high() - low();
    for (std::size_t i = 0; i < size; ++i) out[i] = std::clamp((top - x[i]) / range, 0.0, 1.0);
    kernels().log(out, out, size, {}, {});
  }

 private:
  Real width() const { return Real(high()) - low(); }

  LogTail log_tail_inside(Real x) const override {
    if (x - low() < high() - x) return {Side::lower, log_quotient(x - low(), width())};
    return {Side::upper, log_quotient(high() - x, width())};
  }

  Real log_pdf_inside(Real) const override { return -std::log(width()); }

  Real quantile_inside(Tails tails) const override {
    return tails.lower < tails.upper ? low() + tails.lower * width()
                                     : high() - tails.upper * width();
  }
};

const Family uniform_family("Uniform", 2, [](const Parameters& p) -> LawPointer {
  return std::make_shared<Uniform>(p[0], p[1]);
});

}  // namespace
}  // namespace bigjump
