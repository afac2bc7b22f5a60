// The totals of comonotone lines and of pairs, and those made from other totals.
#include "bindings/bindings.hpp"
#include "dependence/total/totals.hpp"

namespace bigjump::bindings {
namespace {

using LeavesOfLines = std::vector<std::shared_ptr<const LeafMeans>>;

std::vector<DependentLine> lines_with(const std::vector<LawPointer>& laws,
                                      const LeavesOfLines& leaves) {
  std::vector<DependentLine> lines;
  for (std::size_t k = 0; k < laws.size(); ++k) lines.push_back({laws[k], leaves.at(k)});
  return lines;
}

}  // namespace

void register_total_methods(py::module_& module) {
  module.def("comonotone_total",
             [](const std::vector<LawPointer>& laws, const LeavesOfLines& leaves) {
               return released([&] { return comonotone_total(lines_with(laws, leaves)); });
             });
  module.def("pair_total", [](const std::vector<LawPointer>& laws, const LeavesOfLines& leaves,
                              const Copula& copula, const TotalPointer& lattice) {
    const std::vector<DependentLine> lines = lines_with(laws, leaves);
    return released([&] { return pair_total(lines.at(0), lines.at(1), copula, lattice); });
  });
  module.def("mixed_total",
             [](const std::vector<Real>& weights, const std::vector<TotalPointer>& parts) {
               return released([&] { return mixed_total(weights, parts); });
             });
  module.def("scaled_total", [](const TotalPointer& total, const LawPointer& factor) {
    return released([&] { return scaled_total(total, factor); });
  });
}

}  // namespace bigjump::bindings
