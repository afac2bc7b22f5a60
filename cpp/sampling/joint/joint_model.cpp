#include "sampling/joint/joint_model.hpp"

#include <numeric>
#include <tuple>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

void find_gap(const std::vector<double>& losses, Component& component) {
  constexpr std::size_t kLeastBin = 5, kLastBin = 850;
  constexpr double kSteeper = 4;
  double steepest = 0;
  for (std::size_t bin = 1; bin < kLastBin; ++bin) {
    const double rise = losses[bin] - losses[bin - 1];
    if (bin >= kLeastBin && rise > kSteeper * steepest) {
      component.gap_bin = bin;
      component.gap = rise;
      return;
    }
    steepest = std::max(steepest, rise);
  }
}

}  // namespace

std::size_t JointModel::block_size() const {
  constexpr double kTermsInABlock = 1 << 20;
  return std::clamp(std::size_t(kTermsInABlock / terms_), kLanes, kBlockSize);
}

// A bin's pooled bin is that of the whole family's tail probability, at the greatest loss in it.
// Its middle would hide a catastrophe that starts in its far half. Losses count from their medians,
// or a large and steady line would outrank all the rest.
std::size_t JointModel::add_family(const std::vector<Member>& members, bool paired) {
  constexpr double kHitsInAPath = 2;
  const std::size_t first = components_.size();
  double copies = 0;
  for (const Member& member : members) copies += member.copies;
  const int least_bin = int(std::max(std::log2(copies / kHitsInAPath), 0.0));
  const double greatest_tail = std::ldexp(1, -least_bin);
  const double least_score =
      least_bin ? double(normal_quantile(Tails::from_upper(greatest_tail))) : -kInfinity;
  ComponentFamily family{std::size_t(least_bin), greatest_tail, least_score, paired, {},
                         families_.size()};
  struct Entry {
    double loss;
    std::uint32_t member, bin;
  };
  std::vector<Entry> entries;
  double usual = 0;
  std::vector<double> ends(kBins), losses(kBins);
  for (std::size_t bin = 0; bin < kBins; ++bin) ends[bin] = std::ldexp(0.5, -int(bin));
  for (std::uint32_t k = 0; k < members.size(); ++k) {
    Control::check_current();
    Component& component = components_.emplace_back(
        Component{families_.size(), members[k].copies, {}, family.least_bin});
    for (std::uint16_t bin = 0; bin < kBins; ++bin) component.pooled_bins.push_back(bin);
    if (!members[k].quantiles) continue;
    for (std::size_t start = 0; start < kBins; start += kBlockSize)
      members[k].quantiles->read(&ends[start], &losses[start], std::min(kBlockSize, kBins - start));
    for (double& loss : losses)
      loss = std::clamp(members[k].scale * std::clamp(loss, -1e300, 1e300), -1e300, 1e300);
    if (members[k].copies > 1e-20) find_gap(losses, component);
    usual += members[k].copies * losses[0];
    for (std::uint32_t bin = 0; bin < kBins; ++bin)
      entries.push_back({losses[bin] - losses[0], k, bin});
  }
  std::sort(entries.begin(), entries.end(), [](const Entry& a, const Entry& b) {
    return std::tuple(a.loss, a.bin, a.member) > std::tuple(b.loss, b.bin, b.member);
  });
  if (!entries.empty()) family.losses.assign(kBins, kInfinity);
  double above = 0;
  for (const auto [loss, k, bin] : entries) {
    const double mass = members[k].copies / copies * bin_mass(bin);
    const std::uint16_t pooled_bin = bin_of(std::clamp(above + mass / 2, 1e-300, kGreatestTail));
    components_[first + k].pooled_bins[bin] = pooled_bin;
    family.losses[pooled_bin] = usual + loss;
    above += mass;
  }
  families_.push_back(std::move(family));
  return first;
}

std::size_t JointModel::add_slots(std::size_t common, std::size_t alike, bool of_terms) {
  const std::size_t first = kinds_.size();
  for (std::size_t k = 0; k < common + alike; ++k) kinds_.push_back(first + std::min(k, common));
  if (!of_terms) single_slots_ = kinds_.size();
  return first;
}

double JointModel::typical(const Quantiles& variable) {
  for (double tail : {0.1, 1e-3, 1e-9}) {
    if (variable.at(tail) > 0) return variable.at(tail);
  }
  return 1;
}

