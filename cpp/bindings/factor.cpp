// The totals of lines and of cells that are independent given a factor.
#include <map>

#include "bindings/bindings.hpp"
#include "convolution/factor/factor_total.hpp"

namespace bigjump::bindings {
namespace {

using factor::OneFactor;
using FactorTuple = std::tuple<std::string, double, std::vector<double>, bool>;

OneFactor to_one_factor(const FactorTuple& copula) {
  const auto& [name, parameter, loadings, is_survival] = copula;
  using Family = OneFactor::Family;
  const std::map<std::string, Family> families{{"elliptical", Family::elliptical},
                                               {"clayton", Family::clayton},
                                               {"gumbel", Family::gumbel},
                                               {"frank", Family::frank}};
  return {families.at(name), parameter, loadings, is_survival};
}

// Its line, and then the fields of a `Motion`.
using MotionTuple =
    std::tuple<std::size_t, double, std::vector<LawPointer>, std::vector<CountPointer>, double>;

TotalPointer moving_total(std::vector<factor::BookLine> lines, const FactorTuple& copula,
                          LawPointer frequency, const std::vector<MotionTuple>& motions) {
  for (const auto& [line, step, laws, counts, loading] : motions)
    lines.at(line).motions.push_back({step, laws, counts, loading});
  return factor::factor_total(std::move(lines), to_one_factor(copula), std::move(frequency));
}

}  // namespace

void register_factor(py::module_& module) {
  module.attr("MOVED_STEPS") = py::cast(factor::kMovedSteps);
  module.attr("DIFFERENCE_WEIGHTS") = py::cast(factor::kDifferenceWeights);
  module.def(
      "factor_total",
      [](const std::vector<LawPointer>& laws,
         const std::vector<std::shared_ptr<const LeafMeans>>& leaves, const FactorTuple& copula,
         const std::vector<MotionTuple>& motions) {
        std::vector<factor::BookLine> lines;
        for (std::size_t i = 0; i < laws.size(); ++i) lines.push_back({{laws[i], leaves.at(i)}});
        return moving_total(std::move(lines), copula, nullptr, motions);
      },
      py::arg("laws"), py::arg("leaves"), py::arg("copula"), py::arg("motions") = py::tuple());
  module.def(
      "cell_total",
      [](const std::vector<CountPointer>& counts, const std::vector<LawPointer>& claims,
         const FactorTuple& copula, LawPointer frequency, const std::vector<MotionTuple>& motions) {
        std::vector<factor::BookLine> lines;
        for (std::size_t i = 0; i < counts.size(); ++i)
          lines.push_back({{claims.at(i)}, counts[i]});
        return moving_total(std::move(lines), copula, std::move(frequency), motions);
      },
      py::arg("counts"), py::arg("claims"), py::arg("copula"), py::arg("frequency"),
      py::arg("motions") = py::tuple());
}

}  // namespace bigjump::bindings
