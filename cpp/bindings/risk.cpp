#include "bindings/bindings.hpp"

namespace bigjump::bindings {

void register_risk(py::module_&) {}

}  // namespace bigjump::bindings
