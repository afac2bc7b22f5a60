#include <pybind11/complex.h>

#include "bindings/bindings.hpp"
#include "convolution/lattice/law.hpp"
#include "convolution/lattice/mixed.hpp"
#include "convolution/lattice/panjer.hpp"
#include "convolution/lattice/step.hpp"
#include "convolution/lattice/transform.hpp"
#include "convolution/lattice/windows.hpp"

namespace bigjump::bindings {
namespace {

using namespace lattice;
using Complexes = py::array_t<Complex, py::array::c_style>;
using AtomArrays = std::pair<Array, Array>;
using TailRows = std::vector<std::tuple<double, double, std::shared_ptr<const TiltedTable>, bool>>;
using CopyRows = std::vector<std::pair<AtomArrays, LawPointer>>;

Atoms to_atoms(const AtomArrays& arrays) {
  return {to_vector(arrays.first), to_vector(arrays.second)};
}

std::vector<TailTable> to_tables(const TailRows& rows) {
  std::vector<TailTable> tables;
  for (const auto& [from, to, table, lacks] : rows) tables.push_back({from, to, table, lacks});
  return tables;
}

std::vector<Copies> to_copies(const CopyRows& rows) {
  std::vector<Copies> copies;
  for (const auto& [shifts, law] : rows) copies.push_back({to_atoms(shifts), law});
  return copies;
}

void register_generating(py::module_& module) {
  py::classh<Generating>(module, "Generating")
      .def_property_readonly("low", &Generating::low)
      .def_property_readonly("high", &Generating::high)
      .def("cumulants",
           [](const Generating& total, double tilt) {
             const Cumulants result = total.at(tilt, Accuracy::precise);
             return std::tuple(result.value, result.mean, result.variance);
           })
      .def("reach", reach)
      .def("window",
           [](const Generating& total, double sign, double inner, double limit, double inner_loss,
              double outer_loss) {
             const Window window = window_from(total, sign, inner, limit, {inner_loss, outer_loss});
             return std::tuple(window.tilt, window.outer, window.period);
           })
      .def("windows",
           [](const Generating& total, double sign, double depth, double loss, double steepest) {
             std::vector<std::tuple<double, double, double, double>> rows;
             for (const Window& window : plan_windows(total, sign, depth, loss, steepest)) {
               rows.emplace_back(window.tilt, window.inner, window.outer, window.period);
             }
             return rows;
           });

  py::classh<Draw, Generating>(module, "GeneratingDraw")
      .def(py::init([](const AtomArrays& atoms) { return Draw(to_atoms(atoms)); }))
      .def("spread_tails",
           [](const Draw& draw, double tilt, double step, std::size_t size) {
             Array tails{py::ssize_t(size)};
             std::fill_n(tails.mutable_data(), size, 0.0);
             return std::pair(tails, spread_tails(draw, tilt, step, tails.mutable_data(), size));
           })
      .def("deviations",
           [](const Draw& draw, double tilt, const Array& frequencies) {
             const std::vector<Complex> found = deviations_at(draw, tilt, to_vector(frequencies));
             Complexes out(py::ssize_t(found.size()));
             std::copy(found.begin(), found.end(), out.mutable_data());
             return out;
           })
      .def("histogram",
           [](const Draw& draw, double tilt, std::size_t bins) {
             const Histogram result = histogram(draw, tilt, bins);
             return std::pair(result.step, to_array(result.masses));
           })
      .def("sharpened_peaks",
           [](const Draw& draw, double tilt, const Array& frequencies) {
             return sharpened_peaks(draw, tilt, to_vector(frequencies));
           })
      .def("heaped_steps", heaped_steps);

  py::classh<RandomSum, Generating>(module, "GeneratingRandomSum")
      .def(py::init<CountPointer, GeneratingPointer>())
      .def("compose", [](const RandomSum& sum, double tilt, Complexes deviations) {
        Complex* data = deviations.mutable_data();
        const std::size_t size = deviations.size();
        without_gil(1, py::none(), [&](Control&) { sum.compose(tilt, data, size); });
        return deviations;
      });

  module.def("generating_sum", independent_sum);
  module.def("generating_choice", choice);
}

template <class Mass>
void register_masses(py::module_& module) {
  using Masses = py::array_t<Mass, py::array::c_style>;
  const auto convolved = [](const Masses& sparse, const Masses& dense) {
    Masses sum(sparse.size() + dense.size() - 1);
    Mass* out = sum.mutable_data();
    without_gil(1, py::none(), [&](Control&) {
      convolve(sparse.data(), sparse.size(), dense.data(), dense.size(), out);
    });
    return sum;
  };
  const auto compounded = [](const Count& count, const Masses& severity, std::size_t size) {
    Masses sum{py::ssize_t(size)};
    Mass* out = sum.mutable_data();
    without_gil(1, py::none(),
                [&](Control&) { panjer(count, severity.data(), severity.size(), out, size); });
    return sum;
  };
  module.def("convolve_masses", convolved);
  module.def("panjer_masses", compounded);
}

void register_direct_sums(py::module_& module) {
  module.def("common_step", [](const Array& numbers, double tolerance) {
    const Step step = common_step(to_vector(numbers), tolerance);
    return std::pair(step.numerator, step.denominator);
  });
  register_masses<double>(module);
  register_masses<Real>(module);  // A second overload of the same, if Real is a double.
  module.def("merged_atoms", [](const AtomArrays& atoms, std::size_t cells) {
    const Atoms merged = merged_atoms(to_atoms(atoms), cells);
    return std::pair(to_array(merged.values), to_array(merged.log_masses));
  });
}

void register_discrete_law(py::module_& module) {
  py::classh<TiltedTable>(module, "TiltedTable")
      .def(py::init([](double tilt, double log_scale, double start, double step, const Array& in) {
        return TiltedTable{tilt, log_scale, start, step, to_vector(in)};
      }))
      .def("log_at", [](const TiltedTable& table, const Array& positions) {
        std::vector<double> logs = to_vector(positions);
        for (double& position : logs) position = table.log_at(position);
        return to_array(logs);
      });

  py::classh<PairSums>(module, "PairSums")
      .def(py::init([](const AtomArrays& first, const AtomArrays& second) {
        return PairSums(to_atoms(first), to_atoms(second));
      }));

  using FrameRow = std::tuple<double, double, double, bool, double>;
  module.def("discrete_law", [](const FrameRow& frame, double low, double high,
                                std::vector<PairSumsPointer> sums, const TailRows& rows) {
    const auto& [offset, stride, divisor, whole, magnitude] = frame;
    return discrete_law({offset, stride, divisor, whole, magnitude}, low, high, std::move(sums),
                        to_tables(rows));
  });
  module.def("mixed_law", [](double low, double high, const TailRows& rows, const CopyRows& known,
                             const CopyRows& far) {
    return mixed_law(low, high, to_tables(rows), to_copies(known), to_copies(far));
  });
  module.def("log_densities", [](const Law& law, const Array& x) {
    std::vector<double> logs = to_vector(x);
    for (double& value : logs) value = double(law.log_pdf(value));
    return to_array(logs);
  });
  module.def("range_within", [](const Law& law, double lower, double upper) {
    return std::pair(first_reaching(law, Side::lower, -lower),
                     first_reaching(law, Side::upper, -upper));
  });
  module.attr("MOST_TRUE_ATOMS") = kMostTrueAtoms;
}

}  // namespace

void register_lattice(py::module_& module) {
  register_generating(module);
  register_direct_sums(module);
  register_discrete_law(module);
}

}  // namespace bigjump::bindings
