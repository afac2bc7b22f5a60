// Sharing an exact total among its leaves.
#include "bindings/bindings.hpp"
#include "convolution/allocation/distorted_shares.hpp"
#include "convolution/allocation/marked_excess.hpp"
#include "convolution/allocation/subtotal_leaves.hpp"

namespace bigjump::bindings {

void register_allocation(py::module_& module) {
  module.def("subtotal_leaves", [](TotalPointer total, LawPointer law, double tail, double rtol,
                                   bool is_distorted) {
    return released([&] { return subtotal_leaves(total, law, tail, rtol, is_distorted); });
  });
  module.def("distorted_shares", [](const DependentTotal& total, const py::object& function,
                                    const std::vector<std::size_t>& leaves, const Array& means,
                                    double middle, double size, double rtol, unsigned threads,
                                    bool are_derivatives) {
    const Distortion g = to_distortion(function);
    const DistortedGoal goal{leaves, to_vector(means), middle, size, rtol, are_derivatives};
    std::vector<double> rows;
    for (Approximate share : released([&] { return distorted_shares(total, g, goal); }, threads))
      rows.insert(rows.end(), {double(share.value), double(share.error)});
    return to_array(rows.data(), {leaves.size(), 2});
  });
  module.def("marked_above", marked_above);
  module.def("no_leaves", no_leaves);
  module.def("marked_excess",
             [](const py::object& function, double retention, double rtol, unsigned threads) {
               const MarkedTotal marked = [&function](double mark) {
                 const GilHeld gil;
                 return call_python<TotalPointer>(function, mark);
               };
               const Approximate excess =
                   released([&] { return marked_excess(marked, retention, rtol); }, threads);
               return std::pair(double(excess.value), double(excess.error));
             });
}

}  // namespace bigjump::bindings
