#include "sampling/stratified_run.hpp"

#include <stdexcept>
#include <string>

namespace bigjump {
namespace {

constexpr double kTaskWork = 3e5;  // In terms; about a millisecond.
constexpr double kWorkWorthThreads = 1e5;
constexpr std::size_t kResultsPerWave = 1 << 15;  // Bounds the memory held for merging.

// Whether the paths so far may have missed those that matter most in their stratum.
bool may_hide_paths(const Moments& seen, const StratumInfo& stratum) {
  constexpr double kFewHits = 4, kLogWellShort = 2.5;
  return seen.hits < std::min(kFewHits, seen.count) ||
         seen.log_scale < stratum.log_bound - kLogWellShort;
}

// The sample variance, or that of one path as rough as the plan expects if none has come.
double guarded_variance(const Moments& seen, const StratumInfo& stratum) {
  const double stray = stratum.roughness * seen.mean;
  return std::max(seen.variance(), stray * stray / std::max(seen.count, 1.0));
}

// Adds `weight`, divided in proportion to exp(logs). Returns the weight placed.
double add_shares(const std::vector<double>& logs, double weight, std::vector<double>& shares) {
  const double largest = *std::max_element(logs.begin(), logs.end());
  if (!std::isfinite(largest)) return 0;
  double total = 0;
  for (double value : logs) total += std::exp(value - largest);
  for (std::size_t s = 0; s < logs.size(); ++s)
    shares[s] += weight * std::exp(logs[s] - largest) / total;
  return weight;
}

}  // namespace

StratifiedRun::StratifiedRun(std::shared_ptr<const Sampler> sampler, StreamKey key)
    : sampler_(std::move(sampler)),
      strata_(sampler_->strata()),
      key_(key),
      history_(strata_.size()) {}

void StratifiedRun::restart(Query query, std::size_t focus) {
  query_ = std::move(query);
  focus_ = focus;
  results_.assign(strata_.size() * query_.thresholds.size(), {});
}

// The standard deviation of each stratum. One that may have missed its largest paths is given that
// of a single path at its bound, if that is more.
std::vector<double> StratifiedRun::log_deviations() const {
  std::vector<double> logs;
  for (std::size_t s = 0; s < strata_.size(); ++s) {
    const Moments& seen = history_[s];
    const double hidden = strata_[s].log_bound - std::log(seen.count + 1) / 2;
    const double shown = seen.log_scale + std::log(guarded_variance(seen, strata_[s])) / 2;
    logs.push_back(may_hide_paths(seen, strata_[s]) ? std::max(hidden, shown) : shown);
  }
  return logs;
}

std::vector<bool> StratifiedRun::could_matter() const {
  constexpr double kLogNegligible = 36;
  std::vector<double> sizes;
  for (std::size_t s = 0; s < strata_.size(); ++s) {
    sizes.push_back(std::max(strata_[s].log_bound, history_[s].log_scale));
  }
  const double largest = *std::max_element(sizes.begin(), sizes.end());
  std::vector<bool> matters;
  for (std::size_t s = 0; s < strata_.size(); ++s)
    matters.push_back(sizes[s] >= largest - kLogNegligible);
  return matters;
}

// Mostly Neyman's allocation, in proportion to deviation / sqrt(cost). The rest guards against a
// deviation that was underestimated.
std::vector<std::uint64_t> StratifiedRun::share_out(std::uint64_t paths) const {
  const std::size_t size = strata_.size();
  if (size == 1) return {paths};
  const std::vector<bool> matters = could_matter();
  std::vector<double> neyman = log_deviations(), flattened, by_bound, even, shares(size, 0);
  for (std::size_t s = 0; s < size; ++s) {
    flattened.push_back(neyman[s] / 2);
    neyman[s] -= std::log(strata_[s].cost) / 2;
    by_bound.push_back(strata_[s].log_bound);
    even.push_back(matters[s] ? -std::log(strata_[s].cost) : -kInfinity);
  }
  double total = add_shares(neyman, 0.65, shares);
  total += add_shares(flattened, 0.2, shares);
  total += add_shares(by_bound, 0.05, shares);
  total += add_shares(even, 0.1, shares);

  const std::uint64_t least = std::clamp<std::uint64_t>(paths / (8 * size), 2, kLanes);
  const std::uint64_t spare = paths - least * size;
  std::vector<std::uint64_t> counts;
  std::uint64_t given = 0;
  double cumulative = 0;
  for (std::size_t s = 0; s < size; ++s) {
    cumulative += shares[s] / total;
    const auto due =
        s + 1 == size ? spare : std::min(spare, std::uint64_t(cumulative * double(spare)));
    counts.push_back(least + due - given);
    given = due;
  }
  return counts;
}

Round StratifiedRun::plan(std::uint64_t paths) {
  if (paths < 2 * strata_.size()) {
    throw std::invalid_argument("this model needs at least " + std::to_string(2 * strata_.size()) +
                                " samples, got " + std::to_string(paths));
  }
  return {rounds_++, share_out(paths), query_};
}

void StratifiedRun::explore(std::uint64_t paths_each, Control& control) {
  std::vector<std::uint64_t> paths;
  for (bool matters : could_matter()) paths.push_back(matters ? paths_each : 2);
  run({rounds_++, paths, query_}, control);
}

std::uint64_t StratifiedRun::paths_per_task(std::size_t stratum) const {
  return kLanes * std::uint64_t(std::max(kTaskWork / strata_[stratum].cost / kLanes, 1.0));
}

std::uint64_t StratifiedRun::tasks(const Round& round) const {
  if (round.paths.size() != strata_.size()) throw std::invalid_argument("the round is not ours");
  std::uint64_t count = 0;
  for (std::size_t s = 0; s < strata_.size(); ++s)
    count += (round.paths[s] + paths_per_task(s) - 1) / paths_per_task(s);
  return count;
}

Subtotals StratifiedRun::draw(const Round& round, std::uint64_t first, std::uint64_t last,
                              Control& control) const {
  if (last > tasks(round)) throw std::out_of_range("the round has fewer tasks");
  const StreamKey key = key_.child(round.number);
  const std::size_t width = round.query.thresholds.size();
  const auto paths_of = [&](const Subtotal& task) {
    const std::uint64_t each = paths_per_task(task.stratum);
    return std::min(each, round.paths[task.stratum] - task.first * each);
  };
  Subtotals subtotals;
  std::vector<Subtotal> wave;
  double work = 0;
  const auto run_wave = [&] {
    const auto run_task = [&](std::size_t t) {
      Subtotal& task = wave[t];
      Stream stream(key.child(task.stratum).child(task.first));
      task.moments.resize(width);  // By this thread, so away from cache lines that others write.
      sampler_->sample(task.stratum, paths_of(task), round.query, stream, control,
                       task.moments.data());
      control.report(paths_of(task));
    };
    control.run(wave.size(), run_task, work > kWorkWorthThreads);
    for (Subtotal& task : wave) subtotals.add(std::move(task));
    wave.clear();
    work = 0;
  };
  std::uint64_t before = 0;  // The tasks of the earlier strata.
  for (std::size_t s = 0; s < strata_.size() && before < last; ++s) {
    const std::uint64_t count = (round.paths[s] + paths_per_task(s) - 1) / paths_per_task(s);
    for (std::uint64_t t = std::max(first, before); t < std::min(last, before + count); ++t) {
      wave.push_back({s, t - before, 1, {}});
      work += double(paths_of(wave.back())) * strata_[s].cost;
      if (wave.size() * (width + 2) >= kResultsPerWave && wave.size() >= 8) run_wave();
    }
    before += count;
  }
  run_wave();
  return subtotals;
}

void StratifiedRun::absorb(const Subtotals& subtotals) {
  const std::size_t width = query_.thresholds.size();
  for (const Subtotal& subtotal : subtotals.all()) {
    if (subtotal.stratum >= strata_.size() || subtotal.moments.size() != width)
      throw std::invalid_argument("the subtotals are not ours");
    for (std::size_t k = 0; k < width; ++k)
      results_[subtotal.stratum * width + k].merge(subtotal.moments[k]);
    history_[subtotal.stratum].merge(subtotal.moments[focus_]);
    if (std::isnan(history_[subtotal.stratum].mean))
      throw std::overflow_error("the model's terms overflow the range of floating point");
  }
}

Summary StratifiedRun::summary(std::size_t threshold) const {
  const std::size_t width = query_.thresholds.size();
  Summary summary;
  double log_scale = -kInfinity;
  for (std::size_t s = 0; s < strata_.size(); ++s) {
    log_scale = std::max(log_scale, results_[s * width + threshold].log_scale);
    summary.paths += results_[s * width + threshold].count;
  }
  if (log_scale == -kInfinity) return summary;
  double mean = 0, variance = 0, largest = 0;
  for (std::size_t s = 0; s < strata_.size(); ++s) {
    const Moments& result = results_[s * width + threshold];
    const double scale = std::exp(result.log_scale - log_scale), own = scale * result.mean;
    const double untested = own * sampler_->untested_share(s, result.count);
    const double hidden = may_hide_paths(result, strata_[s])
                              ? std::exp(strata_[s].log_bound - log_scale) / result.count
                              : 0;
    mean += own;
    variance += scale * scale * guarded_variance(result, strata_[s]) / result.count +
                untested * untested + hidden * hidden;
    largest = std::max(largest, (scale - own) / result.count);
  }
  summary.log_value = log_scale + std::log(mean);
  summary.relative_error = std::sqrt(variance) / mean;
  summary.largest_share = variance > 0 ? largest * largest / variance : 0;
  return summary;
}

double StratifiedRun::relative_variance() const {
  double log_mean = -kInfinity, log_deviation = -kInfinity;
  for (const Moments& seen : history_)
    log_mean = log_add(log_mean, seen.log_scale + std::log(seen.mean));
  for (double own : log_deviations()) log_deviation = log_add(log_deviation, own);
  return log_mean == -kInfinity ? kInfinity : std::exp(2 * (log_deviation - log_mean));
}

// Of n paths in a stratum, one unseen moves the mean by roughness / n. That is half of the error,
// deviation / sqrt(n), at n = (2 roughness / deviation)^2.
double StratifiedRun::paths_to_trust() const {
  constexpr double kLeastEach = 32;
  double log_rough = -kInfinity, log_deviation = -kInfinity;
  for (std::size_t s = 0; s < strata_.size(); ++s) {
    const Moments& seen = history_[s];
    log_rough = log_add(log_rough, seen.log_scale + std::log(seen.mean * strata_[s].roughness));
    log_deviation = log_add(log_deviation, seen.log_scale + std::log(seen.variance()) / 2);
  }
  if (log_deviation == -kInfinity) return kInfinity;
  const double each = 4 * std::exp(2 * (log_rough - log_deviation));
  return std::max(each, kLeastEach) * double(strata_.size());
}

}  // namespace bigjump
