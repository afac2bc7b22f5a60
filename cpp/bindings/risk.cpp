#include "bindings/bindings.hpp"
#include "laws/integrals/tail_areas.hpp"

namespace bigjump::bindings {

// A distortion may be the user's own function, so it takes the GIL back, once for each batch.
Distortion to_distortion(const py::object& function) {
  if (function.is_none()) return nullptr;
  return [&function](const std::vector<double>& log_tails, const std::vector<double>& sf) {
    const GilHeld gil;
    const auto [logs, errors] =
        call_python<std::pair<Array, Array>>(function, to_array(log_tails), to_array(sf));
    return Heights{to_vector(logs), to_vector(errors)};
  };
}

void register_risk(py::module_& module) {
  module.def("tail_areas", [](const Law& law, bool upper, double depth, double centre,
                              const Array& points, double order, const py::object& distortion,
                              std::size_t most_halvings) {
    const TailView tail(law, upper ? Side::upper : Side::lower, depth, to_distortion(distortion));
    const std::vector<double> cuts = to_vector(points);
    const TailAreas areas = without_gil(1, py::none(), [&](Control&) {
      return tail_areas(tail, centre, cuts, order, most_halvings);
    });
    return std::tuple(to_array(areas.values), to_array(areas.errors), to_array(areas.unresolved));
  });
}

}  // namespace bigjump::bindings
