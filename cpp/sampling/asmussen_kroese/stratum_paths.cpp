#include "sampling/asmussen_kroese/stratum_paths.hpp"

#include <numeric>

#include "sampling/asmussen_kroese/count_sampler.hpp"
#include "sampling/asmussen_kroese/term_sums.hpp"

namespace bigjump {
namespace {

// How a group's terms are drawn and ranked. Those in the stratum's own band have the rank
// (u - bottom) / width, and the least rank is the largest term.
struct GroupProposal {
  std::optional<AliasTable> tables[2];
  double bottom = 0;
  double width = 0;
  bool ranks_by_value = false;
};

class StratumPaths {
 public:
  StratumPaths(const StratumJob& job, std::size_t batch, Stream& stream, Control& control)
      : job_(job),
        stratum_(job.stratum),
        groups_(job.model.groups),
        stream_(stream),
        control_(control),
        proposals_(groups_.size()),
        count_sampler_(job.model, build_proposals(), stream, control),
        counts_(groups_.size(), batch) {}

  void add_batch(std::size_t paths, const Query& query, Moments* out) {
    count_sampler_.draw(stratum_.state(), paths, counts_);
    draw_rest(paths);
    sort_by_largest(paths);
    draw_factors(paths, query.integrated);
    for (std::size_t k = 0; k < query.thresholds.size(); ++k) {
      if (k % 64 == 63) control_.check();
      score(paths, query.thresholds[k], query, out[k]);
    }
  }

 private:
  std::vector<Masses> build_proposals() {
    std::vector<Masses> masses;
    BinnedTilt tilt;
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      masses.push_back({{0, -kInfinity}, {stratum_.log_group_weights[g], -kInfinity}});
      GroupProposal& proposal = proposals_[g];
      if (!stratum_.bins) {
        proposal.width = stratum_.rank_scales[g];
        proposal.ranks_by_value = !may_tie(*groups_[g].law);
        continue;
      }
      const SizeBins& sizes = (*stratum_.bins)[g];
      for (int state : {0, 1}) {
        tilt.assign(sizes.bins(), stratum_.tilt, sizes.range(stratum_.band, state));
        masses[g].plain[state] = tilt.log_mass();
        if (!tilt.shares().empty()) proposal.tables[state] = tilt.alias_table();
      }
      const BinRange band = sizes.band(stratum_.band);
      proposal.bottom = sizes.bins().edge(band.last);
      proposal.width = sizes.bins().edge(band.first) - proposal.bottom;
    }
    return masses;
  }

  void draw_rest(std::size_t paths) {
    std::fill_n(total_, paths, 0.0);
    std::fill_n(binned_sum_, paths, 0.0);
    std::fill_n(rank_, paths, std::numeric_limits<double>::max());
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      const GroupProposal& proposal = proposals_[g];
      for (int state = 0; state <= stratum_.state(); ++state) {
        const AliasTable* table = proposal.tables[state] ? &*proposal.tables[state] : nullptr;
        if (stratum_.bins && !table) continue;
        sum_terms(*groups_[g].law, table, proposal.ranks_by_value, counts_.of(g, state), paths,
                  stream_, control_, sums_);
        const double sign = groups_[g].sign, bottom = proposal.bottom, width = proposal.width;
        for (std::size_t p = 0; p < paths; ++p) total_[p] += sign * sums_.sum[p];
        for (std::size_t p = 0; p < paths; ++p) binned_sum_[p] += sums_.binned_sum[p];
        if (state != stratum_.state()) continue;
        for (std::size_t p = 0; p < paths; ++p) {
          rank_[p] = std::min(rank_[p], (sums_.least_tail[p] - bottom) / width);
        }
      }
    }
  }

  // Puts the paths in order of their largest term's group, so each group scores a run of them.
  void sort_by_largest(std::size_t paths) {
    if (groups_.size() == 1) {
      starts_ = {0, paths};
      return place(0, 0, 0, paths);
    }
    starts_.assign(groups_.size() + 1, 0);
    for (std::size_t p = 0; p < paths; ++p) ++starts_[counts_.marked[p] + 1];
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    std::vector<std::size_t> next = starts_;
    for (std::size_t p = 0; p < paths; ++p)
      place(counts_.marked[p], p, next[counts_.marked[p]]++, 1);
  }

