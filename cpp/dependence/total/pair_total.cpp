// A copula of two lines is a mixture of patches, and so their total is a mixture too.
#include <stdexcept>

#include "dependence/total/patch_totals.hpp"
#include "dependence/total/totals.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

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
                        const Copula& copula) {
  const Summand x(first), y(second);
  std::vector<Real> weights;
  std::vector<TotalPointer> parts;
  for (const Patch& patch : copula.patches()) {
    Control::check_current();
    weights.push_back(patch.weight);
    parts.push_back(patch_total(x.within(patch.first), y.within(patch.rest), patch.core));
  }
  return mixed_total(weights, parts);
}

}  // namespace bigjump
