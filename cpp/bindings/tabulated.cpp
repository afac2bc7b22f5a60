// Laws that are given by tables, and the making of those tables.
#include <cstring>

#include "bindings/bindings.hpp"
#include "laws/histogram.hpp"
#include "laws/stable_density.hpp"
#include "laws/tabulated.hpp"
#include "laws/tabulation.hpp"

namespace bigjump::bindings {
namespace {

using AxisArguments = std::tuple<double, double, double, double>;

// Keeps the GIL, as nearly all its time is spent in Python.
py::object tabulate_python_density(const AxisArguments& axis, const py::object& log_pdf,
                                   const Array& joints, bool reaches_far) {
  const auto read = [&](const std::vector<double>& x) {
    std::vector<double> values = to_vector(call_python<Array>(log_pdf, to_array(x)));
    if (values.size() != x.size()) throw py::value_error("a density must keep the shape of x");
    return values;
  };
  const auto table =
      tabulate_density(std::make_from_tuple<Axis>(axis), {read, to_vector(joints), reaches_far});
  if (!table) return py::none();
  Array values({py::ssize_t(table->values.size()), py::ssize_t(PiecewiseChebyshev::kTerms)});
  std::memcpy(values.mutable_data(), table->values.data(), values.nbytes());
  const auto pair = [](const auto& ends) { return std::pair(ends[0], ends[1]); };
  return py::make_tuple(to_array(table->edges), values, to_array(table->noises),
                        pair(table->decays), pair(table->drifts));
}

}  // namespace

void register_tabulated(py::module_& module) {
  module.def("histogram", [](const Array& edges, const Array& weights) {
    return histogram(to_vector(edges), to_vector(weights));
  });
  module.def("stable_log_density", [](double alpha, double beta, const Array& x) {
    return in_chunks(x, kBlockSize, 1,
                     [&](const double* from, double* to, std::size_t size, Control&) {
                       for (std::size_t i = 0; i < size; ++i)
                         to[i] = stable_log_density(alpha, beta, from[i]);
                     });
  });
  module.def("tabulate_density", tabulate_python_density);
  module.def("tabulated", [](const AxisArguments& axis, const Array& edges,
                             const Array& log_density, double lower_decay, double upper_decay) {
    std::vector<PiecewiseChebyshev::Series> panels(log_density.size() / PiecewiseChebyshev::kTerms);
    if (panels.empty() || panels.size() + 1 != std::size_t(edges.size()))
      throw std::invalid_argument("a table needs one more edge than it has panels");
    std::memcpy(panels.data(), log_density.data(), panels.size() * sizeof panels[0]);
    const Tabulation table =
        tabulated(std::make_from_tuple<Axis>(axis), PiecewiseChebyshev(to_vector(edges), panels),
                  lower_decay, upper_decay);
    return std::tuple(table.law, table.mass, table.mean);
  });
  module.def("axis_positions", [](const AxisArguments& axis, const Array& x) {
    return in_chunks(x, kBlockSize, 1,
                     [&](const double* from, double* to, std::size_t size, Control&) {
                       std::make_from_tuple<Axis>(axis).positions(from, to, size);
                     });
  });
  module.def("axis_values", [](const AxisArguments& axis, const Array& z) {
    std::vector<double> x = to_vector(z), log_slopes(x.size());
    std::make_from_tuple<Axis>(axis).values_and_log_slopes(x.data(), log_slopes.data(), x.size());
    return std::pair(to_array(x), to_array(log_slopes));
  });
  module.def("axis_reach", [](const AxisArguments& axis, bool upper) {
    return std::make_from_tuple<Axis>(axis).reach(side_of(upper));
  });
}

}  // namespace bigjump::bindings
