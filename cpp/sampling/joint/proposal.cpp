#include "sampling/joint/proposal.hpp"

#include <array>
#include <numeric>

namespace bigjump {
namespace {

constexpr double kWidened = 0.35;  // The share of the shifted paths.

const auto kBinMasses = [] {
  std::array<double, kBins> masses{};
  for (std::size_t bin = 0; bin < kBins; ++bin) masses[bin] = bin_mass(bin);
  return masses;
}();

double total_of(const std::vector<double>& chances) {
  return std::accumulate(chances.begin(), chances.end(), 0.0);
}

// u is uniform.
double tail_within(std::size_t bin, double u) {
  return std::min(kBinMasses[bin] * ((bin + 1 < kBins) + u * (1 - kEpsilon)), kGreatestTail);
}

}  // namespace

Proposal::Proposal(const JointModel& model, MixtureChances mix, Use use)
    : model_(&model), mix_(std::move(mix)) {
  const double total = mix_.plain + mix_.shifted + total_of(mix_.families);
  mix_.plain /= total;
  mix_.shifted /= total;
  for (double& chance : mix_.families) chance /= total;
  if (mix_.families.empty()) return;
  component_chances_.resize(model.components().size());
  densities_.resize(component_chances_.size() * kBins);
  for (std::size_t family = 0; family < mix_.families.size(); ++family) lay_out(family);
  for (const Component& component : model.components())
    second_rows_.push_back(component.family * kBins);
  if (use == Use::drawing) prepare_choices();
}

void Proposal::prepare_choices() {
  constexpr std::size_t kCellsPerComponent = 256, kMostCells = 1 << 15;
  std::vector<double> chances;
  for (std::size_t k = 0; k < component_chances_.size(); ++k) {
    if (component_chances_[k] == 0) continue;
    chances.resize((k + 1) * kBins);
    const double copies = model_->components()[k].copies;
    for (std::size_t bin = 0; bin < kBins; ++bin)
      chances[k * kBins + bin] = densities_[k * kBins + bin] * copies * kBinMasses[bin];
  }
  if (chances.empty()) return;
  const std::size_t cells = std::min(chances.size() / kBins * kCellsPerComponent, kMostCells);
  entries_ = GuidedChoice(std::move(chances), cells);
  for (std::size_t family = 0; family < mix_.families.size(); ++family) {
    seconds_.emplace_back(mix_.seconds[family], kCellsPerComponent);
    has_pairs_ |= model_->families()[family].paired && mix_.families[family] > 0;
  }
}

void Proposal::lay_out(std::size_t family) {
  const std::vector<Component>& components = model_->components();
  const ComponentFamily& own = model_->families()[family];
  const auto weight = [&](std::size_t k) { return mix_.weights[k] * components[k].prior_weight; };
  std::vector<double> masses(kBins), &chances = mix_.pooled_bins[family],
                                     &seconds = mix_.seconds[family];
  for (std::size_t k = 0; k < components.size(); ++k) {
    for (std::size_t bin = components[k].least_bin; components[k].family == family && bin < kBins;
         ++bin)
      masses[components[k].pooled_bins[bin]] += weight(k) * components[k].copies * kBinMasses[bin];
  }
  for (std::size_t pooled_bin = 0; pooled_bin < kBins; ++pooled_bin)
    chances[pooled_bin] *= masses[pooled_bin] > 1e-303;
  const double total = total_of(chances), second_total = total_of(seconds);
  for (double& chance : chances) chance /= total;
  for (double& chance : seconds) chance /= second_total;
  for (std::size_t pooled_bin = 0; pooled_bin < kBins; ++pooled_bin)
    masses[pooled_bin] = chances[pooled_bin] > 0
                             ? mix_.families[family] * chances[pooled_bin] / masses[pooled_bin]
                             : 0;
  for (std::size_t k = 0; k < components.size(); ++k) {
    if (components[k].family != family) continue;
    double* densities = &densities_[k * kBins];
    for (std::size_t bin = components[k].least_bin; bin < kBins; ++bin)
      densities[bin] = weight(k) * masses[components[k].pooled_bins[bin]];
    component_chances_[k] =
        components[k].copies *
        std::transform_reduce(densities, densities + kBins, kBinMasses.data(), 0.0);
  }
  for (std::size_t bin = 0; bin < kBins; ++bin)
    second_densities_.push_back(own.paired ? seconds[bin] / kBinMasses[bin] : 1);
}

void Proposal::start_block(std::size_t size, Paths& paths) const {
  paths.size = size;
  paths.family_chances = &mix_.families;
  paths.bin_densities = densities_.data();
  paths.shift = mix_.shifted > 0 ? &mix_.shift : nullptr;
}

void Proposal::follow(Source& source, Stream& stream, std::size_t size, Paths& paths) const {
  start_block(size, paths);
  paths.source = &source;
  paths.shifted = paths.widened = 0;
  paths.forced_draws.clear();
  model_->draw(stream, paths);
}

void Proposal::draw(Stream& stream, std::size_t size, Paths& paths) const {
  double choices[kBlockSize];
  stream.fill(choices, size);
  start_block(size, paths);
  paths.source = nullptr;
  paths.shifted =
      std::count_if(choices, choices + size, [&](double u) { return u < mix_.shifted; });
  paths.widened =
      std::count_if(choices, choices + size, [&](double u) { return u < kWidened * mix_.shifted; });
  const double rest = mix_.shifted + mix_.plain;
  const auto is_forced = [&](double u) { return u > rest; };
  paths.forced_draws.resize(seconds_.empty() ? 0
                                             : std::count_if(choices, choices + size, is_forced));
  double places[kBlockSize];
  stream.fill(choices, paths.forced_draws.size());
  stream.fill(places, paths.forced_draws.size());
  for (std::size_t k = 0; k < paths.forced_draws.size(); ++k) {
    const std::size_t entry = entries_(choices[k]);
    paths.forced_draws[k] = {std::uint32_t(paths.shifted + k), std::uint32_t(entry / kBins),
                             tail_within(entry % kBins, places[k]), 0.5};
  }
  for (std::size_t k = 0; has_pairs_ && k < paths.forced_draws.size(); ++k) {
    const std::size_t family = model_->components()[paths.forced_draws[k].component].family;
    if (!model_->families()[family].paired) continue;
    const std::size_t bin = seconds_[family](stream.uniform());
    paths.forced_draws[k].second_tail = tail_within(bin, stream.uniform());
  }
  model_->draw(stream, paths);
}

// A normal's log density is -(its squared distance from the mean, in deviations) / 2, less the log
// of its deviation. Both parts of the shift, and the model, follow from the same three sums.
void Proposal::log_shift_densities(const Paths& paths, double* out) const {
  const std::size_t singles = model_->single_slots(), size = paths.size;
  double distances[kBlockSize] = {}, rest[kBlockSize] = {}, terms[kBlockSize] = {};
  double constant = 0, normals = 0;
  for (std::size_t slot = 0; slot < model_->kinds().size(); ++slot) {
    const double mean = mix_.shift.means[slot], deviation = mix_.shift.deviations[slot];
    const double precision = 1 / (deviation * deviation), log = std::log(deviation);
    const double* z = &paths.latents[slot * kBlockSize];
    if (slot < singles) {
      ++normals;
      constant -= log;
      for (std::size_t i = 0; i < size; ++i) {
        distances[i] += (z[i] - mean) * (z[i] - mean) * precision;
        rest[i] += z[i] * z[i] / 2;
      }
      continue;
    }
    const double* counts = &paths.counts[(slot - singles) * kBlockSize];
    const double* squares = &paths.squares[(slot - singles) * kBlockSize];
    for (std::size_t i = 0; i < size; ++i) {
      distances[i] += (squares[i] + mean * (mean * counts[i] - 2 * z[i])) * precision;
      rest[i] += squares[i] / 2 - log * counts[i];
      terms[i] += counts[i];
    }
  }
  const double widening = model_->widening(), log_widening = std::log(widening);
  for (std::size_t i = 0; i < size; ++i) {
    const double narrow = std::log(1 - kWidened) - distances[i] / 2;
    const double wide = std::log(kWidened) - distances[i] / (2 * widening * widening) -
                        log_widening * (normals + terms[i]);
    out[i] = std::max(narrow, wide) + rest[i] + constant - paths.log_density[i];
    distances[i] = -std::abs(narrow - wide);
  }
  kernels().exp(distances, distances, size, {}, {});
  kernels().log1p(distances, distances, size, {}, {});
  for (std::size_t i = 0; i < size; ++i) out[i] += distances[i];
}

void Proposal::log_weights(const Paths& paths, double* out) const {
  if (paths.shift) {
    log_shift_densities(paths, out);
    kernels().exp(out, out, paths.size, {}, {mix_.shifted, mix_.plain});
  } else {
    std::fill_n(out, paths.size, mix_.plain);
  }
  for (std::size_t i = 0; i < paths.size; ++i) out[i] += paths.unlisted_density[i];
  for (const Hit& hit : paths.hits) out[hit.path] += density(hit);
  kernels().log(out, out, paths.size, {}, {-1, 0});
}

}  // namespace bigjump
