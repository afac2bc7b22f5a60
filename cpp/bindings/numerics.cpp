#include <map>

#include "bindings/bindings.hpp"
#include "numerics/dispatch.hpp"
#include "numerics/kernels.hpp"

namespace bigjump::bindings {

void register_numerics(py::module_& module) {
  module.def("available_instruction_sets", available_instruction_sets);
  module.def("instruction_set", instruction_set);
  module.def("select_instruction_set", select_instruction_set);

  // For the tests of each instruction set.
  module.def("apply_kernel", [](const std::string& name, const Array& x) {
    const Kernels& table = kernels();
    const std::map<std::string, MapKernel> by_name{{"exp", table.exp},
                                                   {"expm1", table.expm1},
                                                   {"log", table.log},
                                                   {"log1p", table.log1p},
                                                   {"normal_isf", table.normal_isf},
                                                   {"normal_logsf", table.normal_logsf},
                                                   {"normal_sf", table.normal_sf}};
    Array out(x.size());
    by_name.at(name)(x.data(), out.mutable_data(), x.size(), {}, {});
    return out;
  });
}

}  // namespace bigjump::bindings
