#include "bindings/bindings.hpp"
#include "bindings/enums.hpp"
#include "laws/transforms/transformed.hpp"
#include "model/model.hpp"

namespace bigjump::bindings {
namespace {

const char* operation_name(Model::Operation value) {
  switch (value) {
    case Model::Operation::term:
      return "TERM";
    case Model::Operation::add:
      return "ADD";
    case Model::Operation::compound:
      return "COMPOUND";
    case Model::Operation::mixture:
      return "MIXTURE";
    case Model::Operation::product:
      return "PRODUCT";
    case Model::Operation::clamp:
      return "CLAMP";
    case Model::Operation::truncate:
      return "TRUNCATE";
    case Model::Operation::map:
      return "MAP";
    case Model::Operation::tower:
      return "TOWER";
    case Model::Operation::simulated:
      return "SIMULATED";
    case Model::Operation::dependent:
      return "DEPENDENT";
  }
  return nullptr;
}

}  // namespace

void register_models(py::module_& module) {
  const auto operation = bind_enum(module, "Operation", operation_name);
  py::class_<Polyline>(module, "Polyline")
      .def(py::init<const std::vector<double>&, const std::vector<double>&>())
      .def_property_readonly("knots", &Polyline::knots)
      .def_property_readonly("slopes", &Polyline::slopes)
      .def_property_readonly("heights", &Polyline::heights)
      .def("at", py::vectorize(&Polyline::operator()))
      .def("inverse", py::vectorize(&Polyline::inverse));
  py::class_<Treaty>(module, "Treaty")
      .def(py::init<double, double, double, double, double, std::vector<double>, bool>());
  py::class_<Programme>(module, "Programme")
      .def(py::init<const std::vector<std::vector<Treaty>>&, std::optional<Programme::Places>>())
      .def("bound", &Programme::bound);
  py::classh<Model>(module, "Model")
      .def_property_readonly("operation",
                             [operation](const Model& model) { return operation(model.operation); })
      .def_property_readonly("parts", [](const Model& model) { return model.parts; })
      .def_property_readonly("law", [](const Model& model) { return model.law; })
      .def_property_readonly("count", [](const Model& model) { return model.count; })
      .def_readonly("sign", &Model::sign)
      .def_readonly("shift", &Model::shift)
      .def_readonly("weights", &Model::weights)
      .def_property_readonly("window",
                             [](const Model& model) { return std::pair(model.from, model.to); })
      .def_property_readonly("polyline", [](const Model& model) { return *model.polyline; })
      .def_property_readonly(
          "inexact_reason",
          [](const Model& model) {
            const bool is_programme = model.simulated && !model.simulated->reason.empty();
            return is_programme ? model.simulated->reason : model.dependent_reason;
          })
      .def_readonly("has_dependent", &Model::has_dependent)
      .def_property_readonly("has_programme", [](const Model& model) { return !!model.simulated; })
      .def_property_readonly(
          "slices",
          [](const Model& model) { return std::pair(model.tower->edges, model.tower->maps); })
      .def("at_slopes",
           [](const Model& model, const std::vector<double>& slopes) {
             return model_of_slopes(*model.tower, slopes);
           })
      .def_readonly("is_jagged", &Model::is_jagged)
      .def_readonly("has_treaty", &Model::has_treaty)
      .def_readonly("has_atoms", &Model::has_atoms)
      .def_readonly("discrete", &Model::discrete)
      .def_readonly("low", &Model::low)
      .def_readonly("high", &Model::high)
      .def_readonly("terms", &Model::terms)
      .def_property_readonly("absorbs_scale", absorbs_scale)
      .def("with_parts", with_parts);

  module.def("law_model", law_model);
  module.def("add_model", add_model);
  module.def("compound_model", compound_model);
  module.def("mixture_model", mixture_model);
  module.def("product_model", product_model);
  module.def("scaled_model", scaled_model);
  module.def("clamp_model", clamp_model);
  module.def("truncate_model", truncate_model);
  module.def("mapped", mapped);
  module.def("simulated_model",
             [](const std::vector<std::pair<ModelPointer, ModelPointer>>& streams,
                const Programme& programme, double low, double high, const std::string& reason) {
               return simulated_model(streams, {programme, reason}, low, high);
             });
  module.def("dependent_model", dependent_model);
  module.def("map_model", map_model);
  module.def("tower_model", [](const std::vector<std::pair<CountPointer, LawPointer>>& streams,
                               std::vector<double> edges, std::vector<Polyline> maps) {
    Tower tower{{}, std::move(edges), std::move(maps)};
    for (const auto& [count, law] : streams) tower.streams.push_back({count, law});
    return tower_model(std::move(tower));
  });
}

}  // namespace bigjump::bindings
