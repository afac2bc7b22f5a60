#include "sampling/conditional/conditional_sampler.hpp"

#include <numeric>

namespace bigjump {
namespace {

constexpr std::size_t kRayBlock = 256;  // Paths. It divides 2^32.

// P(T > root), in place. A total that never passes the threshold has none.
void chances_beyond(double* roots, std::size_t size) {
  double tails[kBlockSize];
  normal_tails(roots, tails, size);
  for (std::size_t i = 0; i < size; ++i) roots[i] = roots[i] < Rays::kReach ? tails[i] : 0;
}

double weighted_sum(const double* weights, const double* values, std::size_t size) {
  return std::inner_product(weights, weights + size, values, 0.0);
}

// Adds each line's share of how fast the totals rise at their roots. The step is wide, so that
// lumpy lines rise too.
void add_gradient(const Rays& rays, const double* roots, const double* values,
                  std::vector<double>& gradient) {
  constexpr double kStep = 0.3;
  std::vector<double> rises(gradient.size() * kBlockSize);
  double below[kBlockSize], wholes[kBlockSize] = {};
  for (std::size_t j = 0; j < gradient.size(); ++j) {
    double* rise = &rises[j * kBlockSize];
    rays.read(j, roots, kStep, rise);
    rays.read(j, roots, -kStep, below);
    for (std::size_t i = 0; i < rays.size; ++i)
      wholes[i] += rise[i] = std::max(rise[i] - below[i], 0.0);
  }
  for (std::size_t i = 0; i < rays.size; ++i) wholes[i] = values[i] / (wholes[i] + 1e-290);
  for (std::size_t j = 0; j < gradient.size(); ++j)
    gradient[j] += weighted_sum(wholes, &rises[j * kBlockSize], rays.size);
}

}  // namespace

ConditionalSampler::ConditionalSampler(NormalLines lines, double threshold, StreamKey key)
    : lines_(std::move(lines)), sobol_(ShiftedPaths::dimension(lines_)), key_(key.child(0)) {
  constexpr int kPilots = 5;
  constexpr double kFirstMean = 2.5, kFirstCommon = 2, kFirstJump = 4;
  const std::size_t parts = lines_.size() + 1 + (lines_.commons() > 0);
  std::vector<double> shares(parts, 1);
  shares[lines_.size()] += parts / 4.0;
  shifts_.set_chances(shares);
  shifts_.means.assign(parts, kFirstMean);
  for (std::size_t c = 0; c < lines_.commons(); ++c) {
    const double sign = lines_.rises_with(c) ? 1 : -1;
    shifts_.commons[Shifts::of_line].push_back(sign);
    shifts_.commons[Shifts::of_gradient].push_back(sign * kFirstCommon);
    shifts_.commons[Shifts::of_joint_jump].push_back(c + 1 < lines_.commons() ? 0
                                                                              : sign * kFirstJump);
  }
  bool is_aimed = shifts_.aim(lines_, std::vector<double>(lines_.size(), 1));
  for (int k = 1; k <= kPilots && is_aimed; ++k)
    is_aimed = refit(lines_.untied(threshold), k == kPilots, key.child(k));
  if (!is_aimed) pilot_ = {};
}

// One step of the EM algorithm toward the law of the paths given the event. Each mean is held
// back by a prior that counts for about one path.
bool ConditionalSampler::refit(double threshold, bool is_last, StreamKey key) {
  constexpr double kLeastMean = 0.75;
  const std::size_t parts = shifts_.parts(), commons = lines_.commons();
  const std::size_t blocks = parts < kRayBlock / 2 ? 4 : 8;
  std::vector<double> gradient(lines_.size()), shares(parts), residuals(parts);
  std::vector<std::vector<double>> common_sums(3, std::vector<double>(commons));
  double sum = 0, squares = 0;
  ShiftedPaths paths(lines_, sobol_, shifts_);
  for (std::size_t block = 0; block < blocks; ++block) {
    double roots[kBlockSize], values[kBlockSize], owned[kBlockSize];
    paths.draw(key, block * kRayBlock, kRayBlock);
    paths.rays.cross({threshold}, roots);
    std::copy_n(roots, kRayBlock, values);
    chances_beyond(values, kRayBlock);
    for (std::size_t i = 0; i < kRayBlock; ++i) sum += values[i] *= paths.weights[i];
    squares += weighted_sum(values, values, kRayBlock);
    add_gradient(paths.rays, roots, values, gradient);
    for (std::size_t part = 0; part < parts; ++part) {
      const double* density = &paths.densities[part * kBlockSize];
      for (std::size_t i = 0; i < kRayBlock; ++i)
        shares[part] += owned[i] = values[i] * paths.weights[i] * density[i];
      residuals[part] += weighted_sum(owned, &paths.rays.residuals[part * kBlockSize], kRayBlock);
      for (std::size_t c = 0; c < commons; ++c) {
        common_sums[shifts_.kind(part)][c] +=
            weighted_sum(owned, &paths.commons[c * kBlockSize], kRayBlock);
      }
    }
  }
  const double count = double(blocks * kRayBlock);
  pilot_ = {sum / count, kInfinity, paths.rays.totals_read / count};
  if (!(squares > 0)) return true;
  pilot_.relative_variance = count * squares / (sum * sum) - 1;

  const double prior = squares / sum;
  double owners[3] = {};
  for (std::size_t part = 0; part < parts; ++part) owners[shifts_.kind(part)] += shares[part];
  for (std::size_t c = 0; c < commons; ++c) {
    const double pooled = (common_sums[0][c] + common_sums[1][c]) / sum;
    for (int k : {Shifts::of_line, Shifts::of_gradient})
      shifts_.commons[k][c] = (common_sums[k][c] + prior * pooled) / (owners[k] + prior);
  }
  const double whole = double(normal_quantile(Tails::from_upper(std::min(sum / count, 0.5))));
  if (commons) {  // A joint jump may be too rare for a pilot to fit.
    double& jump = shifts_.commons[Shifts::of_joint_jump].back();
    jump = std::copysign(whole, jump);
  }
  // A line that brings the event about has at least the score that the common normals leave. That
  // floor comes last, or it would keep them from moving.
  const double* helping = shifts_.commons[Shifts::of_line].data();
  const double score =
      std::sqrt(std::max(whole * whole - weighted_sum(helping, helping, commons), 0.0));
  for (std::size_t part = 0; part < parts; ++part) {
    const double mean =
        (residuals[part] + prior * score) / (shares[part] * shifts_.variance(part) + prior);
    shifts_.means[part] = is_last ? std::max(mean, kLeastMean * score) : mean;
  }
  for (double& share : shares) share += prior / parts;
  shifts_.set_chances(shares);
  for (double& each : gradient) each = (each + prior / parts) / sum;
  return shifts_.aim(lines_, gradient);
}

void ConditionalSampler::add_payoffs(ShiftedPaths& paths, const Query& query, double* out) const {
  const std::size_t size = paths.rays.size;
  std::vector<double> thresholds = query.thresholds, roots(thresholds.size() * kBlockSize);
  for (double& threshold : thresholds) threshold = lines_.untied(threshold);
  paths.rays.cross(thresholds, roots.data());
  for (std::size_t k = 0; k < thresholds.size(); ++k) {
    double* payoffs = &roots[k * kBlockSize];
    chances_beyond(payoffs, size);
    if (query.integrated) {
      // One T beyond the root. Its tail is a squared uniform, which tames the excess near 0.
      double t[kBlockSize], line[kBlockSize], totals[kBlockSize] = {};
      for (std::size_t i = 0; i < size; ++i)
        t[i] = payoffs[i] * paths.spare[i] * paths.spare[i] + 1e-300;
      kernels().normal_isf(t, t, size, {}, {});
      const std::vector<double> caps = lines_.caps(query.thresholds[k]);
      for (std::size_t j = 0; j < lines_.size(); ++j) {
        paths.rays.read(j, t, 0, line);
        for (std::size_t i = 0; i < size; ++i) totals[i] += std::min(line[i], caps[j]);
      }
      for (std::size_t i = 0; i < size; ++i)
        payoffs[i] *= 2 * paths.spare[i] * std::max(totals[i] - query.thresholds[k], 0.0);
    }
    out[k] += weighted_sum(paths.weights, payoffs, size);
  }
}

// Each scramble is cut into tasks that depend on the paths alone, and are added up in order.
void ConditionalSampler::sums(std::size_t first, std::size_t last, std::uint64_t from,
                              std::uint64_t to, const Query& query, Control& control,
                              double* out) const {
  constexpr std::uint64_t kMostTasks = 16, kFewestBlocks = 8;
  const std::size_t width = query.thresholds.size();
  const std::uint64_t tasks = std::clamp<std::uint64_t>(
      (to - from) / (kReplicates * kRayBlock * kFewestBlocks), 1, kMostTasks);
  std::vector<double> found((last - first) * tasks * width);
  control.run((last - first) * tasks, [&](std::size_t task) {
    const std::size_t replicate = first + task / tasks;
    const auto points = [&](std::uint64_t paths) {
      return (paths + kReplicates - 1 - replicate) / kReplicates;
    };
    const auto cut = [&](std::uint64_t k) {
      return points(from) + (points(to) - points(from)) * k / tasks;
    };
    ShiftedPaths paths(lines_, sobol_, shifts_);
    for (std::uint64_t point = cut(task % tasks), end = cut(task % tasks + 1); point < end;) {
      const std::uint64_t size = std::min(end - point, kRayBlock - point % kRayBlock);
      paths.draw(key_.child(replicate), point, size);
      add_payoffs(paths, query, &found[task * width]);
      control.report(size);
      point += size;
    }
  });
  std::fill_n(out, (last - first) * width, 0.0);
  for (std::size_t k = 0; k < found.size(); ++k)
    out[k / width / tasks * width + k % width] += found[k];
}

}  // namespace bigjump
