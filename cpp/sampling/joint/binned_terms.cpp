#include "sampling/joint/binned_terms.hpp"

#include <map>
#include <tuple>

#include "numerics/parallel.hpp"
#include "sampling/joint/paths.hpp"

namespace bigjump {
namespace {

double held_value(double value) { return std::clamp(value, -1e300, 1e300); }

// From the values at the bins' upper ends. A smooth stretch gets those of the middles, or the
// excess would add up over many terms. A bin with a jump keeps the top of it, or the part beyond
// the jump would hardly ever be drawn.
std::vector<double> centred(const std::vector<double>& tops) {
  std::vector<double> values = tops;
  for (std::size_t k = 2; k + 1 < tops.size(); ++k) {
    values[k] -=
        std::min({tops[k - 1] - tops[k - 2], tops[k] - tops[k - 1], tops[k + 1] - tops[k]}) / 2;
  }
  return values;
}

bool has_jumps(const FactorForm::Tier& tier) {
  return std::any_of(tier.laws.begin(), tier.laws.end(), [](const QuantilesPointer& law) {
    return law->has_atoms() && !law->is_constant();
  });
}

}  // namespace

BinnedTerms::Grid::Grid(double reach, double width) {
  constexpr double kLeastScore = -3;
  for (double score = kLeastScore; score < reach + 2 * width; score += width)
    scores.push_back(score);
  edges.assign(scores.size() + 1, 1);
  normal_tails(scores.data(), &edges[1], scores.size());
  edges.back() = 0;
}

// The draws in a bin that fall short of a jump are wasted, so atoms get finer bins. Pairs of bins
// are many, and get coarser ones.
BinnedTerms::BinnedTerms(const FactorForm& form, double reach, bool has_atoms)
    : form_(form),
      grid_(reach, (has_atoms ? 1.0 / 16 : 1.0 / 8) * (has_weights() ? 2 : 1)),
      weight_grid_(reach, has_jumps(form.weights) ? 1.0 / 6 : 1.0 / 2) {
  for (const FactorForm::Tier* tier : form.tiers()) {
    if (!tier->factor) continue;
    for (std::size_t k = 0; tier->nearest && k < tier->nearest->count(); ++k)
      commons_.push_back({tier->copula * kSpares + k, tier->nearest->rises_with(k), tier});
    std::size_t single = kSpareSlots + tier->factor_slot;
    for (std::size_t k = tier->nearest ? 1 : 0; k < tier->factor->latents(); ++k)
      commons_.push_back({single++, tier->factor->rises_with(k), tier});
    for (std::size_t k = 0; k < tier->factor->spares(); ++k)
      commons_.push_back({tier->copula * kSpares + k, true, tier});
  }
  using Variable = std::pair<const Quantiles*, NearestFactors::ByFactor>;
  std::map<std::tuple<Variable, Variable, Variable, double>, std::size_t> numbers;
  for (std::size_t j = 0; j < form.scales.size(); ++j) {
    const auto variable = [&](const FactorForm::Tier& tier) {
      Variable found(tier.laws.empty() ? nullptr : tier.laws[j].get(), {});
      if (tier.nearest) found.second = tier.nearest->loadings(j);
      for (double& loading : found.second) loading = std::round(1e4 * loading);
      return found;
    };
    const auto [place, is_new] =
        numbers.emplace(std::tuple(variable(form.counts), variable(form.losses),
                                   variable(form.weights), form.scales[j]),
                        groups_.size());
    if (is_new) groups_.push_back({j});
    ++groups_[place->second].copies;
    group_of_line_.push_back(place->second);
  }
}

std::size_t BinnedTerms::bins() const {
  return groups_.size() * grid_.scores.size() * (has_weights() ? weight_grid_.scores.size() : 1);
}

void BinnedTerms::pair_bins() {
  const std::vector<Extent> usual(commons_.size());
  const Values losses = values(form_.losses, usual), weights = values(form_.weights, usual);
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    Control::check_current();
    auto& [line, copies, pairs, edges] = groups_[g];
    for (std::uint16_t weight = 0; weight < weights[g].size(); ++weight) {
      for (std::uint16_t loss = 0; loss < losses[g].size(); ++loss) pairs.push_back({loss, weight});
    }
    const auto product = [&](Pair bin) { return losses[g][bin.loss] * weights[g][bin.weight]; };
    std::stable_sort(pairs.begin(), pairs.end(),
                     [&](Pair a, Pair b) { return product(a) < product(b); });
    edges.resize(pairs.size() + 1);
    for (std::size_t k = pairs.size(); k-- > 0;)
      edges[k] = edges[k + 1] + grid_.mass(pairs[k].loss) * weight_grid_.mass(pairs[k].weight);
  }
}