double JointModel::Member::gain() const {
  constexpr double kMost = 1e290;
  const double found = scale * (quantiles->at(0.03) - quantiles->at(0.5));
  return found < kMost ? found : kMost;
}

void JointModel::add_auxiliaries(const VectorSampler& copula,
                                 const std::vector<Member>& coordinates, std::size_t bases,
                                 const std::vector<Member>& losses) {
  constexpr double kLeastGap = 0.3;  // Of the total's gain.
  for (const Member& each : coordinates) gains_.of_lines.push_back(each.gain());
  for (const Member& each : losses)
    gains_.of_losses = std::hypot(gains_.of_losses, each.gain() * std::sqrt(each.copies));
  for (const Member& each : losses)
    gains_.loss_weights.push_back(each.gain() < gains_.of_losses ? each.gain() / gains_.of_losses
                                                                 : 1);
  for (auto& own : auxiliaries_of(copula, gains_)) offer(std::move(own));
  double gain = gains_.of_losses;
  for (double each : gains_.of_lines) gain = std::hypot(gain, each);
  const auto has_gap = [&](const Component& component) { return component.gap > kLeastGap * gain; };
  for (std::size_t base = 0; base < bases; ++base) {
    for (const auto& auxiliary : auxiliaries_) {
      add_auxiliary_family(base, *auxiliary);
      if (std::none_of(components_.end() - lines_, components_.end(), has_gap)) continue;
      add_auxiliary_family(base, *auxiliary);
      keep_only_gaps(kLeastGap * gain);
    }
  }
}

void JointModel::add_auxiliary_family(std::size_t base, const Auxiliary& auxiliary) {
  ComponentFamily& family = families_.emplace_back(families_[base]);
  family.paired = true;
  family.auxiliary = &auxiliary;
  // Among hundreds of variables, a common loss with an extreme auxiliary variable is left to the
  // shift, or every path would have many hits.
  family.least_bin += std::clamp(int(family.least_bin) - 5, 0, 3);
  for (std::size_t j = 0; j < lines_; ++j) {
    Component& component = components_.emplace_back(components_[base * lines_ + j]);
    component.family = families_.size() - 1;
    component.least_bin = family.least_bin;
  }
}

// Of the last family. Were the gaps pooled by their losses, a line of great variance could take all
// their chance. Yet a gap with that line large reaches the event, and that line with the others
// large does not.
void JointModel::keep_only_gaps(double least) {
  families_.back().of_gaps = true;
  families_.back().losses.clear();
  for (auto component = components_.end() - lines_; component != components_.end(); ++component) {
    component->least_bin =
        component->gap > least ? std::max(component->gap_bin, component->least_bin) : kBins;
    if (component->least_bin == kBins) continue;
    component->prior_weight = 1 / (component->copies * bin_mass(component->least_bin));
    std::iota(component->pooled_bins.begin() + component->least_bin, component->pooled_bins.end(),
              0);
  }
}

// They are those of the base family, with other second variables.
void JointModel::add_auxiliary_hits(Paths& paths, std::size_t family) const {
  const std::size_t first = families_[family].base * lines_;
  std::vector<Hit> own;
  for (const Hit& hit : paths.hits) {
    if (hit.component - first < lines_ &&
        hit.bin >= components_[family * lines_ + hit.component - first].least_bin)
      own.emplace_back(hit).component -= std::uint32_t(first);
  }
  std::vector<double> tails(own.size());
  families_[family].auxiliary->read(paths, own.data(), tails.data(), own.size());
  hold_tails(tails.data(), tails.size());
  for (std::size_t k = 0; k < own.size(); ++k) {
    const auto component = std::uint32_t(family * lines_ + own[k].component);
    paths.hits.push_back({component, own[k].path, own[k].bin, bin_of(tails[k]), NAN, own[k].scale});
  }
}

std::optional<FactorForm::Tier> JointModel::tier_of(const RandomVector& variables, std::size_t slot,
                                                    std::size_t copula) {
  const VectorSampler& own = *variables.copula;
  if (own.latents() < own.common() + own.dimension()) return {};
  FactorForm::Tier tier{variables.margins, own.factor(), slot, slot + own.common(), copula};
  FactorPointer uncorrelated = own.uncorrelated_factor();
  if (uncorrelated && (tier.nearest = nearest_factors(own))) tier.factor = std::move(uncorrelated);
  return tier;
}

