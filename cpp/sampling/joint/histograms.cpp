#include "sampling/joint/histograms.hpp"

#include <numeric>

namespace bigjump {
namespace {

constexpr double kBinsPerScore = 4;

using Shares = std::vector<double>;

double sum_of(const Shares& shares) { return std::accumulate(shares.begin(), shares.end(), 0.0); }

// James and Stein's estimate: the shares of the draws seen, moved toward the prior by as much
// of their distance from it as noise explains. At least the share `least` is the prior's.
Shares shrunk(Shares seen, const Shares& prior, double least) {
  const double draws = sum_of(seen);
  if (!(draws > 1e-3)) return prior;
  double distance = 0, noise = 0;
  for (std::size_t k = 0; k < seen.size(); ++k) {
    const double scale = prior[k] + 1 / draws;
    distance += draws * std::pow((seen[k] /= draws) - prior[k], 2) / scale;
    noise += std::max(prior[k], seen[k]) / scale;
  }
  const double moved = std::clamp(noise / (distance + 1e-300), least, 1.0);
  for (std::size_t k = 0; k < seen.size(); ++k) seen[k] += moved * (prior[k] - seen[k]);
  return seen;
}

}  // namespace

class Histograms::OwnDraws final : public Draws {
 public:
  explicit OwnDraws(const Histograms& own) : own_(own) {}

  void set_singles(Stream& stream, Paths& paths) override {
    double logs[kBlockSize];
    std::fill_n(log_weights_, paths.size, 0.0);
    for (std::size_t k = 0; k < own_.singles_; ++k) {
      double* z = paths.single(k);
      draw(stream, k, z, logs, paths.size);
      for (std::size_t i = 0; i < paths.size; ++i) log_weights_[i] += logs[i];
    }
  }

  void set_terms(Stream& stream, std::size_t row, const Segments& segments, double* z) override {
    double logs[kBlockSize];
    draw(stream, own_.singles_ + row, z, logs, segments.size());
    for (std::size_t k = 0; k < segments.count(); ++k) {
      const double* start = logs + segments.start(k);
      log_weights_[segments.path(k)] += std::accumulate(start, start + segments.lengths()[k], 0.0);
    }
  }

  double log_weight(std::size_t path) const override { return log_weights_[path]; }

 private:
  void draw(Stream& stream, std::size_t row, double* z, double* logs, std::size_t size) const {
    const Shares& ends = own_.ends_[row];
    double signs[kBlockSize];
    stream.fill(logs, size);
    stream.fill(z, size);
    for (std::size_t i = 0; i < size; ++i) {
      const std::size_t bin = count_not_above(ends.data(), ends.size() - 1, logs[i]);
      z[i] = own_.bins_[bin].tail(z[i]);
      signs[i] = own_.bins_[bin].sign;
      logs[i] = own_.log_ratios_[row][bin];
    }
    scores_of_tails(z, size);
    for (std::size_t i = 0; i < size; ++i) z[i] *= signs[i];
  }

