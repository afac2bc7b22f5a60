#include "bindings/bindings.hpp"
#include "bindings/enums.hpp"
#include "convolution/ruin/lattice_ruin.hpp"
#include "convolution/ruin/seal.hpp"
#include "convolution/ruin/wiener_hopf.hpp"
#include "laws/log_linear.hpp"
#include "laws/transforms/ladder.hpp"
#include "sampling/ruin/ruin_sampler.hpp"

namespace bigjump::bindings {
namespace {

const char* ruin_scheme_name(RuinScheme scheme) {
  switch (scheme) {
    case RuinScheme::crude:
      return "CRUDE";
    case RuinScheme::light_claims:
      return "LIGHT_CLAIMS";
    case RuinScheme::heavy_claims:
      return "HEAVY_CLAIMS";
  }
  return nullptr;
}

// Threads may share this, since each call makes its own solver.
struct LatticeModel {
  LawPointer claim;
  RuinSetting setting;

  LatticeRuin solver() const { return {claim, setting}; }
};

// The values and their errors.
std::pair<Array, Array> to_arrays(const std::vector<Approximate>& figures) {
  std::vector<double> values, errors;
  for (const Approximate& figure : figures) {
    values.push_back(double(figure.value));
    errors.push_back(double(figure.error));
  }
  return {to_array(values), to_array(errors)};
}

template <class Figure>
std::pair<Array, Array> at_capitals(const Array& capitals, unsigned threads, Figure figure) {
  const std::vector<double> points = to_vector(capitals);
  std::vector<Approximate> found(points.size());
  without_gil(threads, py::none(), [&](Control& control) {
    control.run(points.size(), [&](std::size_t k) { found[k] = figure(points[k]); });
  });
  return to_arrays(found);
}

}  // namespace

void register_ruin(py::module_& module) {
  module.def("ladder_law", ladder_law);
  module.def("log_linear_law", [](const Array& nodes, const Array& log_tails) {
    return log_linear_law(to_vector(nodes), to_vector(log_tails));
  });

  module.def("claim_counts", [](const LawPointer& claim, double mean, double depth) {
    const CountRule rule =
        released([&] { return ClaimCounts(claim).up_to(last_count(mean, depth)); });
    return std::pair(to_array(rule.counts), to_array(rule.weights));
  });
  py::classh<LatticeModel>(module, "LatticeRuin")
      .def_static("within",
                  [](LawPointer claim, double claims, double income) {
                    return LatticeModel{claim, Horizon{claims, income}};
                  })
      .def_static("for_ever",
                  [](LawPointer claim, LawPointer ladder, double load, double mean) {
                    return LatticeModel{claim, RecordLows{ladder, load, mean}};
                  })
      .def("ruin",
           [](const LatticeModel& self, const Array& capitals) {
             const std::vector<double> points = to_vector(capitals);
             return to_arrays(released([&] { return self.solver().ruin(points); }));
           })
      .def("deficit",
           [](const LatticeModel& self, const Array& capitals, const Array& at_end, double moment) {
             const std::vector<double> points = to_vector(capitals), known = to_vector(at_end);
             if (known.size() != points.size())
               throw std::invalid_argument("at_end must match capitals");
             return to_arrays(
                 released([&] { return self.solver().deficit(points, known, moment); }));
           })
      .def("capital", [](const LatticeModel& self, double probability) {
        const auto found = released([&] { return self.solver().capital(probability); });
        return std::pair(found.value, to_arrays({found.ruin}));
      });

  py::classh<Seal>(module, "Seal")
      .def(py::init([](const Measure& claim, double low, double high, double claims, double income,
                       std::vector<double> counts, std::vector<double> weights,
                       const Precision& precision) {
        return released([&] {
          return std::make_unique<Seal>(claim, low, high, claims, income, counts, weights,
                                        precision);
        });
      }))
      .def("ruin",
           [](const Seal& self, const Array& capitals, unsigned threads) {
             return at_capitals(capitals, threads, [&](double u) { return self.ruin(u); });
           })
      .def("deficit", [](const Seal& self, const Array& capitals, double mean, unsigned threads) {
        return at_capitals(capitals, threads, [&](double u) { return self.deficit(u, mean); });
      });

  bind_enum(module, "RuinScheme", ruin_scheme_name);
  py::classh<RuinPlan>(module, "RuinPlan")
      .def(py::init([](LawPointer claims, LawPointer waits, double premium, double capital,
                       double horizon, RuinScheme scheme) {
        return released(
            [&] { return RuinPlan({claims, waits, premium, capital, horizon}, scheme); });
      }))
      .def_property_readonly("steps", &RuinPlan::steps)
      .def_property_readonly("log_bound", &RuinPlan::log_bound)
      .def("tuned", ruin_sampler);

  module.def("rising_tail", [](const Law& rise, const Law& fall, const std::vector<double>& nodes,
                               bool settled, const std::vector<double>& points) {
    return to_array(released([&] { return rising_tail(rise, fall, nodes, settled, points); }));
  });
}

}  // namespace bigjump::bindings
