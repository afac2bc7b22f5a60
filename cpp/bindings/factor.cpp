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

}  // namespace

void register_factor(py::module_& module) {
  module.def("factor_total", [](const std::vector<LawPointer>& laws,
                                const std::vector<std::shared_ptr<const LeafMeans>>& leaves,
                                const FactorTuple& copula) {
    std::vector<factor::BookLine> lines;
    for (std::size_t i = 0; i < laws.size(); ++i) lines.push_back({{laws[i], leaves.at(i)}});
    return factor::factor_total(std::move(lines), to_one_factor(copula), nullptr);
  });
  module.def("cell_total", [](const std::vector<CountPointer>& counts,
                              const std::vector<LawPointer>& claims, const FactorTuple& copula,
                              LawPointer frequency) {
    std::vector<factor::BookLine> lines;
    for (std::size_t i = 0; i < counts.size(); ++i) lines.push_back({{claims.at(i)}, counts[i]});
    return factor::factor_total(std::move(lines), to_one_factor(copula), std::move(frequency));
  });
}

}  // namespace bigjump::bindings
