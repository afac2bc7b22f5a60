#include "sampling/ruin/ruin_sampler.hpp"

#include "sampling/alias_table.hpp"

namespace bigjump {
namespace {

// Of the bins above a tail.
class Tables {
 public:
  Tables(const TiltedBins& bins, double least_tail) : quantiles_(bins.quantiles) {
    std::vector<double> edges{1}, labels;
    for (std::size_t k = 1; k < bins.edges.size() && (k == 1 || edges.back() > least_tail); ++k) {
      labels.push_back(double(k - 1));
      edges.push_back(std::max(bins.edges[k], std::min(least_tail, kGreatestTail)));
    }
    for (std::vector<double> chances : bins.chances) {
      std::vector<double>& logs = log_densities_.emplace_back();
      double total = 0;
      for (std::size_t k = 0; k < labels.size(); ++k) {
        const double mass = bins.edges[k] - bins.edges[k + 1];
        logs.push_back(std::log(chances[k]) - std::log(mass));
        total += chances[k] *= (edges[k] - edges[k + 1]) / mass;
      }
      for (double& log : logs) log -= std::log(total);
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
  explicit RuinSampler(const TiltedReserve& reserve)
      : own_(reserve),
        claims_(reserve.claims, 0),
        waits_(reserve.waits, 0),
        first_waits_(reserve.waits, reserve.first_tail) {}

  std::vector<StratumInfo> strata() const override {
    return std::vector<StratumInfo>(own_.claims.chances.size(), {-kInfinity, 2 * own_.steps + 10});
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
    const std::size_t proposals = own_.claims.chances.size();
    double times[kBlockSize] = {}, paid[kBlockSize] = {}, logs[kMostProposals][kBlockSize] = {};
    double waits[kBlockSize], claims[kBlockSize];
    for (std::size_t step = 0; size > 0; ++step) {
      if (step % 256 == 0) control.check();
      (step ? waits_ : first_waits_).draw(proposal, stream, waits, logs, size);
      claims_.draw(proposal, stream, claims, logs, size);
      // Sums of atoms that tie with the horizon or the capital differ from them by rounding.
      const double fuzz = kEpsilon * (4 + step / 2.0);
      for (std::size_t i = size; i-- > 0;) {
        const bool is_late = (times[i] += waits[i]) > own_.horizon * (1 + fuzz);
        if (!is_late && (paid[i] += claims[i]) * (1 - fuzz) <= capital + own_.premium * times[i])
          continue;
        double log_density = -kInfinity;
        --size;
        for (std::size_t p = 0; p < proposals; ++p)
          log_density = log_add(log_density, std::exchange(logs[p][i], logs[p][size]));
        *ended++ = is_late ? -kInfinity : -log_density;
        times[i] = times[size];
        paid[i] = paid[size];
      }
    }
  }

  TiltedReserve own_;
  Tables claims_;
  Tables waits_;
  Tables first_waits_;
};

}  // namespace

std::shared_ptr<const Sampler> ruin_sampler(const TiltedReserve& reserve) {
  return std::make_shared<RuinSampler>(reserve);
}

}  // namespace bigjump
