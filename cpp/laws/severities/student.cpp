// Student's t. Its tail is half a beta tail at df / (df + x^2).
#include "laws/family.hpp"
#include "laws/inverted_law.hpp"

namespace bigjump {
namespace {

class StudentT final : public InvertedLaw {
 public:
  explicit StudentT(double df) : InvertedLaw(Axis(-kInfinity, kInfinity, 0, 1)), df_(df) {
    // The density is x^a y^(1/2) / (|t| B(a, 1/2)) in the beta variables; read B off t = 1.
    const Real a = df_ / 2;
    log_peak_ = log_binomial_term(a, 0.5, df_ / (df_ + 1), 1 / (df_ + 1)) +
                std::log(a / (df_ + 1)) + (a + 0.5L) * std::log1p(1 / df_);
  }

 private:
  LogTail log_tail_inside(Real x) const override {
    const Real total = df_ + x * x;
    const Real log_both_sides = beta_tail(df_ / 2, 0.5, df_ / total, x * x / total).lower();
    return {x > 0 ? Side::upper : Side::lower, log_both_sides - std::log(Real(2))};
  }

  Real log_pdf_inside(Real x) const override {
    return log_peak_ - (df_ + 1) / 2 * std::log1p(x * x / df_);
  }

  Real df_;
  Real log_peak_;
};

const Family family("StudentT", 1, [](const Parameters& p) -> LawPointer {
  return std::make_shared<StudentT>(p[0]);
});

}  // namespace
}  // namespace bigjump
