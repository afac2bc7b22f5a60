#include "dependence/transport/cell_costs.hpp"

namespace bigjump {

CellCosts::CellCosts(const Cells& x, const Cells& y, const Payoff& payoff, double sign)
    : x_(x), y_(y), payoff_(payoff), sign_(sign) {
  if (payoff.kind != Payoff::Kind::function) return;
  constexpr std::size_t kValuesInACall = 1 << 15;
  auto& [least, middle, most] = tables_;
  for (auto& table : tables_) table.resize(x.size() * y.size());
  const std::size_t band = 1 + kValuesInACall / y.size();
  std::vector<double> corner(band * y.size());
  for (std::size_t row = 0; row < x.size(); row += band) {
    const std::size_t rows = std::min(band, x.size() - row), start = row * y.size();
    const std::size_t size = rows * y.size();
    payoff.function(&x.middles[row], y.middles.data(), rows, y.size(), &middle[start]);
    for (std::size_t k = start; k < start + size; ++k) least[k] = most[k] = middle[k] *= sign;
    for (const auto* xs : {&x.lows, &x.highs}) {
      for (const auto* ys : {&y.lows, &y.highs}) {
        payoff.function(xs->data() + row, ys->data(), rows, y.size(), corner.data());
        for (std::size_t k = 0; k < size; ++k) {
          least[start + k] = std::min(least[start + k], sign * corner[k]);
          most[start + k] = std::max(most[start + k], sign * corner[k]);
        }
      }
    }
  }
}

void CellCosts::fill(CellCost which, double multiplier, std::size_t row, std::size_t first,
                     std::size_t size, double* out) const {
  const int direction = int(which) - 1;
  // A native payoff rises with x - y, so its extremes within a pair lie at two corners.
  const bool high = direction * sign_ > 0;
  const double x = (direction == 0 ? x_.middles : high ? x_.highs : x_.lows)[row], sign = sign_;
  const double* y = &(direction == 0 ? y_.middles : high ? y_.lows : y_.highs)[first];
  const Payoff own{payoff_.kind, payoff_.attachment, payoff_.limit, {}};  // `out` cannot alias it.
  switch (own.kind) {
    case Payoff::Kind::threshold:
      for (std::size_t j = 0; j < size; ++j) out[j] = sign * own.exceeds(x, y[j]);
      break;
    case Payoff::Kind::layer:
      for (std::size_t j = 0; j < size; ++j) out[j] = sign * own.layer(x, y[j]);
      break;
    case Payoff::Kind::function:
      std::copy_n(&tables_[int(which)][row * y_.size() + first], size, out);
      break;
  }
  if (multiplier == 0) return;
  // Rho is 12 E[(U - 1/2) (V - 1/2)]. Only the least cost allows for its range within the pair.
  const double slope = 12 * multiplier * x_.centres[row],
               rho_slack = direction < 0 ? 12 * std::abs(multiplier) : 0;
  const double by_radius = rho_slack * (std::abs(x_.centres[row]) + x_.radii[row]);
  const double by_centre = rho_slack * x_.radii[row];
  const double *centres = &y_.centres[first], *radii = &y_.radii[first];
  for (std::size_t j = 0; j < size; ++j)
    out[j] += slope * centres[j] - by_radius * radii[j] - by_centre * std::abs(centres[j]);
}

}  // namespace bigjump
