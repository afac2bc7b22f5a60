// Student's t.
#include "laws/family.hpp"
#include "laws/inverted_law.hpp"

namespace bigjump {
namespace {

class StudentT final : public InvertedLaw {
 public:
  explicit StudentT(double df)
      : InvertedLaw(Axis(-kInfinity, kInfinity, 0, 1)),
        df_(df),
        log_peak_(student_log_pdf(df, 0)) {}

 private:
  LogTail log_tail_inside(Real x) const override { return student_tail(df_, x); }

  Real log_pdf_inside(Real x) const override {
    return log_peak_ - (df_ + 1) / 2 * std::log1p(x * x / df_);
  }

  Real df_;
  Real log_peak_;
};

const Family student_family("StudentT", 1, [](const Parameters& p) -> LawPointer {
  return std::make_shared<StudentT>(p[0]);
});

}  // namespace
}  // namespace bigjump
