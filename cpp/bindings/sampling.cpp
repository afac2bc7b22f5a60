#include "bindings/bindings.hpp"
#include "bindings/enums.hpp"
#include "bindings/ways.hpp"
#include "sampling/crude/tree_walker.hpp"
#include "sampling/simulation.hpp"
#include "sampling/tables/product_law.hpp"

namespace bigjump::bindings {

namespace {

const char* method_name(Method method) {
  switch (method) {
    case Method::automatic:
      return "AUTO";
    case Method::crude:
      return "CRUDE";
    case Method::asmussen_kroese:
      return "ASMUSSEN_KROESE";
    case Method::importance:
      return "IMPORTANCE";
    case Method::conditional:
      return "CONDITIONAL";
  }
  return nullptr;
}

template <class Pointer>
std::unique_ptr<Simulation> start(Pointer model, double threshold, bool integrated, Method method,
                                  std::uint64_t budget, double rtol, std::uint64_t seed,
                                  std::uint64_t stream, unsigned threads) {
  return without_gil(threads, py::none(), [&](Control& control) {
    return std::make_unique<Simulation>(model, threshold, integrated, method, Effort{budget, rtol},
                                        StreamKey(seed).child(stream), control);
  });
}

std::vector<std::tuple<double, double, double>> readings(const Simulation& simulation) {
  std::vector<std::tuple<double, double, double>> results;
  for (const Summary& each : simulation.summaries())
    results.emplace_back(each.log_value, each.relative_error, each.largest_share);
  return results;
}

// Subtotals cross between processes as rows: which tasks, then the moments of each threshold.
constexpr std::size_t kPlaceFields = 3, kMomentFields = 5;

Array as_rows(const Subtotals& subtotals) {
  const std::vector<Subtotal>& all = subtotals.all();
  const std::size_t width = all.empty() ? 0 : all.front().moments.size();
  std::vector<double> cells;
  for (const Subtotal& subtotal : all) {
    cells.insert(cells.end(),
                 {double(subtotal.stratum), double(subtotal.first), double(subtotal.tasks)});
    for (const Moments& m : subtotal.moments)
      cells.insert(cells.end(), {m.log_scale, m.count, m.hits, m.mean, m.squares});
  }
  return to_array(cells.data(), {all.size(), kPlaceFields + kMomentFields * width});
}

Subtotals from_rows(const Array& rows) {
  const auto cells = rows.unchecked<2>();
  Subtotals subtotals;
  for (py::ssize_t r = 0; r < cells.shape(0); ++r) {
    const double* row = cells.data(r, 0);
    Subtotal subtotal{std::size_t(row[0]), std::uint64_t(row[1]), std::uint64_t(row[2]), {}};
    for (const double* m = row + kPlaceFields; m < row + cells.shape(1); m += kMomentFields)
      subtotal.moments.push_back({m[0], m[1], m[2], m[3], m[4]});
    subtotals.add(std::move(subtotal));
  }
  return subtotals;
}

void register_round(py::module_& module) {
  using Paths = std::vector<std::uint64_t>;
  using State = std::tuple<std::uint64_t, Paths, std::vector<double>, bool, double>;
  py::classh<Round>(module, "Round")
      .def(py::pickle(
          [](const Round& self) {
            const Query& query = self.query;
            return State{self.number, self.paths, query.thresholds, query.integrated,
                         query.ceiling};
          },
          [](const State& state) {
            const auto& [number, paths, thresholds, integrated, ceiling] = state;
            return Round{number, paths, {thresholds, integrated, ceiling}};
          }));
}

void register_tables(py::module_& module) {
  py::classh<OddsCurve>(module, "OddsCurve")
      .def(py::init([](const Law& law, double tolerance, double lower_depth, double upper_depth) {
        return released([&] { return fit_odds_curve(law, {tolerance, lower_depth, upper_depth}); });
      }))
      .def(py::init([](const Array& x, const Array& odds, double low, double high) {
        return OddsCurve{to_vector(x), to_vector(odds), low, high, {}, {}};
      }))
      .def("law", law_of_curve)
      .def("misses", [](const OddsCurve& self) { return to_array(self.misses); });
  module.def("product_law", product_law);
  module.def("is_sampled_as_sum", is_sampled_as_sum);
}

}  // namespace

// A Simulation is changed without the GIL, so each belongs to the one call that made it. Only
// `tasks` and `draw`, which change nothing, may be called by several threads.
void register_sampling(py::module_& module) {
  register_round(module);
  register_tables(module);
  const auto method = bind_enum(module, "Method", method_name);
  py::classh<Tuned>(module, "Tuned");
  py::classh<JointModel>(module, "JointModel").def_property_readonly("terms", &JointModel::terms);
  py::classh<Simulation>(module, "Simulation")
      .def(py::init(&start<ModelPointer>))
      .def(py::init(&start<Regimes>))
      .def(py::init(&start<const Tuned&>))
      .def_property_readonly("method",
                             [method](const Simulation& self) { return method(self.method()); })
      .def_property_readonly("fewest_paths", &Simulation::fewest_paths)
      .def_property_readonly("needs_check", &Simulation::needs_check)
      .def("ways", &ways_of<Simulation>)
      .def_property_readonly("short_run", &Simulation::short_run)
      .def("restart", &Simulation::restart)
      .def("plan", [](Simulation& self, std::uint64_t paths) { return self.run().plan(paths); })
      .def("trial", [](Simulation& self) { return self.run().trial(); })
      .def("tasks", [](Simulation& self, const Round& round) { return self.run().tasks(round); })
      .def("draw",
           [](Simulation& self, const Round& round, std::uint64_t first, std::uint64_t last,
              unsigned threads) {
             return as_rows(without_gil(threads, py::none(), [&](Control& control) {
               return self.run().draw(round, first, last, control);
             }));
           })
      .def("absorb",
           [](Simulation& self, const Array& rows) {
             self.run().absorb(from_rows(rows));
             return readings(self);
           })
      .def("advance",
           [](Simulation& self, std::uint64_t paths, unsigned threads, const py::object& progress) {
             without_gil(threads, progress, [&](Control& control) {
               self.run().run(self.run().plan(paths), control);
             });
             return readings(self);
           });

  module.def("draw",
             [](const ModelPointer& model, std::size_t size, std::uint64_t seed, unsigned threads) {
               Array out(size);
               double* totals = out.mutable_data();
               without_gil(threads, py::none(), [&](Control& control) {
                 draw_totals(model, StreamKey(seed), control, totals, size);
               });
               return out;
             });
}

}  // namespace bigjump::bindings
