// The derivatives of a figure in all of a model's parameters.
#include "bindings/bindings.hpp"
#include "convolution/derivatives/figures.hpp"

namespace bigjump::bindings {
namespace {

using ChangeTuples = std::vector<
    std::tuple<std::vector<std::size_t>, std::size_t, ModelPointer, ModelPointer, double, bool>>;

// A row of the derivatives that ask(parts) gives, over a row of their errors.
template <class Ask>
Array derivative_rows(const ModelPointer& model, const ChangeTuples& tuples, const Ask& ask) {
  std::vector<derivatives::Change> changes;
  for (const auto& [path, first, below, above, width, is_one_sided] : tuples)
    changes.push_back({path, first, below, above, width, is_one_sided});
  const std::vector<spline::Figure> figures = released([&] {
    const auto parts = derivatives::Parts::of(model, changes);
    return parts ? ask(*parts) : std::vector(changes.size(), spline::kUnknown);
  });
  std::vector<double> rows(2 * figures.size());
  for (std::size_t k = 0; k < figures.size(); ++k)
    rows[k] = figures[k].value, rows[figures.size() + k] = figures[k].error;
  return to_array(rows.data(), {2, figures.size()});
}

}  // namespace

void register_derivatives(py::module_& module) {
  using derivatives::Parts;
  module.def("quantile_derivatives",
             [](const ModelPointer& model, const ChangeTuples& changes, double rtol, double floor,
                double probability, double x, double x_error) {
               return derivative_rows(model, changes, [&](Parts& parts) {
                 return of_quantile(parts, {probability, {x, x_error}}, {rtol, floor});
               });
             });
  module.def("shortfall_derivatives",
             [](const ModelPointer& model, const ChangeTuples& changes, double rtol, double floor,
                double probability, double x, double x_error, double mean_share) {
               return derivative_rows(model, changes, [&](Parts& parts) {
                 return of_shortfall(parts, {probability, {x, x_error}}, mean_share, {rtol, floor});
               });
             });
  module.def("distortion_derivatives",
             [](const ModelPointer& model, const ChangeTuples& changes, double rtol, double floor,
                const py::object& function, double value) {
               const Distortion g = to_distortion(function);
               return derivative_rows(model, changes, [&](Parts& parts) {
                 return of_distorted_mean(parts, g, value, {rtol, floor});
               });
             });
}

}  // namespace bigjump::bindings
