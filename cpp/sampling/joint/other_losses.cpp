#include "sampling/joint/other_losses.hpp"

#include <numeric>

#include "laws/copulas/common_factor.hpp"

namespace bigjump {
namespace {

constexpr double kSpareWeight = 0.01;  // The losses' weights give a variance of about 1.

// The normal score with this log probability below it.
double score_at(double log_level) {
  double tail = -std::expm1(log_level);
  hold_tails(&tail, 1);
  kernels().normal_isf(&tail, &tail, 1, {}, {});
  return tail;
}

double log_level_of(double score) {
  kernels().normal_logsf(&score, &score, 1, {-1, 0}, {});
  return score;
}

}  // namespace

void OtherLosses::reset(std::size_t paths, bool wanted) {
  Path fresh;
  fresh.left = {1, kSpareWeight * kSpareWeight};
  fresh.greatest = fresh.second = -kInfinity;
  paths_.assign(wanted ? paths : 0, fresh);
}

void OtherLosses::expect(std::size_t path, double count, double weight) {
  paths_[path].left.count += count;
  paths_[path].left.variance += count * weight * weight;
}

void OtherLosses::start(Stream& stream) {
  for (Path& path : paths_) {
    if (path.asked_score) path.total_left = *path.asked_score * std::sqrt(path.left.variance);
    if (!path.asked_tail) continue;
    path.cap = score_at(std::log1p(-*path.asked_tail) / path.left.count);
    path.before_cap = std::floor(stream.uniform() * path.left.count);
  }
}

// A total is met by a Brownian bridge. Given their greatest, the rest are normals below it.
void OtherLosses::condition(Stream& stream, std::size_t number, double weight, double* z,
                            std::size_t size) {
  Path& path = paths_[number];
  if (path.asked_score && size > 0) {
    const double variance = path.left.variance, drawn = std::accumulate(z, z + size, 0.0);
    path.left.variance = std::max(variance - size * weight * weight, 0.0);
    const double sum = path.total_left * size * weight / variance +
                       drawn * std::sqrt(path.left.variance / variance);
    for (std::size_t i = 0; i < size; ++i) z[i] += (sum - drawn) / size;
    path.total_left -= weight * sum;
  }
  for (std::size_t i = 0; path.asked_tail && i < size; ++i) {
    if (path.before_cap-- == 0) {
      z[i] = path.cap;
    } else if (z[i] > path.cap) {
      z[i] = score_at(log_level_of(path.cap) + std::log(stream.uniform()));
    }
  }
}

void OtherLosses::record(std::size_t number, double weight, const double* z, std::size_t size) {
  Path& path = paths_[number];
  double sum = 0, greatest = path.greatest, second = path.second;
  for (std::size_t i = 0; i < size; ++i) {
    sum += z[i];
    second = std::max(second, std::min(greatest, z[i]));
    greatest = std::max(greatest, z[i]);
  }
  path.greatest = greatest;
  path.second = second;
  path.total += weight * sum;
  path.seen.count += size;
  path.seen.variance += size * weight * weight;
}

void OtherLosses::finish(Stream& stream) {
  double spares[kBlockSize];
  draw_normals(stream, spares, paths_.size());
  for (std::size_t path = 0; path < paths_.size(); ++path) {
    paths_[path].left.variance = kSpareWeight * kSpareWeight;  // Without what rounding has added.
    condition(stream, path, kSpareWeight, spares + path, 1);
    record(path, kSpareWeight, spares + path, 1);
  }
}

double OtherLosses::total_score(std::size_t number, std::optional<Loss> left_out) const {
  const Path& path = paths_[number];
  const auto [normal, weight] = left_out.value_or(Loss{0, 0});
  return (path.total - weight * double(normal)) / std::sqrt(path.seen.variance - weight * weight);
}

double OtherLosses::greatest_tail(std::size_t number, std::optional<Loss> left_out) const {
  const Path& path = paths_[number];
  const bool is_greatest = left_out && left_out->normal == float(path.greatest);
  return -std::expm1((path.seen.count - left_out.has_value()) *
                     log_level_of(is_greatest ? path.second : path.greatest));
}

}  // namespace bigjump
