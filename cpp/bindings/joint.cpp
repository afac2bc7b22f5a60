#include "bindings/bindings.hpp"
#include "bindings/ways.hpp"
#include "sampling/drawn_total.hpp"

namespace bigjump::bindings {
namespace {

using Margins = std::vector<QuantilesPointer>;
using Ranks = py::array_t<std::uint32_t, py::array::c_style | py::array::forcecast>;

// With a NaN threshold it draws from the model itself. Else a share `plain` at least does so.
std::unique_ptr<JointSampler> tuned_sampler(const Regimes& regimes, double threshold,
                                            bool integrated, double plain, std::uint64_t seed) {
  constexpr std::uint64_t kBudget = 20'000;
  auto sampler = std::make_unique<JointSampler>(regimes);
  if (!std::isnan(threshold))
    sampler->tune({{threshold}, integrated}, kBudget, plain, StreamKey(seed));
  return sampler;
}

}  // namespace

void register_joint(py::module_& module) {
  py::classh<Quantiles>(module, "Quantiles")
      .def(py::init(
          [](const Margin& margin) { return released([&] { return Quantiles(margin); }); }))
      .def(py::init([](LawPointer law, double below, double width, double above, bool has_atoms) {
        return Quantiles(law, {below, width, above}, has_atoms);
      }))
      .def("at", py::vectorize(&Quantiles::at))
      .def("replace", &Quantiles::replace)
      .def_property_readonly("is_discrete",
                             [](const Quantiles& self) { return !self.values().empty(); });
  py::classh<VectorSampler>(module, "VectorSampler");
  py::classh<Frequency>(module, "Frequency")
      .def(py::init<QuantilesPointer, std::vector<double>, double, double>());

  module.def("has_own_vector",
             [](const Copula& copula) { return copula.own_vector(2) != nullptr; });
  module.def("has_common_factor",
             [](const Copula& copula) { return copula.common_factor() != nullptr; });
  module.def("copula_vector", [](const Copula& copula, std::size_t dimension) {
    return released([&] { return copula.vector(dimension); });
  });
  module.def("scenario_vector", [](const Ranks& ranks) {
    return scenario_vector({ranks.data(), ranks.data() + ranks.size()}, ranks.shape(1));
  });
  module.def("weighted_model", [](Margins losses, VectorPointer of_losses, Margins weights,
                                  VectorPointer of_weights, bool compounded, bool running) {
    return released([&] {
      return weighted_model({{losses, of_losses}, {weights, of_weights}, compounded, running});
    });
  });
  module.def("cell_model", [](Margins counts, VectorPointer of_counts, Margins severities,
                              Margins weights, const Copula* copula, bool running,
                              const Frequency* frequency, QuantilesPointer severity_factor) {
    const FactorPointer factor = copula ? copula->common_factor() : nullptr;
    return released([&] {
      return cell_model({{counts, of_counts},
                         severities,
                         weights,
                         factor,
                         running,
                         frequency ? *frequency : Frequency(),
                         severity_factor});
    });
  });
  module.def("distressed_model",
             [](Margins lines, VectorPointer copula, std::size_t trigger, double tail) {
               return released([&] { return distressed_model({lines, copula}, trigger, tail); });
             });

  module.def("drawn_total", [](const Regimes& regimes, double low, double high) {
    return released([&] { return drawn_total(regimes, low, high); });
  });

  py::classh<JointSampler>(module, "JointSampler")
      .def(py::init([](const Regimes& regimes, double threshold, bool integrated, double plain,
                       std::uint64_t seed, unsigned threads) {
        return released([&] { return tuned_sampler(regimes, threshold, integrated, plain, seed); },
                        threads);
      }))
      .def_property_readonly("needs_check", &JointSampler::needs_check)
      .def("ways", &ways_of<JointSampler>)
      .def("outcomes",
           [](const JointSampler& self, std::size_t size, bool with_lines, std::uint64_t seed,
              unsigned threads) {
             Array out({size, 2 + with_lines * self.lines()});
             released(
                 [&, rows = out.mutable_data()] {
                   self.outcomes(StreamKey(seed).child(0), size, with_lines, rows);
                 },
                 threads);
             return out;
           })
      .def("tabulate",
           [](const JointSampler& self, std::size_t first, std::size_t last, std::size_t paths_each,
              const Array& given, std::uint64_t seed, std::uint64_t round, unsigned threads) {
             const std::vector<double> edges = to_vector(given);
             Array out({last - first, edges.size() + 1, 1 + self.lines()});
             released(
                 [&, table = out.mutable_data()] {
                   self.tabulate(StreamKey(seed).child(round + 1), first, last, paths_each, edges,
                                 table);
                 },
                 threads);
             return out;
           });
}

}  // namespace bigjump::bindings