  const Histograms& own_;
  double log_weights_[kBlockSize];
};

// The particles of splitting share their ancestors, so they count for far fewer paths than there
// are.
Histograms::Histograms(const JointModel& model, const Proposal& other, double threshold,
                       const Particles& sample, double log_heavy, StreamKey key)
    : model_(model), singles_(kSpareSlots + model.single_slots()) {
  constexpr double kAncestors = 40;
  constexpr std::size_t kRounds = 5, kPopulations = 12;
  lay_out_bins(sample);
  std::vector<double> excesses;
  for (const Particle& particle : sample) excesses.push_back(particle.total - threshold);
  std::sort(excesses.begin(), excesses.end());
  steepness_ = std::min(1 / excesses[excesses.size() / 2], 1e290);
  Table tally(ends_.size(), Shares(bins_.size()));
  add(sample, log_heavy, kAncestors, tally);
  for (std::size_t round = 0; fit(tally), round < kRounds; ++round) {
    add(draw_particles(model, other, *this, threshold, kPopulations, key.child(round)), log_heavy,
        kInfinity, tally);
  }
}

void Histograms::lay_out_bins(const Particles& sample) {
  constexpr double kMargin = 1.5, kFarthestEdge = 36;
  float least = 0, most = 0;
  const auto widen = [&](const std::vector<float>& normals) {
    for (float z : normals) least = std::min(least, z), most = std::max(most, z);
  };
  for (const Particle& particle : sample) {
    widen(particle.singles);
    std::for_each(particle.terms.begin(), particle.terms.end(), widen);
  }
  least_score_ = std::max(std::floor(least - kMargin), -kFarthestEdge);
  double low = -kFarthestScore;
  for (double high = least_score_; high < std::min(most + kMargin, kFarthestEdge);
       high += 1 / kBinsPerScore)
    bins_.emplace_back(Extent{std::exchange(low, high), high});
  bins_.emplace_back(Extent{low, kFarthestScore});
  ends_ = log_ratios_ = Table(kSpareSlots + model_.kinds().size(), Shares(bins_.size()));
}

std::size_t Histograms::bin_of_score(double z) const {
  return std::size_t(std::clamp((z - least_score_) * kBinsPerScore + 1, 0.0, bins_.size() - 1.0));
}

// No sample is forgotten, lest a way to the event be lost. Each counts for its effective size, and
// its weights are capped, so that one path cannot set the fit (Ionides, 2008).
void Histograms::add(const Particles& sample, double log_heavy, double most, Table& tally) const {
  constexpr double kMostShare = 0.03;
  std::vector<double> weights;
  double log_sum = -kInfinity, squares = 0;
  for (const Particle& particle : sample) {
    weights.push_back(particle.log_mass - log_add(0.0, log_heavy - particle.log_weight));
    log_sum = log_add(log_sum, weights.back());
  }
  if (!std::isfinite(log_sum)) return;
  for (double& weight : weights) {
    weight = std::min(std::exp(weight - log_sum), kMostShare);
    squares += weight * weight;
  }
  const double sum = sum_of(weights), effective = std::min(sum * sum / squares, most);
  for (std::size_t i = 0; i < sample.size(); ++i) {
    const double weight = weights[i] * effective / sum;
    for (std::size_t k = 0; k < singles_; ++k)
      tally[k][bin_of_score(sample[i].singles[k])] += weight;
    for (std::size_t k = 0; k < sample[i].terms.size(); ++k) {
      for (float z : sample[i].terms[k]) tally[singles_ + k][bin_of_score(z)] += weight;
    }
  }
}

void Histograms::fit(const Table& tally) {
  const auto kind = [&](std::size_t row) {
    return row < kSpareSlots ? row : kSpareSlots + model_.kinds()[row - kSpareSlots];
  };
  for (std::size_t first = 0, last; first < ends_.size(); first = last) {
    for (last = first; last < ends_.size() && kind(last) == kind(first);) ++last;
    fit_kind(tally, first, last);
  }
}

// Each row is shrunk toward the rows of its kind, and those toward the standard normal. In a path,
// about a tenth of a normal is drawn evenly from all bins.
void Histograms::fit_kind(const Table& tally, std::size_t first, std::size_t last) {
  const double spare = 0.1 / (model_.terms() + 2), least = 0.5 / (model_.terms() + 5);
  Shares standard, pooled(bins_.size());
  for (const NormalStretch& bin : bins_) standard.push_back(bin.mass);
  for (std::size_t row = first; row < last; ++row) {
    for (std::size_t k = 0; k < pooled.size(); ++k) pooled[k] += tally[row][k];
  }
  pooled = shrunk(pooled, standard, least);
  for (std::size_t row = first; row < last; ++row) {
    const Shares& seen = tally[row];
    const Shares own = last - first == 1 ? pooled : shrunk(seen, pooled, 2 * least);
    Shares& chances = ends_[row];
    for (std::size_t k = 0; k < own.size(); ++k) {
      const double beside = std::max(k ? own[k - 1] : 0, k + 1 < own.size() ? own[k + 1] : 0);
      chances[k] = std::max(own[k], beside / 4) + spare / double(own.size());
    }
    const double total = sum_of(chances);
    for (std::size_t k = 0; k < own.size(); ++k)
      log_ratios_[row][k] = std::log(standard[k] / (chances[k] /= total));
    std::partial_sum(chances.begin(), chances.end(), chances.begin());
  }
}

std::unique_ptr<Complement::Draws> Histograms::draws() const {
  return std::make_unique<OwnDraws>(*this);
}

double Histograms::log_weight(const Particle& particle) const {
  double sum = particle.log_density;
  for (std::size_t k = 0; k < singles_; ++k)
    sum += log_ratios_[k][bin_of_score(particle.singles[k])];
  for (std::size_t k = 0; k < particle.terms.size(); ++k) {
    for (float z : particle.terms[k]) sum += log_ratios_[singles_ + k][bin_of_score(z)];
  }
  return sum;
}

}  // namespace bigjump
