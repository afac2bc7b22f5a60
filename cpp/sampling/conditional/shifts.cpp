#include "sampling/conditional/shifts.hpp"

#include <numeric>

namespace bigjump {
namespace {

// The first coordinates of the points are the most even, and go to what matters most.
enum Coordinate { kPart, kLead, kSpare, kFirstNormal };

double dot(const Projection& projection, const double* values, std::size_t stride = 1) {
  double sum = 0;
  for (const auto& [latent, loading] : projection) sum += loading * values[latent * stride];
  return sum;
}

void add(const Projection& projection, double times, double* values, std::size_t stride = 1) {
  for (const auto& [latent, loading] : projection) values[latent * stride] += times * loading;
}

void normalize(std::vector<double>& vector) {
  const double square = std::inner_product(vector.begin(), vector.end(), vector.begin(), 0.0);
  for (double& entry : vector) entry /= std::sqrt(square);
}

const Projection& lead_of(const NormalLines& lines, const Shifts& shifts, std::size_t part) {
  if (part < lines.size()) return lines.scores()[part];
  return part == lines.size() ? shifts.gradient_lead : shifts.no_lead;
}

}  // namespace

// The nearest point of the cone is found by the method of Hildreth (1957).
bool Shifts::aim(const NormalLines& lines, const std::vector<double>& gradient) {
  constexpr int kSweeps = 200;
  constexpr double kLeastSlope = 0.02;
  const std::vector<Projection>& scores = lines.scores();
  direction.assign(lines.size(), 0);
  for (std::size_t j = 0; j < lines.size(); ++j) add(scores[j], gradient[j], direction.data());
  normalize(direction);
  gradient_lead.clear();
  for (double loading : direction) gradient_lead.emplace_back(gradient_lead.size(), loading);
  std::vector<double> pushes(lines.size());
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    double largest = 0;
    for (std::size_t j = 0; j < lines.size(); ++j) {
      const double push = std::max(kLeastSlope - dot(scores[j], direction.data()), -pushes[j]);
      if (push != 0) add(scores[j], push, direction.data());
      pushes[j] += push;
      largest = std::max(largest, std::abs(push));
    }
    if (largest < 1e-6) break;
    Control::check_current();
  }
  normalize(direction);
  slopes.clear();
  for (std::size_t part = 0; part < chances.size(); ++part)
    slopes.push_back(dot(lead_of(lines, *this, part), direction.data()));
  return std::all_of(slopes.begin(), slopes.begin() + lines.size(),
                     [](double slope) { return slope > 0; });
}

void Shifts::set_chances(const std::vector<double>& shares) {
  constexpr double kPlain = 1.0 / 16, kEven = 0.15, kStepsForEach = 16;
  const double steps = std::exp2(std::ceil(std::log2(kStepsForEach * shares.size())));
  const double whole = std::accumulate(shares.begin(), shares.end(), 0.0);
  chances.clear();
  ends.clear();
  double sum = 0, end = 0;
  for (double share : shares) {
    sum += (1 - kPlain - kEven) * share / whole + kEven / shares.size();
    ends.push_back(std::round(sum * steps) / steps);
    chances.push_back(ends.back() - std::exchange(end, ends.back()));
  }
}

std::size_t ShiftedPaths::dimension(const NormalLines& lines) {
  return kFirstNormal + lines.commons() + lines.size();
}

ShiftedPaths::ShiftedPaths(const NormalLines& lines, const Sobol& sobol, const Shifts& shifts)
    : rays(lines, shifts.slopes),
      commons(lines.commons() * kBlockSize),
      densities(shifts.parts() * kBlockSize),
      lines_(lines),
      sobol_(sobol),
      shifts_(shifts),
      latents_(lines.size() * kBlockSize) {}

void ShiftedPaths::draw(StreamKey key, std::uint64_t first, std::size_t size) {
  const auto uniforms = [&](std::size_t coordinate, double* out) {
    sobol_.fill(coordinate, key.child(first >> 32), std::uint32_t(first), out, size);
  };
  const auto normals = [&](std::size_t coordinate, double* out) {
    uniforms(coordinate, out);
    kernels().normal_isf(out, out, size, {}, {});
  };
  rays.size = size;
  double picks[kBlockSize], leads[kBlockSize];
  uniforms(kPart, picks);
  normals(kLead, leads);
  uniforms(kSpare, spare);
  for (std::size_t c = 0; c < lines_.commons(); ++c)
    normals(kFirstNormal + c, &commons[c * kBlockSize]);
  std::fill_n(along_, size, 0.0);
  for (std::size_t m = 0; m < lines_.size(); ++m) {
    normals(kFirstNormal + lines_.commons() + m, &latents_[m * kBlockSize]);
    add_row(&latents_[m * kBlockSize], shifts_.direction[m], along_, size);
  }
  const std::vector<double>& ends = shifts_.ends;
  for (std::size_t i = 0; i < size; ++i) {
    const std::size_t part = std::upper_bound(ends.begin(), ends.end(), picks[i]) - ends.begin();
    if (part < shifts_.parts()) shift(i, part, leads[i]);
  }
  for (std::size_t part = 0; part < shifts_.parts(); ++part) {
    double residual[kBlockSize] = {};
    add_row(along_, -shifts_.slopes[part], residual, size);
    add_projection(lead_of(lines_, shifts_, part), latents_.data(), residual, size);
    std::copy_n(residual, size, &rays.residuals[part * kBlockSize]);
  }
  lines_.draw_factor(commons.data(), rays.first, rays.second, size);
  weigh();
}

// The lead's residual is drawn afresh from one coordinate, unless it is little but rounding.
void ShiftedPaths::shift(std::size_t path, std::size_t part, double normal) {
  constexpr double kLeastVariance = 1e-6;
  const Projection& lead = lead_of(lines_, shifts_, part);
  const double slope = shifts_.slopes[part], variance = shifts_.variance(part);
  double move = shifts_.means[part];
  if (variance > kLeastVariance) {
    const double residual = dot(lead, &latents_[path], kBlockSize) - slope * along_[path];
    move += (std::sqrt(variance) * normal - residual) / variance;
  }
  add(lead, move, &latents_[path], kBlockSize);
  along_[path] += slope * move;
  for (std::size_t c = 0; c < lines_.commons(); ++c)
    commons[c * kBlockSize + path] += shifts_.common_means(part)[c];
}

void ShiftedPaths::weigh() {
  const std::size_t size = rays.size;
  std::fill_n(weights, size, 1 - shifts_.ends.back());
  for (std::size_t part = 0; part < shifts_.parts(); ++part) {
    double* density = &densities[part * kBlockSize];
    const double mean = shifts_.means[part];
    double square = mean * mean * shifts_.variance(part);
    std::fill_n(density, size, 0.0);
    add_row(&rays.residuals[part * kBlockSize], mean, density, size);
    for (std::size_t c = 0; c < lines_.commons(); ++c) {
      const double common = shifts_.common_means(part)[c];
      add_row(&commons[c * kBlockSize], common, density, size);
      square += common * common;
    }
    kernels().exp(density, density, size, {1, -square / 2}, {shifts_.chances[part], 0});
    add_row(density, 1, weights, size);
  }
  for (std::size_t i = 0; i < size; ++i) weights[i] = 1 / weights[i];
}

}  // namespace bigjump
