// Student's t.
#include "laws/family.hpp"
#include "laws/inverted_law.hpp"

namespace bigjump {
namespace {

class StudentT final : public InvertedLaw {
 public:
  explicit StudentT(double df)
      : InvertedLaw(Axis(-kInfinity, kInfinity, 0, 1)), df_(df), log_peak_(student_log_peak(df)) {}

 private:
  LogTail log_tail_inside(Real x) const override { return student_tail(df_, x); }

  Real log_pdf_inside(Real x) const override {
    return log_peak_ - student_log_fall(df_, StudentValue::of(x));
  }

  LogTail log_tail_at(Real z) const override {
    return student_tail(df_, StudentValue::from_asinh(z));
  }

  Real log_density_at(Real z) const override {
    return log_peak_ - student_log_fall(df_, StudentValue::from_asinh(z)) + axis().log_slope(z);
  }

  Layout layout() const override { return {0, std::min(1.0, std::sqrt(double(df_)))}; }

  // With x = sinh(z), the slope of the axis is sqrt(1 + x^2).
  void log_density_block(const double* z, double* out, std::size_t size) const override {
    constexpr double kLinearFrom = 300;  // Before x^2 overflows.
    const double df = double(df_), log_peak = double(log_peak_);
    double squares[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) out[i] = std::min(std::abs(z[i]), kLinearFrom);
    kernels().expm1(out, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) {
      const double x = (out[i] + out[i] / (out[i] + 1)) / 2;
      squares[i] = x * x;
    }
    kernels().log1p(squares, out, size, {1 / df, 0}, {-(df + 1) / 2, 0});
    kernels().log1p(squares, squares, size, {}, {0.5, log_peak});
    for (std::size_t i = 0; i < size; ++i)
      out[i] += squares[i] - df * std::max(std::abs(z[i]) - kLinearFrom, 0.0);
  }

  Real df_;
  Real log_peak_;
};

const Family student_family("StudentT", 1, [](const Parameters& p) -> LawPointer {
  return std::make_shared<StudentT>(p[0]);
});

}  // namespace
}  // namespace bigjump
