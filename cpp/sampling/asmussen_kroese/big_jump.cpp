#include "sampling/asmussen_kroese/big_jump.hpp"

#include "sampling/asmussen_kroese/common_factor.hpp"
#include "sampling/asmussen_kroese/planner.hpp"
#include "sampling/asmussen_kroese/stratum_paths.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kMostFactorRanges = 48;
constexpr double kShareOfStep = 0.75;

// How far a factor's tail reaches past its median. Of two factors, the lighter is stratified.
double tail_ratio(const std::vector<FactorRange>& ranges) {
  double most = 0;
  for (const FactorRange& range : ranges) {
    most = std::max(most, factor_at(range, 1e-12) / factor_at(range, 0.5));
  }
  return most;
}

// The factor under which the threshold is most easily passed. A plan for any other would leave out
// the groups and bands that pay only beyond it.
double most_favourable(const FactorRange& range, double threshold) {
  constexpr double kOuterShare = 1e-4;  // An end itself may be infinite, or 0.
  const double margin = kOuterShare * (range.top - range.bottom);
  const double one = factor_at(range, range.top - margin);
  const double other = factor_at(range, range.bottom + margin);
  return threshold > 0 ? std::max(one, other) : std::min(one, other);
}

}  // namespace

std::optional<FactoredSum> FactoredSum::of(const Model& model) {
  if (auto sum = LinearModel::of(model)) return FactoredSum{std::move(*sum), {}};
  if (model.operation != Model::Operation::product) return std::nullopt;
  std::optional<FactoredSum> best;
  for (int side : {0, 1}) {
    const double sign = model.parts[side]->high <= 0 ? -1 : 1;
    auto factor = whole_ranges(*scaled_model(model.parts[side], sign));
    auto sum = LinearModel::of(*scaled_model(model.parts[1 - side], sign));
    if (factor.empty() || !sum || (best && tail_ratio(best->factor) <= tail_ratio(factor)))
      continue;
    best = FactoredSum{std::move(*sum), std::move(factor)};
  }
  return best;
}

// The strata, each one's tables and its search for peaks all grow with the groups. A factor's own
// variance would hide the gain.
double FactoredSum::paths_worth_fine_plan() const {
  constexpr double kForOneGroup = 6000;
  if (!factor.empty() || sum.groups.size() > kMostStratifiedGroups) return kInfinity;
  return kForOneGroup * std::pow(double(sum.groups.size()), 3);
}

BigJumpSampler::BigJumpSampler(FactoredSum model, const Query& query, double threshold, Plan kind,
                               std::size_t most_strata, Control& control)
    : model_(std::move(model.sum)), log_empty_(model_.log_pgf(-kInfinity)) {
  const bool tilted = kind != Plan::plain;
  for (const Group& group : model_.groups) {
    control.check();
    largest_terms_.emplace_back(group, query.integrated);
  }
  const double most_terms = model_.most_terms();
  const double step =
      tilted && !query.integrated && model.factor.empty() ? model_.lattice_step() : 0;
  const auto plan = [&](double factor, std::size_t most) {
    double own = std::clamp(threshold / factor, -1e300, 1e300) - model_.offset;
    // The event starts at the next point of a lattice. A plan for the empty stretch before it would
    // expect paths of far greater weight than any that exist.
    if (step > 0) own = std::max(own, step * (std::floor(own / step) + kShareOfStep));
    const Problem problem{model_, largest_terms_, own, (query.ceiling - threshold) / factor,
                          most_terms};
    std::vector<Stratum> strata = tilted ? tilted_strata(problem, most, kind == Plan::fine, control)
                                         : plain_strata(problem, most);
    strata.front().adds_empty_paths = true;
    if (tilted) {
      double& bound = strata.front().info.log_bound;
      bound = log_add(bound, log_empty_ + log_empty_payoff(own, problem.span, query.integrated));
    }
    return strata;
  };
  if (model.factor.empty()) {
    strata_ = plan(1, most_strata);
    return;
  }

  std::vector<BoundedRange> ranges;
  for (const FactorRange& range : model.factor) ranges.push_back({range, -kInfinity});
  if (tilted) {
    constexpr std::size_t kRoughStrata = 8;
    ranges = split_ranges(
        model.factor, [&](double w) { return log_bound(plan(w, kRoughStrata)); }, query.integrated,
        std::min(kMostFactorRanges, most_strata / 3));
  }
  double log_total = -kInfinity;
  for (const BoundedRange& each : ranges) log_total = log_add(log_total, each.log_bound);
  for (const auto& [range, log_range_bound] : ranges) {
    const bool minor = log_range_bound < log_total - 7;
    std::vector<Stratum> strata =
        plan(most_favourable(range, threshold), minor ? 1 : most_strata / ranges.size());
    const double log_sum = log_bound(strata);
    for (Stratum& stratum : strata) {
      stratum.factor = range;
      stratum.info.log_bound =
          log_range_bound + (log_sum > -kInfinity ? stratum.info.log_bound - log_sum : 0);
      strata_.push_back(std::move(stratum));
    }
  }
}

std::vector<StratumInfo> BigJumpSampler::strata() const {
  std::vector<StratumInfo> infos;
  for (const Stratum& stratum : strata_) infos.push_back(stratum.info);
  return infos;
}

void BigJumpSampler::sample(std::size_t stratum, std::size_t paths, const Query& query,
                            Stream& stream, Control& control, Moments* out) const {
  sample_stratum({model_, largest_terms_, strata_[stratum], log_empty_}, paths, query, stream,
                 control, out);
}

// A group that is seldom drawn as the largest counts in the mean as if its planned weight were
// right. Its share, times the possible error of that weight, is then missing from the sample
// variance.
double BigJumpSampler::untested_share(std::size_t stratum, double paths) const {
  constexpr double kEnoughDraws = 3;
  std::vector<double> shares;
  double total = 0, untested = 0;
  for (std::size_t g = 0; g < model_.groups.size(); ++g) {
    shares.push_back(model_.groups[g].mean_count * std::exp(strata_[stratum].log_group_weights[g]));
    total += shares.back();
  }
  const std::vector<double>& errors = strata_[stratum].group_weight_errors;
  for (std::size_t g = 0; g < shares.size(); ++g) {
    if (shares[g] == total || shares[g] * paths >= kEnoughDraws * total) continue;
    untested = std::hypot(untested, shares[g] / total * (errors.empty() ? 1 : errors[g]));
  }
  return untested;
}

}  // namespace bigjump
