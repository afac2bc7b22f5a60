#include "bindings/bindings.hpp"
#include "bindings/enums.hpp"
#include "laws/count.hpp"
#include "laws/counts/zero_truncated.hpp"
#include "laws/empirical.hpp"
#include "laws/family.hpp"
#include "laws/integrals/survival_integral.hpp"
#include "laws/severities/piecewise_pareto.hpp"
#include "laws/ties.hpp"
#include "laws/transforms/transformed.hpp"

namespace bigjump::bindings {
namespace {

// Makes a method that applies `function` to each element of an array, keeping its shape.
template <class Self>
auto elementwise(double (*function)(const Self&, double)) {
  return [function](const Self& self, const Array& in, unsigned threads) {
    constexpr std::size_t kChunk = 2048;
    return in_chunks(in, kChunk, threads,
                     [&](const double* from, double* to, std::size_t size, Control& control) {
                       for (std::size_t i = 0; i < size; ++i) {
                         if (i % 16 == 15) control.check();
                         to[i] = function(self, from[i]);
                       }
                     });
  };
}

double probability(const Law& law, double x, Side side) {
  return double(law.log_tail(ties::settled(law, x)).probability(side));
}

Real log_mass_at(const Count& count, double k) {
  const auto atom = count.tied_atom(k, 0, Side::upper);
  return atom && k < kInfinity ? count.log_pmf(*atom) : Real(-kInfinity);
}

const char* count_family_name(CountFamily::Name value) {
  switch (value) {
    case CountFamily::Name::poisson:
      return "POISSON";
    case CountFamily::Name::negative_binomial:
      return "NEGATIVE_BINOMIAL";
    case CountFamily::Name::binomial:
      return "BINOMIAL";
    case CountFamily::Name::table:
      return "TABLE";
  }
  return nullptr;
}

}  // namespace

void register_laws(py::module_& module) {
  py::classh<Law>(module, "Law")
      .def_property_readonly("low", &Law::low)
      .def_property_readonly("high", &Law::high)
      .def("sf", elementwise<Law>(
                     [](const Law& law, double x) { return probability(law, x, Side::upper); }))
      .def("cdf", elementwise<Law>(
                      [](const Law& law, double x) { return probability(law, x, Side::lower); }))
      .def("logcdf", elementwise<Law>([](const Law& law, double x) {
             return double(law.log_tail(ties::settled(law, x)).lower()) + 0.0;
           }))
      .def("logsf", elementwise<Law>([](const Law& law, double x) {
             return double(law.log_tail(ties::settled(law, x)).upper()) + 0.0;
           }))
      .def("pdf", elementwise<Law>(
                      [](const Law& law, double x) { return double(std::exp(law.log_pdf(x))); }))
      .def("logpdf",
           elementwise<Law>([](const Law& law, double x) { return double(law.log_pdf(x)) + 0.0; }))
      .def("ppf", elementwise<Law>([](const Law& law, double p) {
             return law.rounded_quantile(p, Side::lower);
           }))
      .def("isf", elementwise<Law>([](const Law& law, double u) {
             return law.rounded_quantile(u, Side::upper);
           }))
      .def_property_readonly("discrete",
                             [](const Law& law) { return law.kind() == Kind::discrete; })
      .def("atoms",
           [](const Law& law, double depth) {
             const Atoms atoms =
                 without_gil(1, py::none(), [&](Control&) { return law.atoms(depth); });
             return std::pair(to_array(atoms.values), to_array(atoms.log_masses));
           })
      .def("breakpoints", [](const Law& law) { return to_array(law.breakpoints()); })
      .def("log_probability_between",
           [](const Law& law, double low, double high) {
             return double(log_probability_between(law, low, high));
           })
      .def("moments",
           [](const Law& law) {
             const MeanAndVariance result =
                 without_gil(1, py::none(), [&](Control&) { return moments(law); });
             return std::pair(result.mean, result.variance);
           })
      .def("expectation", [](const Law& law) { return released([&] { return mean_of(law); }); })
      // The samplers' versions, for the tests.
      .def("block_isf", [](const Law& law, const Array& u) { return isf_of(law, to_vector(u)); })
      .def("block_logsf",
           [](const Law& law, const Array& x) { return logsf_of(law, to_vector(x)); });

  const auto family = bind_enum(module, "CountFamily", count_family_name);
  py::classh<Count, Law>(module, "Count")
      .def_property_readonly("family",
                             [family](const Count& count) { return family(count.family().name); })
      .def_property_readonly("n", [](const Count& count) { return count.family().n; })
      .def_property_readonly("p", [](const Count& count) { return count.family().p; })
      .def_property_readonly("mean", &Count::mean)
      .def_property_readonly("in_panjer_class",
                             [](const Count& count) { return count.panjer_factors(1).has_value(); })
      .def_property_readonly("log_pgf_radius", &Count::log_pgf_radius)
      .def("moments", [](const Count& count) { return std::pair(count.mean(), count.variance()); })
      .def("log_pgf", &Count::log_pgf)
      .def("tilted_mean", [](const Count& count,
                             double log_z) { return count.cumulants(log_z, Accuracy::rough).mean; })
      .def("others", &Count::others)
      .def("exponentially_tilted", &Count::exponentially_tilted)
      .def("thinned", [](const Count& count,
                         double share) { return released([&] { return count.thinned(share); }); })
      .def("pmf", elementwise<Count>([](const Count& count, double k) {
             return double(std::exp(log_mass_at(count, k)));
           }))
      .def("logpmf", elementwise<Count>([](const Count& count, double k) {
             return double(log_mass_at(count, k)) + 0.0;
           }));

  module.def("severity", make_severity);
  module.def("piecewise_pareto", [](const Array& thresholds, const Array& alphas) {
    return piecewise_pareto(to_vector(thresholds), to_vector(alphas));
  });
  module.def("empirical", [](const Array& values, const Array& weights) {
    return empirical(to_vector(values), to_vector(weights));
  });
  module.def("merge_ties", [](const Array& values, const std::optional<Array>& weights) {
    const WeightedValues merged =
        merge_ties({to_vector(values), weights ? to_vector(*weights) : std::vector<double>()});
    return std::pair(to_array(merged.values), to_array(merged.weights));
  });
  module.def("affine", affine);
  module.def("clamped", clamped);
  module.def("truncated", truncated);
  module.def("mixture", mixture);
  module.def("poisson_count", poisson_count);
  module.def("negative_binomial_count", negative_binomial_count);
  module.def("binomial_count", binomial_count);
  module.def("zero_truncated_count", zero_truncated_count);
  module.def("table_count", [](const Array& pmf) { return table_count(to_vector(pmf)); });
}

}  // namespace bigjump::bindings
