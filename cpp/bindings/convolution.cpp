#include "bindings/bindings.hpp"
#include "convolution/mesh/curve.hpp"

namespace bigjump::bindings {
namespace {

// The last argument of each operation is the number of threads.
template <class Result, class... Arguments>
auto threaded(Result (*operation)(Arguments...)) {
  return [operation](Arguments... arguments, unsigned threads) {
    return without_gil(threads, py::none(), [&](Control&) { return operation(arguments...); });
  };
}

Measure mixed(const std::vector<const Measure*>& parts, const std::vector<double>& log_weights,
              const Precision& precision) {
  std::vector<Term> terms;
  for (std::size_t k = 0; k < parts.size(); ++k) terms.push_back({log_weights[k], parts[k]});
  return sum_of(terms, precision);
}

// A curve's block method is as exact as its scalar one, and far quicker.
Array read_curves(const std::vector<LawPointer>& curves, const std::vector<double>& joints,
                  const Array& x, bool in_logs, unsigned threads) {
  constexpr std::size_t kChunk = 64 * kBlockSize;
  return in_chunks(x, kChunk, threads,
                   [&](const double* from, double* to, std::size_t size, Control&) {
                     for (std::size_t i = 0; i < size; i += kBlockSize) {
                       const std::size_t count = std::min(kBlockSize, size - i);
                       read_joined(curves, joints, from + i, to + i, count);
                       if (!in_logs) kernels().exp(to + i, to + i, count, {}, {});
                     }
                   });
}

}  // namespace

void register_convolution(py::module_& module) {
  py::class_<Precision>(module, "Precision").def(py::init<double, double, bool>());

  py::classh<Measure>(module, "Measure")
      .def_property_readonly("log_total", &Measure::log_total)
      .def_property_readonly("log_atoms", &Measure::log_atoms)
      .def_property_readonly("residual",
                             [](const Measure& self) { return self.diagnostics.residual; })
      .def_property_readonly("lost", [](const Measure& self) { return self.diagnostics.lost; })
      .def_property_readonly("rough", [](const Measure& self) { return self.diagnostics.rough; })
      .def_property_readonly("landmarks", &Measure::landmarks)
      .def("normalized", normalized)
      .def("transformed", transformed)
      .def("restricted", threaded(restricted))
      .def("curve", threaded(curve_of));

  module.def("point_mass", point_mass);
  module.def("law_measure", threaded<Measure, const Law&, double, const Precision&>(measure_of));
  module.def("grid_measure", [](const Array& values, const Array& log_masses, double start,
                                double step, const Array& log_density, const Precision& precision) {
    const Atoms atoms{to_vector(values), to_vector(log_masses)};
    const std::vector<double> logs = to_vector(log_density);
    return without_gil(1, py::none(),
                       [&](Control&) { return measure_of(atoms, start, step, logs, precision); });
  });
  module.def("convolved",
             threaded<Measure, const Measure&, const Measure&, const Precision&>(convolved));
  module.def("mixed", threaded(mixed));
  module.def("multiplied", threaded(multiplied));
  module.def("compounded", threaded(compounded));
  module.def("most_copies", most_copies);

  module.def("read_curves", read_curves);
}

}  // namespace bigjump::bindings
