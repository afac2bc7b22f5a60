#include "bindings/bindings.hpp"
#include "model/model.hpp"

namespace bigjump::bindings {

void register_models(py::module_& module) {
  py::classh<Model>(module, "Model")
      .def_property_readonly("operation",
                             [](const Model& model) {
                               constexpr const char* kNames[] = {"term",    "add",     "compound",
                                                                 "mixture", "product", "clamp",
                                                                 "truncate"};
                               return kNames[int(model.operation)];
                             })
      .def_property_readonly("parts", [](const Model& model) { return model.parts; })
      .def_property_readonly("law", [](const Model& model) { return model.law; })
      .def_property_readonly("count", [](const Model& model) { return model.count; })
      .def_readonly("sign", &Model::sign)
      .def_readonly("shift", &Model::shift)
      .def_readonly("weights", &Model::weights)
      .def_property_readonly("window",
                             [](const Model& model) { return std::pair(model.from, model.to); })
      .def_readonly("has_atoms", &Model::has_atoms)
      .def_readonly("discrete", &Model::discrete)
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
