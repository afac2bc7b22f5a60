#include "sampling/walk/walk.hpp"

#include <stdexcept>

namespace bigjump {
namespace {

// Appends the positive roots of a r^2 + 2 b r + c.
void add_roots(double a, double b, double c, double* roots, std::size_t& count) {
  const double square = b * b - a * c;
  if (!(square >= 0)) return;
  const double q = -(b + std::copysign(std::sqrt(square), b));
  for (double root : {q / a, c / q}) {
    if (root > 0 && root < kInfinity) roots[count++] = root;
  }
}

class PlainSampler final : public Sampler {
 public:
  explicit PlainSampler(WalkPointer walk) : walk_(std::move(walk)) {}

  std::vector<StratumInfo> strata() const override { return {{-kInfinity, walk_->steps + 10.0}}; }
  void sample(std::size_t, std::size_t paths, const Query& query, Stream& stream, Control&,
              Moments* out) const override {
    walk_->sample(paths, query, stream, out);
  }

 private:
  WalkPointer walk_;
};

}  // namespace

Ray Gauge::ray(const double* start, const double* direction, std::size_t dimension) const {
  return {dot(start, start, dimension), dot(start, direction, dimension),
          dot(direction, direction, dimension), dot(axis.data(), start, axis.size()),
          dot(axis.data(), direction, axis.size())};
}

double Gauge::at(const Ray& ray, double r) const {
  constexpr double kRounding = 1e-13;  // The cone holds its edge.
  const double along = ray.start_along + r * ray.direction_along;
  const auto length = [&] {
    return std::sqrt(
        std::max(ray.start_square + r * (2 * ray.cross + r * ray.direction_square), 0.0));
  };
  switch (kind) {
    case Kind::length:
      return length();
    case Kind::projection:
      return along;
    case Kind::cone:
      return along >= (cosine - kRounding) * length() ? length() : 0;
  }
  throw std::logic_error("unknown gauge");
}

std::array<double, 4> Gauge::above(const Ray& ray, double threshold) const {
  double cuts[8] = {0};
  std::size_t count = 1;
  const auto cut_at_sphere = [&] {
    add_roots(ray.direction_square, ray.cross, ray.start_square - threshold * threshold, cuts,
              count);
  };
  switch (kind) {
    case Kind::length:
      cut_at_sphere();
      break;
    case Kind::projection:
      add_roots(0, ray.direction_along / 2, ray.start_along - threshold, cuts, count);
      break;
    case Kind::cone: {
      cut_at_sphere();
      const double share = cosine * cosine;
      add_roots(0, ray.direction_along / 2, ray.start_along, cuts, count);
      add_roots(ray.direction_along * ray.direction_along - share * ray.direction_square,
                ray.direction_along * ray.start_along - share * ray.cross,
                ray.start_along * ray.start_along - share * ray.start_square, cuts, count);
      break;
    }
  }
  for (std::size_t i = 2; i < count; ++i)
    std::rotate(std::upper_bound(cuts, cuts + i, cuts[i]), cuts + i, cuts + i + 1);
  cuts[count] = kInfinity;
  std::array<double, 4> ends{kInfinity, kInfinity, kInfinity, kInfinity};
  std::size_t found = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const double inside = k + 1 < count ? (cuts[k] + cuts[k + 1]) / 2 : 2 * cuts[k] + 1;
    if (!(at(ray, inside) > threshold)) continue;
    if (found < 4 && (found == 0 || cuts[k] > ends[found - 1])) {
      ends[found] = cuts[k];
      found += 2;
    }
    ends[found - 1] = cuts[k + 1];
  }
  return ends;
}

void Walk::prepare() {
  if (sampled) return;
  cosines.emplace(dimension);
  across.emplace(dimension - 1);
  log_transform = cosines->log_transform();
}

std::size_t Walk::block_size() const {
  return std::clamp<std::size_t>((std::size_t{1} << 22) / steps, 4 * kLanes, kBlockSize);
}

void Walk::read_radii(double* tails, double unit, double* out, std::size_t size) const {
  radii->read(tails, out, size);
  const double scale = 1 / unit;
  for (std::size_t i = 0; i < size; ++i) {
    const double scaled = out[i] * scale;
    out[i] = scaled < kLongest ? scaled : kLongest;
  }
}

// With uniform directions, the length before the matrix is independent of its direction.
void Walk::draw(Stream& stream, double* out, std::size_t size) const {
  const double unit = std::clamp(radii->at(1e-3), 1e-150, 1e150);
  double tails[kBlockSize], lengths[kBlockSize] = {}, picks[kBlockSize] = {}, sums[kBlockSize] = {};
  std::vector<double> ends(size * dimension, 0);
  for (std::size_t step = 0; step < steps; ++step) {
    if (step % 256 == 0) Control::check_current();
    stream.fill(tails, size);
    read_radii(tails, unit, lengths, size);
    if (!sampled) {
      kernels().lengthen(sums, lengths, picks, cosines->draw(stream, picks, size), rows_for(size));
      continue;
    }
    stream.fill(picks, size);
    for (std::size_t i = 0; i < size; ++i) {
      const double* own = row(std::size_t(picks[i] * rows()));
      for (std::size_t k = 0; k < dimension; ++k) ends[i * dimension + k] += lengths[i] * own[k];
    }
  }
  for (std::size_t i = 0; i < size; ++i) {
    double* end = &ends[i * dimension];
    if (!sampled) {
      stream.try_variates(Variate::normal, {}, {}, picks, dimension);
      const double scale = sums[i] / std::sqrt(dot(picks, picks, dimension));
      for (std::size_t k = 0; k < dimension; ++k) end[k] = scale * dot(row(k), picks, dimension);
    }
    for (std::size_t k = 0; k < dimension; ++k) end[k] += start[k] / unit;
    out[i] = unit * gauge.at(end, dimension);
  }
}

void Walk::sample(std::size_t paths, const Query& query, Stream& stream, Moments* out) const {
  double totals[kBlockSize], logs[kBlockSize];
  for (std::size_t done = 0, size; done < paths; done += size) {
    draw(stream, totals, size = std::min(block_size(), paths - done));
    for (std::size_t k = 0; k < query.thresholds.size(); ++k) {
      for (std::size_t i = 0; i < size; ++i) {
        const double excess = totals[i] - query.thresholds[k];
        logs[i] = excess > 0 ? (query.integrated ? std::log(excess) : 0) : -kInfinity;
      }
      out[k].add(logs, size);
    }
  }
}

Tuned tuned_walk(WalkPointer walk, std::shared_ptr<const Sampler> sampler) {
  const bool has_atoms = walk->radii->has_atoms() || walk->radii->is_constant();
  double largest = 0;
  for (double entry : walk->matrix) largest = std::max(largest, std::abs(entry));
  return {std::move(sampler), std::make_shared<PlainSampler>(walk), double(walk->steps),
          has_atoms ? largest * walk->radii->at(0.1) + 1e-300 : 0};
}

}  // namespace bigjump
