#include "bindings/bindings.hpp"
#include "sampling/model.hpp"

namespace bigjump::bindings {

void register_models(py::module_& module) {
  py::classh<Model>(module, "Model")
      .def_readonly("low", &Model::low)
      .def_readonly("high", &Model::high)
      .def_readonly("terms", &Model::terms);

  module.def("law_model", law_model);
  module.def("add_model", add_model);
  module.def("compound_model", compound_model);
  module.def("mixture_model", mixture_model);
  module.def("product_model", product_model);
  module.def("scaled_model", scaled_model);
  module.def("clamp_model", clamp_model);
  module.def("truncate_model", truncate_model);
}

}  // namespace bigjump::bindings
