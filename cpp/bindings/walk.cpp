#include "bindings/bindings.hpp"
#include "bindings/enums.hpp"
#include "sampling/walk/sampled_walk.hpp"
#include "sampling/walk/uniform_walk.hpp"

namespace bigjump::bindings {
namespace {

Array draws_of(const Walk& walk, std::size_t size, std::uint64_t seed, unsigned threads) {
  Array out(size);
  double* totals = out.mutable_data();
  const std::size_t each = walk.block_size();
  without_gil(threads, py::none(), [&](Control& control) {
    control.run((size + each - 1) / each, [&](std::size_t k) {
      Stream stream(StreamKey(seed).child(k));
      walk.draw(stream, totals + k * each, std::min(each, size - k * each));
    });
  });
  return out;
}

const char* gauge_name(Gauge::Kind kind) {
  switch (kind) {
    case Gauge::Kind::length:
      return "LENGTH";
    case Gauge::Kind::projection:
      return "PROJECTION";
    case Gauge::Kind::cone:
      return "CONE";
  }
  return nullptr;
}

}  // namespace

void register_walk(py::module_& module) {
  bind_enum(module, "GaugeKind", gauge_name);
  py::classh<Walk>(module, "Walk")
      .def(py::init([](LawPointer radius, QuantilesPointer radii, double index, std::size_t steps,
                       const Array& matrix, bool sampled, const Array& start, Gauge::Kind kind,
                       const Array& axis, double cosine) {
        auto walk = std::make_unique<Walk>(Walk{radius,
                                                radii,
                                                index,
                                                steps,
                                                std::size_t(start.size()),
                                                to_vector(matrix),
                                                sampled,
                                                to_vector(start),
                                                {kind, to_vector(axis), cosine},
                                                {},
                                                {},
                                                {}});
        released([&] { walk->prepare(); });
        return walk;
      }))
      .def("draws", draws_of)
      .def("plain", [](WalkPointer self) { return tuned_walk(self, nullptr); })
      .def("toward",
           [](WalkPointer self, double threshold,
              const std::vector<std::pair<std::vector<double>, double>>& pairs, unsigned threads) {
             std::vector<HalfSpace> half_spaces;
             for (const auto& [normal, distance] : pairs) half_spaces.push_back({normal, distance});
             return released([&] { return sampled_walk(self, threshold, half_spaces); }, threads);
           });

  py::classh<LengthPlan>(module, "LengthPlan")
      .def(py::init([](WalkPointer walk, double reach) {
        return released([&] { return std::make_unique<LengthPlan>(walk, reach); });
      }))
      .def_readonly("steepness", &LengthPlan::steepness)
      .def("tuned",
           [](const LengthPlan& self, const std::vector<std::tuple<double, Array, Array>>& parts,
              std::size_t candidates, double greatest, double log_share) {
             DirectionProposal proposal{{}, candidates, greatest, log_share};
             for (const auto& [chance, factor, inverse] : parts)
               proposal.parts.push_back({chance, to_vector(factor), to_vector(inverse)});
             return released([&] { return uniform_walk(self, proposal); });
           });
}

}  // namespace bigjump::bindings
