#include "bindings/bindings.hpp"
#include "laws/copula.hpp"

namespace bigjump::bindings {
namespace {

// Makes a method that gives a value and its error for each row of a matrix of probabilities.
auto rowwise(Approximate (*function)(const Copula&, Coordinates&, Side)) {
  return [function](const Copula& copula, const Array& rows, bool tails, bool upper,
                    unsigned threads) {
    constexpr std::size_t kChunk = 16;
    const std::size_t size = rows.shape(0), dimension = rows.shape(1);
    const double* entries = rows.data();
    std::vector<double> values(size), errors(size);
    const auto task = [&](std::size_t chunk) {
      Coordinates u;
      for (std::size_t i = chunk * kChunk; i < std::min(size, (chunk + 1) * kChunk); ++i) {
        u.clear();
        for (std::size_t j = 0; j < dimension; ++j) {
          const double entry = entries[i * dimension + j];
          u.push_back(tails ? Tails::from_upper(entry) : Tails::from_lower(entry));
        }
        const Approximate found = function(copula, u, side_of(upper));
        values[i] = double(found.value);
        errors[i] = double(found.error);
      }
    };
    without_gil(threads, py::none(),
                [&](Control& control) { control.run((size + kChunk - 1) / kChunk, task); });
    return std::pair(to_array(values), to_array(errors));
  };
}

auto measure(Real (Copula::*method)() const) {
  return [method](const Copula& copula) {
    return without_gil(1, py::none(), [&](Control&) { return double((copula.*method)()); });
  };
}

}  // namespace

void register_copulas(py::module_& module) {
  py::classh<Copula>(module, "Copula")
      .def("orthant", rowwise([](const Copula& copula, Coordinates& u, Side side) {
             return copula.orthant(u, side);
           }))
      .def("conditional", rowwise([](const Copula& copula, Coordinates& u, Side side) {
             const Tails last = u.back();
             u.pop_back();
             return Approximate{tail_on(side, copula.conditional(u, last))};
           }))
      .def("draw",
           [](const Copula& copula, std::size_t size, std::size_t dimension, bool tails,
              std::uint64_t seed, unsigned threads) {
             Array out({size, dimension});
             double* rows = out.mutable_data();
             without_gil(threads, py::none(), [&](Control&) {
               draw_rows(copula, StreamKey(seed), dimension, size, side_of(tails), rows);
             });
             return out;
           })
      .def("spearman", measure(&Copula::spearman))
      .def("kendall", measure(&Copula::kendall))
      .def("tail_dependence", [](const Copula& copula, bool upper) {
        return double(copula.tail_dependence(side_of(upper)));
      });

  module.def("independence", independence);
  module.def("comonotone", comonotone);
  module.def("countermonotone", countermonotone);
  module.def("family_copula", make_copula);
  module.def("equicorrelated", py::overload_cast<double, double>(elliptical));
  module.def("elliptical", [](Matrix correlation, double df) {
    return without_gil(1, py::none(),
                       [&](Control&) { return elliptical(std::move(correlation), df); });
  });
  module.def("loaded_elliptical", loaded_elliptical);
  module.def("shuffle", shuffle);
  module.def("ordinal_sum", ordinal_sum);
  module.def("copula_mixture", copula_mixture);
}

}  // namespace bigjump::bindings
