#include "sampling/walk/ranked_rows.hpp"

#include <numeric>

namespace bigjump {

RankedRows rank_rows(const Walk& walk, const HalfSpace& half_space) {
  const std::size_t rows = walk.rows();
  RankedRows own{
      half_space.normal,
      half_space.distance - dot(half_space.normal.data(), walk.start.data(), walk.dimension),
      {},
      std::vector<std::uint32_t>(rows)};
  for (std::size_t i = 0; i < rows; ++i)
    own.cosines.push_back(dot(walk.row(i), own.normal.data(), walk.dimension));
  std::iota(own.order.begin(), own.order.end(), 0);
  std::stable_sort(own.order.begin(), own.order.end(),
                   [&](std::size_t a, std::size_t b) { return own.cosines[a] > own.cosines[b]; });
  const double lead = own.cosines[own.order[0]];
  const double best = lead > 0 || own.distance >= 0 ? lead : -own.cosines[own.order.back()];
  if (!(best > 0)) {
    own.distance = kInfinity;
    return own;
  }
  for (auto* values : {&own.normal, &own.cosines}) {
    for (double& value : *values) value /= best;
  }
  own.distance /= best;
  constexpr double kAngles = 30;
  const auto sector = [&](std::size_t rank) {
    return int(std::acos(std::max(own.cosines[own.order[rank]], -1.0)) * kAngles / double(kPi));
  };
  std::vector<double> more;
  for (std::size_t rank = 1; rank < rows; ++rank) {
    if (sector(rank) > sector(rank - 1)) more.push_back((rank + 0.25) / rows);
  }
  std::vector<double> edges{1}, values;
  std::size_t end = rows;
  for (double edge : direction_edges(std::move(more))) {
    const std::size_t first = std::size_t(edge * rows);
    if (first >= end) continue;
    double sum = 0;
    for (std::size_t rank = first; rank < end; ++rank) sum += own.cosines[own.order[rank]];
    values.push_back(sum / double(end - first));
    edges.push_back(double(end = first) / rows);
  }
  own.bins = Bins(std::move(edges), std::move(values));
  return own;
}

}  // namespace bigjump