  // Moves paths whose largest term is of group g from the order drawn to the order scored.
  void place(std::size_t g, std::size_t drawn, std::size_t scored, std::size_t paths) {
    const double log_mass =
        count_sampler_.log_mass(stratum_.state()) - stratum_.log_group_weights[g];
    const double from = stratum_.from, to = stratum_.to, tilt = stratum_.tilt;
    const double bottom = proposals_[g].bottom, width = proposals_[g].width;
    for (std::size_t i = 0; i < paths; ++i) {
      const double sum = binned_sum_[drawn + i];
      rest_[scored + i] = total_[drawn + i];
      cap_[scored + i] = std::min(std::max(bottom + rank_[drawn + i] * width, 0.0), 1.0);
      log_weight_[scored + i] = sum >= from && sum < to ? log_mass - tilt * sum : -kInfinity;
    }
  }

  void draw_factors(std::size_t paths, bool integrated) {
    const FactorRange& range = stratum_.factor;
    std::fill_n(inverse_factor_, paths, 1.0);
    std::fill_n(log_factor_weight_, paths, std::log(range.probability));
    if (!range.law) return;
    double u[kBatchSize], factor[kBatchSize];
    stream_.fill(u, paths);
    for (std::size_t p = 0; p < paths; ++p) {
      u[p] = std::min(range.bottom + u[p] * (range.top - range.bottom), kGreatestTail);
    }
    range.law->isf_block(u, factor, paths);
    for (std::size_t p = 0; p < paths; ++p) {
      factor[p] = std::clamp(range.sign * factor[p], 1e-300, 1e300);
      inverse_factor_[p] = 1 / factor[p];
    }
    if (integrated)
      kernels().log(factor, log_factor_weight_, paths, {}, {1, std::log(range.probability)});
  }

  void score(std::size_t paths, double threshold, const Query& query, Moments& out) const {
    double own[kBatchSize], gap[kBatchSize], span[kBatchSize], values[kBatchSize];
    const double offset = job_.model.offset, room = std::max(query.ceiling - threshold, 0.0);
    for (std::size_t p = 0; p < paths; ++p) {
      own[p] = threshold * inverse_factor_[p] - offset;
      gap[p] = own[p] - rest_[p];
      span[p] = room * inverse_factor_[p];
    }
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      const std::size_t at = starts_[g], size = starts_[g + 1] - at;
      if (size) job_.largest_terms[g].log_payoff(cap_ + at, gap + at, span + at, values + at, size);
    }
    for (std::size_t p = 0; p < paths; ++p) values[p] += log_weight_[p];
    if (stratum_.adds_empty_paths && job_.log_empty > -kInfinity) {
      for (std::size_t p = 0; p < paths; ++p) {
        if (own[p] >= 0) continue;
        values[p] = log_add(values[p],
                            job_.log_empty + log_empty_payoff(own[p], span[p], query.integrated));
      }
    }
    for (std::size_t p = 0; p < paths; ++p) values[p] += log_factor_weight_[p];
    out.add(values, paths);
  }

  const StratumJob& job_;
  const Stratum& stratum_;
  const std::vector<Group>& groups_;
  Stream& stream_;
  Control& control_;
  std::vector<GroupProposal> proposals_;
  CountSampler count_sampler_;
  TermCounts counts_;
  TermSums sums_;
  // In the order drawn.
  double total_[kBatchSize], binned_sum_[kBatchSize], rank_[kBatchSize];
  // In the order scored.
  double rest_[kBatchSize], cap_[kBatchSize], log_weight_[kBatchSize];
  double inverse_factor_[kBatchSize], log_factor_weight_[kBatchSize];
  std::vector<std::size_t> starts_;
};

}  // namespace

void sample_stratum(const StratumJob& job, std::size_t paths, const Query& query, Stream& stream,
                    Control& control, Moments* out) {
  static_assert(kBatchSize <= kBlockSize);
  const auto drawer =
      std::make_unique<StratumPaths>(job, std::min(paths, kBatchSize), stream, control);
  for (std::size_t done = 0; done < paths; done += kBatchSize) {
    drawer->add_batch(std::min(kBatchSize, paths - done), query, out);
  }
}

}  // namespace bigjump
