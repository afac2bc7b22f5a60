#include "bindings/bindings.hpp"

namespace bigjump::bindings {

void register_lattice(py::module_&) {}

}  // namespace bigjump::bindings