BinnedTerms::Tables BinnedTerms::greatest(const std::vector<Extent>& sides) const {
  Values counts = values(form_.counts, sides), losses = values(form_.losses, sides);
  const Values weights = values(form_.weights, sides);
  Tables found;
  for (std::size_t g = 0; g < groups_.size(); ++g) {
    if (has_counts()) found.counts.emplace_back(grid_.edges, std::move(counts[g]));
    if (!has_weights()) {
      found.losses.emplace_back(grid_.edges, std::move(losses[g]));
      continue;
    }
    std::vector<double> products;
    for (const auto [loss, weight] : groups_[g].pairs)
      products.push_back(held_value(losses[g][loss] * weights[g][weight]));
    found.losses.emplace_back(groups_[g].edges, std::move(products));
  }
  return found;
}

// A term is monotone in each normal, so it is greatest at a corner.
std::vector<double> BinnedTerms::least_tails(const FactorForm::Tier& tier, std::size_t line,
                                             const std::vector<Extent>& sides) const {
  std::vector<double> scores = (&tier == &form_.weights ? weight_grid_ : grid_).scores;
  std::vector<double> least(scores.size(), 1);
  if (!tier.factor) return normal_tails(scores.data(), least.data(), least.size()), least;
  const std::size_t latents = tier.factor->latents(), count = latents + tier.factor->spares();
  std::size_t first = 0;
  while (commons_[first].tier != &tier) ++first;
  if (tier.nearest) {
    double lift = 0;
    for (std::size_t k = 0; k < tier.nearest->count(); ++k) {
      const double loading = tier.nearest->loadings(line)[k];
      lift += loading * (loading < 0 ? sides[first + k].low : sides[first + k].high);
    }
    for (double& score : scores) score = lift + tier.nearest->spread(line) * score;
    first +=
        tier.nearest->count() - 1;  // The last stands for the factor's own, which does nothing.
  }
  Stream unused(StreamKey(0));
  for (std::size_t lowered = 0; lowered < (1u << count); ++lowered) {
    double z[2 * kBlockSize], spares[kSpares * kBlockSize], a[kBlockSize], b[kBlockSize] = {};
    bool is_needed = true;
    for (std::size_t k = 0; k < count; ++k) {
      const bool is_low = lowered >> k & 1;
      is_needed &= !(is_low && (k >= latents || tier.factor->rises_with(k)));
      (k < latents ? z[k * kBlockSize] : spares[(k - latents) * kBlockSize]) =
          is_low ? sides[first + k].low : sides[first + k].high;
    }
    if (!is_needed) continue;
    tier.factor->draw(unused, {z, a, b, spares}, 1);
    for (double* same : {a, b}) std::fill(same + 1, same + kBlockSize, *same);
    for (std::size_t start = 0; start < least.size(); start += kBlockSize) {
      const std::size_t size = std::min(kBlockSize, least.size() - start);
      tier.factor->tails(a, b, &scores[start], z, size);
      for (std::size_t i = 0; i < size; ++i)
        least[start + i] = std::min(least[start + i], z[i] + (z[i] < 0));
    }
  }
  return least;
}

BinnedTerms::Values BinnedTerms::values(const FactorForm::Tier& tier,
                                        const std::vector<Extent>& sides) const {
  if (tier.laws.empty()) return {};
  std::vector<double> tails;
  Values found;
  for (const Group& group : groups_) {
    if (tails.empty() || tier.nearest) {
      tails = least_tails(tier, group.line, sides);
      hold_tails(tails.data(), tails.size());
    }
    std::vector<double> tops(tails.size());
    for (std::size_t start = 0; start < tops.size(); start += kBlockSize) {
      tier.laws[group.line]->read_upper(&tails[start], &tops[start],
                                        std::min(kBlockSize, tops.size() - start));
    }
    const double scale = &tier == &form_.losses ? form_.scales[group.line] : 1;
    for (double& top : tops) top = held_value(scale * held_value(top));
    found.push_back(centred(tops));
  }
  return found;
}

}  // namespace bigjump
