#include "bindings/bindings.hpp"
#include "sampling/conditional/conditional_sampler.hpp"

namespace bigjump::bindings {

// The sampler never changes, so several threads may draw from it without the GIL.
void register_conditional(py::module_& module) {
  py::classh<NormalLines>(module, "NormalLines")
      .def(py::init([](const std::vector<QuantilesPointer>& margins, const VectorSampler& copula) {
        return released([&] { return NormalLines(margins, copula); });
      }))
      .def("caps", &NormalLines::caps)
      .def("draws", [](const NormalLines& self, std::size_t size, std::uint64_t seed) {
        return to_array(released([&] { return self.draws(size, StreamKey(seed)); }));
      });
  py::classh<ConditionalSampler>(module, "ConditionalSampler")
      .def(py::init(
          [](const NormalLines& lines, double threshold, std::uint64_t seed, std::uint64_t stream) {
            return released([&] {
              return ConditionalSampler(lines, threshold, StreamKey(seed).child(stream));
            });
          }))
      .def_property_readonly(
          "replicates", [](const ConditionalSampler&) { return ConditionalSampler::kReplicates; })
      .def_property_readonly("pilot",
                             [](const ConditionalSampler& self) {
                               const auto [probability, variance, totals_read] = self.pilot();
                               return std::tuple(probability, variance, totals_read);
                             })
      .def("sums", [](const ConditionalSampler& self, std::size_t first, std::size_t last,
                      std::uint64_t from, std::uint64_t to, const std::vector<double>& thresholds,
                      bool integrated, unsigned threads, const py::object& progress) {
        Array out({last - first, thresholds.size()});
        without_gil(threads, progress, [&, sums = out.mutable_data()](Control& control) {
          self.sums(first, last, from, to, {thresholds, integrated}, control, sums);
        });
        return out;
      });
}

}  // namespace bigjump::bindings
