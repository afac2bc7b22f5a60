#include "bindings/bindings.hpp"
#include "convolution/spline/figures.hpp"
#include "convolution/spline/tail_table.hpp"
#include "convolution/totals/figures.hpp"
#include "convolution/totals/table.hpp"

namespace bigjump::bindings {
namespace {

using spline::Figures;
using LayerTuple = std::tuple<double, double, double>;
using Goal = std::tuple<double, double, unsigned>;  // What is owed, the aim, and the threads.

spline::Layer to_layer(const LayerTuple& layer) {
  return {std::get<0>(layer), std::get<1>(layer), std::get<2>(layer)};
}

spline::Tolerance to_tolerance(const Goal& goal) { return {std::get<0>(goal), std::get<1>(goal)}; }

// A row of the figures ask(i), over a row of their errors.
template <class Ask>
Array figure_rows(py::ssize_t count, const Goal& goal, const Ask& ask) {
  Array out({py::ssize_t{2}, count});
  double* const rows = out.mutable_data();
  const auto fill = [&] {
    for (py::ssize_t i = 0; i < count; ++i) {
      Control::check_current();
      const spline::Figure figure = ask(i);
      rows[i] = figure.value;
      rows[count + i] = figure.error;
    }
  };
  released(fill, std::get<2>(goal));
  return out;
}

template <class Source, auto kFigure>
Array at_probabilities(Source& self, const Array& probabilities, const LayerTuple& layer,
                       const Goal& goal) {
  return figure_rows(probabilities.size(), goal, [&, p = probabilities.data()](py::ssize_t i) {
    return (self.*kFigure)(p[i], to_layer(layer), to_tolerance(goal));
  });
}

// What both sources of single figures answer alike.
template <class Source>
py::class_<Source> bind_figures(py::module_& module, const char* name) {
  py::class_<Source> bound(module, name);
  bound.def("low", [](Source& self) { return released([&] { return self.low(); }); })
      .def("quantiles", at_probabilities<Source, &Source::quantile>)
      .def("shortfalls", at_probabilities<Source, &Source::shortfall>)
      .def("areas", [](Source& self, const Array& starts, const Array& ends, const Array& offsets,
                       const Goal& goal) {
        const double *from = starts.data(), *to = ends.data(), *offset = offsets.data();
        const py::ssize_t count = std::min({starts.size(), ends.size(), offsets.size()});
        return figure_rows(count, goal, [&](py::ssize_t i) {
          return self.area(from[i], to[i], offset[i], to_tolerance(goal));
        });
      });
  return bound;
}

// The same rows, of figures that are worked out together.
template <class Ask>
Array joint_rows(const Array& points, const Goal& goal, const Ask& ask) {
  const std::vector<double> own = to_vector(points);
  const auto figures = released([&] { return ask(own, std::get<0>(goal)); }, std::get<2>(goal));
  return figure_rows(points.size(), goal, [&](py::ssize_t i) { return figures[i]; });
}

void register_dependent_figures(py::module_& module) {
  bind_figures<totals::Figures>(module, "TotalFigures")
      .def(py::init([](TotalPointer total, bool has_mean) {
        return released([&] { return totals::Figures(total, has_mean); });
      }))
      .def("tails",
           [](const totals::Figures& self, const Array& points, double offset, bool both_tails,
              const Goal& goal) {
             return joint_rows(points, goal, [&](const std::vector<double>& x, double rtol) {
               return self.tails(x, offset, both_tails, rtol);
             });
           })
      .def("densities", [](const totals::Figures& self, const Array& points, const Goal& goal) {
        return joint_rows(points, goal, [&](const std::vector<double>& x, double rtol) {
          return self.densities(x, rtol);
        });
      });
  py::classh<totals::TableLaw, Law>(module, "TotalLaw")
      .def_property_readonly("law", &totals::TableLaw::simplest)
      .def("errors", py::vectorize(&totals::TableLaw::error));
  py::class_<totals::Table>(module, "TotalTable")
      .def(py::init(
          [](TotalPointer total, double lower_index, double upper_index, double tolerance) {
            return released([&] {
              return std::make_unique<totals::Table>(total, lower_index, upper_index, tolerance);
            });
          }))
      .def("to_depths",
           [](const totals::Table& self, double lower, double upper, unsigned threads) {
             return released([&] { return self.law(lower, upper); }, threads);
           });
}

}  // namespace

void register_spline(py::module_& module) {
  register_dependent_figures(module);
  bind_figures<Figures>(module, "SplineFigures")
      .def("is_whole", [](Figures& self) { return released([&] { return self.is_whole(); }); })
      .def("log_sums", [](Figures& self) { return released([&] { return self.log_sums(); }); })
      .def(
          "tails",
          [](Figures& self, const Array& points, double offset, bool both_tails, const Goal& goal) {
            const bool is_lone = points.size() == 1;
            return figure_rows(points.size(), goal, [&, x = points.data()](py::ssize_t i) {
              spline::Tolerance tolerance = to_tolerance(goal);
              tolerance.is_lone_tail = is_lone;
              return self.tail(x[i], offset, both_tails, tolerance);
            });
          })
      .def("variance",
           [](Figures& self, const LayerTuple& layer, const Goal& goal) {
             return figure_rows(1, goal, [&](py::ssize_t) {
               return self.variance(to_layer(layer), to_tolerance(goal).owed);
             });
           })
      .def("distorted_mean", [](Figures& self, const py::object& function, const LayerTuple& layer,
                                const Goal& goal) {
        const Distortion g = to_distortion(function);
        return figure_rows(1, goal, [&](py::ssize_t) {
          return self.distorted_mean(g, to_layer(layer), to_tolerance(goal));
        });
      });

  using spline::TailTable;
  py::classh<TailTable>(module, "SplineTable")
      .def_property_readonly("low", &TailTable::low)
      .def_property_readonly("end", &TailTable::end)
      .def("tails", py::vectorize(&TailTable::tail))
      .def("quantiles", py::vectorize(&TailTable::quantile))
      .def("errors", py::vectorize(&TailTable::error))
      .def("law", [](const TailTable& self, double joint, LawPointer far, double shift,
                     double bend) { return self.law({joint, std::move(far), shift, bend}); });
  module.def("spline_table", [](const ModelPointer& model, unsigned threads) {
    return released([&] { return TailTable::of(model); }, threads);
  });
  module.def("spline_figures", [](const ModelPointer& model) {
    return released([&] { return Figures::of(model); });
  });
}

}  // namespace bigjump::bindings
