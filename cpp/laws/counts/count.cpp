// The edge cases of a count's transforms, which are the same for every family.
#include "laws/count.hpp"

#include <stdexcept>

#include "laws/ties.hpp"

namespace bigjump {

void Count::compose(double log_z, Complex* u, std::size_t size) const {
  const std::size_t padded = (size + kLanes - 1) / kLanes * kLanes;
  std::vector<double> re(padded), im(padded);
  for (std::size_t i = 0; i < size; ++i) {
    re[i] = u[i].real();
    im[i] = u[i].imag();
  }
  compose_block(log_z, re.data(), im.data(), padded);
  for (std::size_t i = 0; i < size; ++i) u[i] = {re[i], im[i]};
}

std::optional<double> Count::tied_atom(double x, double size, Side) const {
  const double whole = std::round(x);
  const double within = std::min(ties::width(std::max(size, std::abs(x))), ties::kShareOfGap);
  if (whole < low() || whole > high() || std::abs(x - whole) > within) return {};
  return whole + 0.0;
}

CountPointer Count::others() const {
  if (high() == 0) throw std::invalid_argument("a count that is always 0 cannot be size-biased");
  return others_inside();
}

CountPointer Count::exponentially_tilted(double log_z) const {
  if (log_z == -kInfinity) return fixed_count(low());
  if (!(log_z < log_pgf_radius() && log_pgf(log_z) < kInfinity)) {
    throw std::invalid_argument("a count cannot be tilted by a z at which E[z^N] is infinite");
  }
  return tilted_inside(log_z);
}

CountPointer Count::thinned(double share) const {
  if (!(share >= 0 && share <= 1)) throw std::invalid_argument("share must lie in [0, 1]");
  if (share == 0) return fixed_count(0);
  if (share == 1) return std::static_pointer_cast<const Count>(shared_from_this());
  return thinned_inside(share);
}

}  // namespace bigjump
