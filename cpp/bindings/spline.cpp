#include "bindings/bindings.hpp"
#include "convolution/spline/term_tail.hpp"

namespace bigjump::bindings {

void register_spline(py::module_& module) {
  module.def("cell_means", [](const LawPointer& law, double step, std::size_t size) {
    return to_array(released([&] { return spline::cell_means(law, step, size); }));
  });
}

}  // namespace bigjump::bindings
