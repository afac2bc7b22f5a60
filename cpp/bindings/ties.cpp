#include "bindings/bindings.hpp"
#include "model/total_ties.hpp"

namespace bigjump::bindings {
namespace {

template <class Function>
Array mapped(const Array& in, const Function& function) {
  constexpr std::size_t kChunk = 2048;
  return in_chunks(in, kChunk, 1, [&](const double* from, double* to, std::size_t size, Control&) {
    std::transform(from, from + size, to, function);
  });
}

// A row for each field of ties::Quantile.
// Unless they are `known`, the quantiles that the rule starts from are found here.
Array tied_quantiles(const Law& law, const Array& probabilities, bool upper, const Array& errors,
                     const std::optional<Array>& known, unsigned threads) {
  constexpr std::size_t kChunk = 64;
  const std::size_t size = probabilities.size();
  if (std::size_t(errors.size()) != size || (known && std::size_t(known->size()) != size))
    throw py::value_error("each probability needs one error and one quantile");
  Array out({py::ssize_t{4}, py::ssize_t(size)});
  const double *p = probabilities.data(), *error = errors.data();
  const double* given = known ? known->data() : nullptr;
  double* const rows = out.mutable_data();
  const Side side = side_of(upper);
  const auto start = [&](std::size_t i) {
    if (given) return given[i];
    if (law.kind() == Kind::discrete) return law.rounded_quantile(p[i], side);
    return law.quantile(upper ? Tails::from_upper(p[i]) : Tails::from_lower(p[i]));
  };
  without_gil(threads, py::none(), [&](Control& control) {
    control.run((size + kChunk - 1) / kChunk, [&](std::size_t chunk) {
      for (std::size_t i = chunk * kChunk; i < std::min((chunk + 1) * kChunk, size); ++i) {
        const ties::Quantile found = ties::quantile_from(law, p[i], side, error[i], start(i));
        rows[i] = found.value;
        rows[size + i] = found.near;
        rows[2 * size + i] = found.far;
        rows[3 * size + i] = found.is_near_end;
      }
    });
  });
  return out;
}

}  // namespace

void register_ties(py::module_& module) {
  module.attr("TIE_WIDTH") = ties::width(1.0);
  module.attr("SUM_TIE_WIDTH") = ties::sum_width(1.0);
  module.def("cancelled_in", ties::cancelled_in);
  module.def("level_slack", [](const Array& p) { return mapped(p, ties::level_slack); });
  module.def("settled", [](const Law& law, const Array& x, bool upper) {
    return mapped(x, [&](double each) {
      return std::isinf(each) ? each : law.tied_atom(each, 0, side_of(upper)).value_or(each);
    });
  });
  module.def("tied_quantiles", tied_quantiles);

  py::class_<ties::OfTotal>(module, "TotalTies")
      .def(py::init<const Model&>())
      .def_property_readonly("reach", &ties::OfTotal::reach)
      .def("settled", [](const ties::OfTotal& self, const Array& x) {
        return self.moves_points() ? mapped(x, [&](double each) { return self.settled(each); }) : x;
      });
}

}  // namespace bigjump::bindings
