// The triangular factor of a correlation matrix, which may be singular.
#pragma once

#include "numerics/cholesky.hpp"

namespace bigjump {

// A conditional variance below this is taken for the rounding of the entries.
inline constexpr Real kLeastVariance = 1e-12;

// The lower triangle L with L L' = correlation, so that L Z has those correlations. Where the
// earlier coordinates determine coordinate j, all of column j is exactly 0.
Matrix correlation_factor(const Matrix& correlation);

// What a standard normal with this loading on a common factor has of its own.
inline Real own_spread(Real loading) { return std::sqrt((1 - loading) * (1 + loading)); }

// The last Z that a coordinate depends on, given its row. It is its own unless it is determined.
inline std::size_t last_column(const std::vector<Real>& row) {
  std::size_t column = row.size() - 1;
  while (row[column] == 0) --column;
  return column;
}

inline std::size_t rank_of(const Matrix& factor) {
  std::size_t rank = 0;
  for (const std::vector<Real>& row : factor) rank += row.back() != 0;
  return rank;
}

}  // namespace bigjump
