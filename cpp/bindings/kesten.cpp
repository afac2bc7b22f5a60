#include "bindings/bindings.hpp"
#include "convolution/kesten_bands.hpp"
#include "convolution/kesten_constant.hpp"
#include "convolution/kesten_ratio.hpp"
#include "convolution/mesh/measure.hpp"

namespace bigjump::bindings {
namespace {

using TailTuples = std::vector<std::tuple<LawPointer, double, double, double>>;

std::vector<WeightedTail> to_tails(const TailTuples& tuples) {
  std::vector<WeightedTail> tails;
  for (const auto& [curve, weight, scale, shift] : tuples)
    tails.push_back({curve, weight, scale, shift});
  return tails;
}

}  // namespace

void register_kesten(py::module_& module) {
  py::class_<TailRatio>(module, "TailRatio")
      .def(py::init([](const TailTuples& top, const TailTuples& bottom) {
        return TailRatio(to_tails(top), to_tails(bottom));
      }))
      .def("logs",
           [](const TailRatio& self, const Array& x) { return to_array(self.logs(to_vector(x))); })
      .def("profile",
           [](const TailRatio& self, double start, double end) {
             std::vector<double> points, logs;
             for (const RatioSample& sample :
                  without_gil(1, py::none(), [&](Control&) { return self.profile(start, end); })) {
               points.push_back(sample.x);
               logs.push_back(sample.log);
             }
             return std::pair(to_array(points), to_array(logs));
           })
      .def("highest", [](const TailRatio& self, double start, double end) {
        const RatioSample best =
            without_gil(1, py::none(), [&](Control&) { return self.highest(start, end); });
        return std::pair(best.x, best.log);
      });

  // Each is private to one call from Python, so no other thread can reach it.
  py::class_<BandSearch>(module, "BandSearch")
      .def(py::init<LawPointer, double, double, double>())
      .def("highest",
           [](BandSearch& self, std::size_t large, std::size_t small, double gap, double reach) {
             const double before = self.work();
             const BandPeak peak =
                 released([&] { return self.highest({large, small, gap}, reach); });
             return std::tuple(peak.x, peak.log, self.work() - before);
           })
      .def("finer", [](BandSearch& self, std::size_t n, double end) {
        const BandPeak peak = released([&] { return self.refined({n}, end, 4); });
        return std::pair(peak.log, peak.hidden_error);
      });

  module.def("collocated_constant", [](const Law& law, double epsilon, double rtol) {
    const auto peak = released([&] { return collocated_constant(law, epsilon, rtol); });
    return peak ? std::optional(std::tuple(peak->log, peak->n, peak->x)) : std::nullopt;
  });
  module.def("grid_over", [](const Array& knots, double start, double end) {
    return to_array(grid_over(to_vector(knots), start, end));
  });
  module.def("atoms_of", [](const Measure& measure) {
    return std::pair(to_array(measure.atoms.values), to_array(measure.atoms.log_masses));
  });
  module.def("with_atoms", [](Measure measure, const Array& values, const Array& log_masses) {
    measure.atoms = {to_vector(values), to_vector(log_masses)};
    return measure;
  });
}

}  // namespace bigjump::bindings
