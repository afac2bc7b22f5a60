// A copula of two lines is a mixture of patches, and so their total is a mixture too.
#include <stdexcept>

#include "dependence/total/integral_total.hpp"
#include "dependence/total/patch_totals.hpp"
#include "dependence/total/totals.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

class LumpyPair final : public DependentTotal {
 public:
  LumpyPair(TotalPointer integral, TotalPointer lattice)
      : integral_(std::move(integral)), lattice_(std::move(lattice)) {}

  double low() const override { return integral_->low(); }
  double high() const override { return integral_->high(); }
  std::size_t leaf_count() const override { return integral_->leaf_count(); }
  double guess(Tails tails) const override { return integral_->guess(tails); }

  // The search for a far quantile would be lost in the lattice's rounding.
  SegmentPointer segment(const SegmentRequest& request) const override {
    constexpr double kRough = 0.01, kFar = 1e-9;
    const bool is_far_search = request.rtol > kRough && request.floor < kFar;
    return (is_wide(*this, request) && !is_far_search ? lattice_ : integral_)->segment(request);
  }

 private:
  TotalPointer integral_;
  TotalPointer lattice_;
};

TotalPointer patch_total(Summand first, Summand second, const CopulaPointer& core) {
  switch (core->support()) {
    case Support::spread:
      return spread_total(std::move(first), std::move(second), core);
    case Support::rising:
      return rising_total({std::move(first), std::move(second)});
    case Support::falling:
      return falling_total(std::move(first), std::move(second));
  }
  throw std::logic_error("unknown support");
}

}  // namespace

TotalPointer comonotone_total(const std::vector<DependentLine>& lines) {
  return rising_total(std::vector<Summand>(lines.begin(), lines.end()));
}

TotalPointer pair_total(const DependentLine& first, const DependentLine& second,
                        const Copula& copula, TotalPointer lattice) {
  constexpr std::size_t kManyAtoms = 100, kMostAtoms = 20'000;
  const Summand x(first), y(second);
  const std::size_t corners = x.corners().size() + y.corners().size();
  const bool is_smoothed = x.margin().is_smoothed() || y.margin().is_smoothed();
  if (lattice && (corners > kMostAtoms || is_smoothed)) return lattice;
  std::vector<Real> weights;
  std::vector<TotalPointer> parts;
  for (const Patch& patch : copula.patches()) {
    Control::check_current();
    weights.push_back(patch.weight);
    parts.push_back(patch_total(x.within(patch.first), y.within(patch.rest), patch.core));
  }
  const TotalPointer total = mixed_total(weights, parts);

  return lattice && corners > kManyAtoms ? std::make_shared<LumpyPair>(total, std::move(lattice))
                                         : total;
}

}  // namespace bigjump
