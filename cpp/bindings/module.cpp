#include "bindings/bindings.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace bigjump::bindings;
  // pybind11 looks up numpy's API on first use, under a lock and without the GIL. Now is safer than
  // on a thread that a fork or an exit may overtake.
  py::dtype::of<double>();
  register_numerics(module);
  register_sums(module);
  register_laws(module);
  register_tabulated(module);
  register_copulas(module);
  register_models(module);
  register_events(module);
  register_ties(module);
  register_sampling(module);
  register_convolution(module);
  register_lattice(module);
  register_derivatives(module);
  register_kesten(module);
  register_risk(module);
  register_dependence(module);
  register_joint(module);
  register_conditional(module);
  register_totals(module);
  register_spline(module);
  register_factor(module);
  register_total_methods(module);
  register_allocation(module);
  register_ruin(module);
  register_walk(module);
}
