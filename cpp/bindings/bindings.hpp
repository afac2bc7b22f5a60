// What the binding files share.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>

#include "bindings/gil.hpp"
#include "laws/integrals/tail_view.hpp"
#include "numerics/parallel.hpp"
#include "numerics/special.hpp"

namespace bigjump::bindings {

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline Side side_of(bool upper) { return upper ? Side::upper : Side::lower; }

inline std::vector<double> to_vector(const Array& array) {
  return {array.data(), array.data() + array.size()};
}

// numpy's own copy would give up the GIL, where no thread can be parked.
inline Array to_array(const double* values, std::vector<std::size_t> shape) {
  Array array(std::move(shape));
  std::copy_n(values, array.size(), array.mutable_data());
  return array;
}

inline Array to_array(const std::vector<double>& values) {
  return to_array(values.data(), {values.size()});
}

// Runs work(control) without the GIL. That is safe because the core never touches a Python
// object: only the poll does, on the calling thread and with the GIL taken back. It raises
// KeyboardInterrupt on Ctrl-C, and passes the work done to `progress` unless that is None.
template <class Work>
auto without_gil(unsigned threads, const py::object& progress, Work work) {
  Control control(threads, [&progress](std::size_t done) {
    const GilHeld gil;
    if (parking_at_exit([] { return PyErr_CheckSignals(); }) != 0) throw py::error_already_set();
    if (!progress.is_none()) call_python(progress, done);
  });
  const GilReleased released;
  return work(control);
}

// The same, for work that finds its Control by itself and reports no progress.
template <class Work>
auto released(Work work, unsigned threads = 1) {
  return without_gil(threads, py::none(), [&](Control&) { return work(); });
}

// An array of the same shape, filled by fill(from, to, count, control) in chunks on several
// threads.
template <class Fill>
Array in_chunks(const Array& in, std::size_t chunk_size, unsigned threads, Fill fill) {
  Array out(std::vector<py::ssize_t>(in.shape(), in.shape() + in.ndim()));
  const std::size_t size = in.size();
  const double* from = in.data();
  double* to = out.mutable_data();
  without_gil(threads, py::none(), [&](Control& control) {
    control.run((size + chunk_size - 1) / chunk_size, [&](std::size_t chunk) {
      const std::size_t first = chunk * chunk_size;
      fill(from + first, to + first, std::min(chunk_size, size - first), control);
    });
  });
  return out;
}

// From a function of the logarithms of tails and of the tails, or from None.
Distortion to_distortion(const py::object& function);

void register_numerics(py::module_& module);
void register_sums(py::module_& module);
void register_laws(py::module_& module);
void register_tabulated(py::module_& module);
void register_copulas(py::module_& module);
void register_models(py::module_& module);
void register_events(py::module_& module);
void register_ties(py::module_& module);
void register_sampling(py::module_& module);
void register_convolution(py::module_& module);
void register_lattice(py::module_& module);
void register_spline(py::module_& module);
void register_derivatives(py::module_& module);
void register_kesten(py::module_& module);
void register_risk(py::module_& module);
void register_dependence(py::module_& module);
void register_joint(py::module_& module);
void register_conditional(py::module_& module);
void register_totals(py::module_& module);
void register_factor(py::module_& module);
void register_total_methods(py::module_& module);
void register_allocation(py::module_& module);
void register_ruin(py::module_& module);
void register_walk(py::module_& module);

}  // namespace bigjump::bindings