void JointModel::record_term(const Quantiles& term, double copies) {
  has_atoms_ |= term.has_atoms() || term.is_constant();
  if (term.low() < 0) cancellation_ += copies * (std::abs(term.at(0.9)) + std::abs(term.at(0.1)));
}

template <class Use>
void JointModel::for_hits(std::size_t component, const double* draws, std::size_t size,
                          bool are_scores, const Use& use) const {
  const ComponentFamily& family = families_[components_[component].family];
  const double sign = are_scores ? 1 : -1,
               least = are_scores ? family.least_score : -family.greatest_tail;
  std::uint16_t places[kBlockSize];
  const std::size_t count = kernels().places_above(draws, sign, least, places, size);
  if (are_scores) {
    const ScoreBins& bins = ScoreBins::table();
    for (std::size_t k = 0; k < count; ++k) use(places[k], bins(draws[places[k]]));
  } else {
    for (std::size_t k = 0; k < count; ++k) use(places[k], bin_of(draws[places[k]]));
  }
}

void JointModel::list_hits(Paths& paths, std::size_t component, const double* draws,
                           const double* second, std::size_t size, bool are_scores) const {
  if (!paths.takes(components_[component].family)) return;
  for_hits(component, draws, size, are_scores, [&](std::uint16_t place, std::uint16_t bin) {
    Hit& hit = paths.hits.emplace_back();
    hit = {std::uint32_t(component), place, bin, second ? bin_of(second[place]) : std::uint16_t{0}};
  });
}

void JointModel::add_hits(Paths& paths, std::size_t component, const double* draws,
                          const double* second, bool are_scores) const {
  if (second || paths.lists_hits || paths.has_auxiliary)
    return list_hits(paths, component, draws, second, paths.size, are_scores);
  if (!paths.takes(components_[component].family)) return;
  const double* densities = paths.bin_densities + component * kBins;
  for_hits(component, draws, paths.size, are_scores, [&](std::uint16_t path, std::uint16_t bin) {
    paths.unlisted_density[path] += densities[bin];
  });
}

void JointModel::force_auxiliaries(Stream& stream, Paths& paths) const {
  paths.has_auxiliary = false;
  for (std::size_t family = 0; family < families_.size(); ++family)
    paths.has_auxiliary |= families_[family].auxiliary && paths.takes(family);
  paths.other_losses.reset(paths.size, paths.has_auxiliary && gains_.of_losses > 0);
  for (std::size_t k = 0; paths.has_auxiliary && k < auxiliaries_.size(); ++k) {
    std::vector<Given> own;
    for (const auto& [path, component, tail, second] : paths.forced_draws) {
      if (families_[components_[component].family].auxiliary == auxiliaries_[k].get())
        own.push_back({path, std::uint32_t(component % lines_), second});
    }
    if (!own.empty()) auxiliaries_[k]->set(stream, paths, own);
  }
}

void JointModel::draw(Stream& stream, Paths& paths) const {
  paths.hits.clear();
  std::fill_n(paths.unlisted_density, paths.size, 0.0);
  paths.lines.resize(lines_ * kBlockSize);
  paths.latents.resize((kinds_.size() + 2) * kBlockSize);  // A factor may be handed two rows.
  std::fill_n(paths.log_density, paths.size, 0.0);
  for (std::size_t slot = 0; slot < single_slots_; ++slot) {
    double* z = &paths.latents[slot * kBlockSize];
    draw_normals(stream, z, paths.size);
    for (std::size_t i = 0; i < paths.shifted; ++i) z[i] = shifted(paths, i, slot, z[i]);
  }
  if (paths.source) {
    paths.spares.resize(kSpareSlots * kBlockSize);
    for (std::size_t k = 0; k < kSpareSlots; ++k) draw_normals(stream, paths.single(k), paths.size);
    paths.source->set_singles(stream, paths);
  }
  force_auxiliaries(stream, paths);
  fill(stream, paths);
  for (std::size_t family = 0; family < families_.size(); ++family) {
    if (families_[family].auxiliary && paths.takes(family)) add_auxiliary_hits(paths, family);
  }
}

}  // namespace bigjump
