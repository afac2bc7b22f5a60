#include "bindings/bindings.hpp"
#include "convolution/spline/total.hpp"

namespace bigjump::bindings {
namespace {

using spline::Figure;
using spline::Total;

// A total that any thread may ask. None ever waits: one that finds it in use works on a new one,
// which gives the same figures. So a fork cannot leave the child behind a lock.
class SharedTotal {
 public:
  explicit SharedTotal(ModelPointer model) : model_(std::move(model)), total_(model_) {}

  template <class Work>
  auto with(Work work) {
    return released([&] {
      if (in_use_.exchange(true)) {
        Total own(model_);
        return work(own);
      }
      const std::unique_ptr<std::atomic<bool>, void (*)(std::atomic<bool>*)> release(
          &in_use_, [](std::atomic<bool>* flag) { *flag = false; });
      return work(total_);
    });
  }

  // A row of figures and a row of their errors.
  template <class Ask>
  Array figures(std::size_t count, Ask ask) {
    Array out({std::size_t{2}, count});
    double* const rows = out.mutable_data();
    with([&](Total& total) {
      for (std::size_t i = 0; i < count; ++i) {
        Control::check_current();
        const Figure figure = ask(total, i);
        rows[i] = figure.value, rows[count + i] = figure.error;
      }
    });
    return out;
  }

 private:
  ModelPointer model_;
  Total total_;
  std::atomic<bool> in_use_{false};
};

template <Figure (Total::*kFigure)(double, const spline::Layer&, spline::Tolerance)>
Array at_probabilities(SharedTotal& self, const Array& probabilities, double from, double to,
                       double offset, double owed, double aim) {
  const double* p = probabilities.data();
  return self.figures(probabilities.size(), [&](Total& total, std::size_t i) {
    return (total.*kFigure)(p[i], {from, to, offset}, {owed, aim});
  });
}

}  // namespace

void register_spline(py::module_& module) {
  py::class_<SharedTotal>(module, "SplineTotal")
      .def("quantiles", at_probabilities<&Total::quantile>)
      .def("shortfalls", at_probabilities<&Total::shortfall>)
      .def("tails",
           [](SharedTotal& self, const Array& points, bool both_tails, double owed, double aim) {
             const double* x = points.data();
             return self.figures(points.size(), [&](Total& total, std::size_t i) {
               return total.tail(x[i], both_tails, {owed, aim});
             });
           })
      .def("areas",
           [](SharedTotal& self, const Array& starts, const Array& ends, const Array& offsets,
              double owed, double aim) {
             const double *from = starts.data(), *to = ends.data(), *offset = offsets.data();
             const auto count = std::min({starts.size(), ends.size(), offsets.size()});
             return self.figures(count, [&](Total& total, std::size_t i) {
               return total.area(from[i], to[i], offset[i], {owed, aim});
             });
           })
      .def("low",
           [](SharedTotal& self) { return self.with([](Total& total) { return total.low(); }); })
      .def("is_whole", [](SharedTotal& self) {
        return self.with([](Total& total) { return total.is_whole(); });
      });

  module.def("spline_total", [](const ModelPointer& model) {
    const ModelPointer form = released([&] { return spline::supported_form(model); });
    return form ? std::make_unique<SharedTotal>(form) : nullptr;
  });
  module.def("cell_means", [](const LawPointer& law, double step, std::size_t size) {
    return to_array(released([&] { return spline::cell_means(law, step, size); }));
  });
}

}  // namespace bigjump::bindings
