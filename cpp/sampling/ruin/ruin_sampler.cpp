#include "sampling/ruin/ruin_sampler.hpp"

#include "laws/ties.hpp"

namespace bigjump {
namespace {

// The claims or the waits under each proposal, given a tail probability above `least_tail`.
class Tables {
 public:
  Tables(QuantilesPointer quantiles, const Bins& bins, const std::vector<RuinProposal>& proposals,
         std::vector<double> RuinProposal::* which, double least_tail)
      : quantiles_(std::move(quantiles)) {
    std::vector<double> edges{1}, labels;
    for (std::size_t k = 0; k < bins.size() && (k == 0 || edges.back() > least_tail); ++k) {
      labels.push_back(double(k));
      edges.push_back(std::max(bins.edge(k + 1), std::min(least_tail, kGreatestTail)));
    }
    for (const RuinProposal& proposal : proposals) {
      std::vector<double> chances = proposal.*which;
      std::vector<double>& logs = log_densities_.emplace_back();
      double total = 0;
      for (std::size_t k = 0; k < labels.size(); ++k) {
        logs.push_back(std::log(chances[k]) - bins.log_mass(k));
        total += chances[k] *= (edges[k] - edges[k + 1]) / bins.mass(k);
      }
      const double log_total = std::log(total);
      for (double& log : logs) log -= log_total;
      tables_.emplace_back(edges.data(), chances.data(), labels.data(), labels.size());
    }
  }

  // Draws from one proposal, and adds to each proposal's log densities.
  void draw(std::size_t proposal, Stream& stream, double* out, double (*logs)[kBlockSize],
            std::size_t size) const {
    double tails[kBlockSize], bins[kBlockSize];
    tables_[proposal].draw(stream, tails, bins, size);
    quantiles_->read(tails, out, size);
    for (std::size_t p = 0; p < tables_.size(); ++p) {
      for (std::size_t i = 0; i < size; ++i) logs[p][i] += log_densities_[p][int(bins[i])];
    }
  }

 private:
  QuantilesPointer quantiles_;
  std::vector<AliasTable> tables_;
  std::vector<std::vector<double>> log_densities_;
};

class RuinSampler final : public Sampler {
 public:
  RuinSampler(const RuinPlan& plan, QuantilesPointer claims, QuantilesPointer waits)
      : problem_(plan.problem),
        proposals_(plan.proposals.size()),
        steps_(plan.steps()),
        claims_(claims, plan.claims, plan.proposals, &RuinProposal::claims, 0),
        waits_(waits, plan.waits, plan.proposals, &RuinProposal::waits, 0),
        first_waits_(waits, plan.waits, plan.proposals, &RuinProposal::waits,
                     plan.first_wait_tail) {}

  std::vector<StratumInfo> strata() const override {
    return std::vector<StratumInfo>(proposals_, {-kInfinity, 2 * steps_ + 10});
  }

  void sample(std::size_t stratum, std::size_t paths, const Query& query, Stream& stream,
              Control& control, Moments* out) const override {
    double logs[kBlockSize];
    for (std::size_t done = 0, size; done < paths; done += size) {
      run(stratum, query.thresholds[0], stream, control, logs,
          size = std::min(kBlockSize, paths - done));
      out->add(logs, size);
    }
  }

 private:
  // The paths that are still going are kept at the front.
  void run(std::size_t proposal, double capital, Stream& stream, Control& control, double* ended,
           std::size_t size) const {
    double times[kBlockSize] = {}, paid[kBlockSize] = {}, logs[kMostRuinProposals][kBlockSize] = {};
    double waits[kBlockSize], claims[kBlockSize];
    for (std::size_t step = 0; size > 0; ++step) {
      if (step % 256 == 0) control.check();
      (step ? waits_ : first_waits_).draw(proposal, stream, waits, logs, size);
      claims_.draw(proposal, stream, claims, logs, size);
      // Sums of atoms that tie with the horizon or the capital differ from them by rounding.
      const double fuzz = ties::width(1.0, double(step));
      for (std::size_t i = size; i-- > 0;) {
        const bool is_late = (times[i] += waits[i]) > problem_.horizon * (1 + fuzz);
        if (!is_late &&
            (paid[i] += claims[i]) * (1 - fuzz) <= capital + problem_.premium * times[i])
          continue;
        double log_density = -kInfinity;
        --size;
        for (std::size_t p = 0; p < proposals_; ++p)
          log_density = log_add(log_density, std::exchange(logs[p][i], logs[p][size]));
        *ended++ = is_late ? -kInfinity : -log_density;
        times[i] = times[size];
        paid[i] = paid[size];
      }
    }
  }

  RuinProblem problem_;
  std::size_t proposals_;
  double steps_;
  Tables claims_;
  Tables waits_;
  Tables first_waits_;
};

}  // namespace

Tuned ruin_sampler(const RuinPlan& plan, QuantilesPointer claims, QuantilesPointer waits) {
  const auto sampler = std::make_shared<RuinSampler>(plan, std::move(claims), std::move(waits));
  return {sampler, sampler, 2 * plan.steps(), 0};
}

}  // namespace bigjump
