// The totals of dependent lines, and their segments.
#include "bindings/bindings.hpp"
#include "model/dependent_total.hpp"

namespace bigjump::bindings {
namespace {

using Pair = std::pair<double, double>;

Pair to_pair(Approximate figure) { return {double(figure.value), double(figure.error)}; }

template <auto kReading>
Pair reading(const TailSegment& self, double x) {
  return to_pair(released([&] { return (self.*kReading)(x); }));
}

}  // namespace

void register_totals(py::module_& module) {
  py::classh<LeafMeans>(module, "LeafMeans");
  py::classh<TailSegment>(module, "TailSegment")
      .def("tail", reading<&TailSegment::tail>)
      .def("density", reading<&TailSegment::density>)
      .def("excess", reading<&TailSegment::excess>)
      .def("shares",
           [](const TailSegment& self, double x) {
             std::vector<std::array<Pair, 3>> rows;
             for (const Share& share : released([&] { return self.shares(x); }))
               rows.push_back({to_pair(share.beyond), to_pair(share.at), to_pair(share.density)});
             return rows;
           })
      .def("atoms", [](const TailSegment& self) {
        const Atoms atoms = released([&] { return self.atoms(); });
        return std::pair(to_array(atoms.values), to_array(atoms.log_masses));
      });
  py::classh<DependentTotal>(module, "DependentTotal")
      .def_property_readonly("low", &DependentTotal::low)
      .def_property_readonly("high", &DependentTotal::high)
      .def(
          "segment",
          [](const DependentTotal& self, double from, double to, bool upper, double rtol,
             bool excess, bool shares, bool densities, unsigned threads, double floor) {
            SegmentRequest request{from, to, side_of(upper), rtol, floor};
            request.needs_excess = excess;
            request.needs_shares = shares;
            request.needs_densities = densities;
            return released([&] { return self.segment(request); }, threads);
          },
          py::arg("start"), py::arg("end"), py::arg("upper") = true, py::arg("rtol") = 1e-7,
          py::arg("excess") = false, py::arg("shares") = false, py::arg("densities") = false,
          py::arg("threads") = 1, py::arg("floor") = 1e-16);
}

}  // namespace bigjump::bindings
