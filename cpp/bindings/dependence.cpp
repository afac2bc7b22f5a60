#include "bindings/bindings.hpp"
#include "dependence/pair/distress.hpp"
#include "dependence/pair/pair_bounds.hpp"
#include "dependence/rearrangement/many_bounds.hpp"
#include "dependence/transport/cell_optimum.hpp"

namespace bigjump::bindings {
namespace {

using BothTails = std::pair<double, double>;  // A probability and its complement.
using Counted = std::vector<std::pair<const Margin*, std::size_t>>;

Tails tails_from(BothTails level) {
  return level.first < level.second ? Tails::from_lower(level.first)
                                    : Tails::from_upper(level.second);
}

BothTails level_from(Tails tails) { return {double(tails.lower), double(tails.upper)}; }

Risks risks_from(const Counted& counted) {
  Risks risks;
  for (const auto& [margin, count] : counted) risks.push_back({*margin, count});
  return risks;
}

// A user's function takes the GIL back, once for each batch.
Payoff payoff_from(const py::object& given) {
  if (py::isinstance<py::tuple>(given)) {
    const auto [threshold, attachment, limit] = given.cast<std::tuple<bool, double, double>>();
    return {threshold ? Payoff::Kind::threshold : Payoff::Kind::layer, attachment, limit, {}};
  }
  const auto function = [&given](const double* x, const double* y, std::size_t rows,
                                 std::size_t columns, double* out) {
    const GilHeld gil;
    const Array xs = columns ? to_array(x, {rows, 1}) : to_array(x, {rows});
    const Array ys = columns ? to_array(y, {1, columns}) : to_array(y, {rows});
    const Array values = call_python<Array>(given, xs, ys);
    std::copy_n(values.data(),
                std::min<std::size_t>(values.size(), rows * std::max<std::size_t>(columns, 1)),
                out);
  };
  return {Payoff::Kind::function, 0, kInfinity, function};
}

void register_margin(py::module_& module) {
  py::classh<Margin>(module, "Margin")
      .def(py::init([](LawPointer law, double depth, double noise) {
        return released([&] { return Margin(std::move(law), depth, noise); });
      }))
      .def("reflected", &Margin::reflected)
      .def("within", [](const Margin& margin, double below, double width,
                        double above) { return margin.within({below, width, above}); })
      .def("overflow",
           [](const Margin& margin, bool upper) { return double(margin.overflow(side_of(upper))); })
      .def("area_below",
           [](const Margin& margin, double x) { return double(area_below(margin, x)); })
      .def_property_readonly("spread", &Margin::spread)
      .def_property_readonly("is_smoothed", &Margin::is_smoothed)
      .def_property_readonly("density_falls", [](const Margin& margin) {
        return margin.low() > -kFarthest && margin.shape() == Shape::falling;
      });
}

void register_pairs(py::module_& module) {
  module.def("pair_bounds", [](const Margin& x, const Margin& y, bool upper, const Array& u) {
    Array values(u.size()), errors(u.size());
    double *to = values.mutable_data(), *errors_to = errors.mutable_data();
    released([&, from = u.data(), size = u.size()] {
      pair_bounds(x, y, side_of(upper), from, to, errors_to, size);
    });
    return std::pair(values, errors);
  });
  module.def("pair_bound_point", [](const Margin& x, const Margin& y, bool upper, double u) {
    const PairBound found = released([&] { return pair_bound(Line(x, y, u), side_of(upper)); });
    const LinePoint& point = found.point;
    return std::tuple(double(found.value), double(smaller(point.of_x) + smaller(point.of_y)),
                      double(std::abs(point.x) + std::abs(point.y)));
  });
  module.def(
      "pair_bound_quantile", [](const Margin& x, const Margin& y, bool upper, BothTails level) {
        return released(
            [&] { return pair_bound_quantile(x, y, side_of(upper), tails_from(level).upper); });
      });
  module.def("comonotone_edges", [](const Margin& x, const Margin& y, double u) {
    std::vector<BothTails> edges;
    for (Tails edge : released([&] { return event_edges(Line(x, y, u), {}, Support::rising, 0); }))
      edges.push_back(level_from(edge));
    return edges;
  });
  module.def("pair_tails", [](const Margin& x, const Margin& y, const Copula& copula, bool mirrored,
                              const Array& u, unsigned threads) {
    const std::vector<double> thresholds = to_vector(u);
    std::vector<double> values(thresholds.size()), errors(thresholds.size());
    without_gil(threads, py::none(), [&](Control& control) {
      const std::vector<PairPatch> patches = pair_patches(copula, mirrored);
      control.run(thresholds.size(), [&](std::size_t k) {
        const Approximate found = pair_tail(Line(x, y, thresholds[k]), patches);
        values[k] = double(found.value);
        errors[k] = double(found.error);
      });
    });
    return std::pair(to_array(values), to_array(errors));
  });
}

void register_payoffs(py::module_& module) {
  module.def("expected_payoff", [](const Margin& x, const Margin& y, const py::object& given,
                                   const Copula& copula, bool mirrored) {
    const Payoff payoff = payoff_from(given);
    const Approximate found =
        released([&] { return expected_payoff(x, y, payoff, pair_patches(copula, mirrored)); });
    return std::pair(double(found.value), double(found.error));
  });
  module.def("excess_in_distress", [](const Margin& y, double retention, double tail,
                                      const Copula& copula, bool swapped) {
    std::vector<PairPatch> patches = pair_patches(copula, false);
    for (PairPatch& patch : patches) {
      if (swapped) std::swap(patch.windows.of_x, patch.windows.of_y);
    }
    const Approximate found =
        released([&] { return excess_in_distress(y, retention, tail, patches); });
    return std::pair(double(found.value), double(found.error));
  });
  module.def("best_layer_share", [](const Margin& x, const Margin& y, const py::object& given,
                                    bool upper) {
    const Payoff payoff = payoff_from(given);
    return level_from(released([&] { return best_layer_share(x, y, payoff, side_of(upper)); }));
  });
  module.def("cell_optimum", [](const Margin& x, const Margin& y, const py::object& given,
                                bool upper, double spearman, std::size_t cells) {
    const Payoff payoff = payoff_from(given);
    const CellOptimum found =
        released([&] { return cell_optimum(x, y, payoff, side_of(upper), spearman, cells); });
    py::list shuffles;
    for (const ShuffleLayout& layout : found.shuffles)
      shuffles.append(py::make_tuple(layout.widths, layout.order));
    return std::tuple(found.bound, found.cells, shuffles);
  });
}

void register_many(py::module_& module) {
  py::class_<Extreme>(module, "Extreme")
      .def_readonly("attained", &Extreme::attained)
      .def_readonly("optimistic", &Extreme::optimistic)
      .def_readonly("limit", &Extreme::limit)
      .def_readonly("rearranged", &Extreme::rearranged)
      .def_readonly("converged", &Extreme::converged)
      .def_readonly("scatter", &Extreme::scatter);
  module.def("extreme_var", [](const Counted& risks, BothTails level, bool upper, double rtol,
                               unsigned threads) {
    return released(
        [&] { return extreme_var(risks_from(risks), tails_from(level), side_of(upper), rtol); },
        threads);
  });
  module.def("extreme_outcomes", [](const Counted& risks, BothTails level, bool upper,
                                    std::size_t rows, unsigned threads) {
    return to_array(released(
        [&] {
          return extreme_outcomes(risks_from(risks), tails_from(level), side_of(upper), rows);
        },
        threads));
  });
  module.def(
      "least_shortfall", [](const Counted& risks, BothTails level, double rtol, unsigned threads) {
        return released([&] { return least_shortfall(risks_from(risks), tails_from(level), rtol); },
                        threads);
      });
  module.def("best_shortfall_ranges", [](const Counted& risks, BothTails level) {
    const MixingRanges found =
        released([&] { return best_shortfall_ranges(risks_from(risks), tails_from(level)); });
    return std::tuple(found.starts, found.length, found.total);
  });
}

}  // namespace

void register_dependence(py::module_& module) {
  register_margin(module);
  register_pairs(module);
  register_payoffs(module);
  register_many(module);
}

}  // namespace bigjump::bindings
