#include "bindings/bindings.hpp"

namespace bigjump::bindings {

void register_convolution(py::module_&) {}

}  // namespace bigjump::bindings
