// Sums that are rounded once only, which numpy lacks.
#include "bindings/bindings.hpp"
#include "numerics/compensated_sum.hpp"

namespace bigjump::bindings {
namespace {

// read(sum) after each term.
template <class Read>
Array running(const Array& terms, Read read) {
  Array out(terms.size());
  CompensatedSum sum;
  std::transform(terms.data(), terms.data() + terms.size(), out.mutable_data(),
                 [&](double term) { return read(sum += term); });
  return out;
}

}  // namespace

void register_sums(py::module_& module) {
  module.def("real_type", [] { return py::dtype::of<Real>(); });
  module.def("running_sums", [](const Array& terms) {
    return running(terms, [](const CompensatedSum& sum) { return double(sum); });
  });
  module.def("running_shares", [](const Array& weights) {
    const CompensatedSum whole(to_vector(weights));
    return running(weights, [&](const CompensatedSum& sum) { return sum.over(whole); });
  });
  // The weights must add up to at most 1, so that no sum overflows.
  module.def("weighted_mean", [](const Array& values, const Array& weights) {
    CompensatedSum sum, whole;
    for (py::ssize_t i = 0; i < values.size(); ++i) {
      const double value = values.data()[i], weight = weights.data()[i];
      (sum += value * weight) += std::fma(value, weight, -(value * weight));
      whole += weight;
    }
    return sum.over(whole);
  });
}

}  // namespace bigjump::bindings
