#include "laws/copulas/common_factor.hpp"

#include "laws/copulas/student_scale.hpp"

namespace bigjump {
namespace {

// A coordinate's score is (loading * z + spread * own) * scale. That covers independence, and with
// no spread, comonotonicity.
class EllipticalFactor final : public CommonFactor {
 public:
  EllipticalFactor(double correlation, double df)
      : loading_(std::sqrt(correlation)), spread_(std::sqrt(1 - correlation)), scale_(df) {}

  std::size_t latents() const override { return 1 + scale_.latents(); }
  bool rises_with(std::size_t latent) const override { return latent == 0; }
  double loading() const override { return loading_; }
  bool is_normal() const override { return scale_.latents() == 0; }

  void draw(Stream&, FactorBlock factor, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) factor.first[i] = loading_ * factor.latents[i];
    scale_.scales(factor.latents + kBlockSize, factor.second, size);
  }

  void draw_given(Stream& stream, const double* tails, FactorBlock factor, double* own,
                  std::size_t size) const override {
    double wanted[kBlockSize];
    scale_.draw_given(stream, tails, factor.latents + kBlockSize, factor.second, wanted, size);
    for (std::size_t i = 0; i < size; ++i) {
      const double miss = wanted[i] - loading_ * factor.latents[i] - spread_ * own[i];
      own[i] += spread_ * miss;
      factor.latents[i] += loading_ * miss;
      factor.first[i] = loading_ * factor.latents[i];
    }
  }

  void tails(const double* first, const double* second, const double* own, double* out,
             std::size_t size) const override {
    const double spread = spread_;
    for (std::size_t i = 0; i < size; ++i) out[i] = (first[i] + spread * own[i]) * second[i];
    scale_.tails(out, size);
  }

 private:
  double loading_;
  double spread_;
  StudentScale scale_;
};

}  // namespace

FactorPointer elliptical_factor(double correlation, double df) {
  return std::make_shared<EllipticalFactor>(correlation, df);
}

}  // namespace bigjump
