#include "convolution/mesh/integrals.hpp"

namespace bigjump {
namespace {

constexpr int kMostRounds = 64;
constexpr std::size_t kMostShares = 1 << 16;

// Past this range of logs the nodes say little, and the top may be hidden between them or
// beyond the last, higher by a fraction of the range.
constexpr double kSteep = 60;
constexpr double kHiddenRise = 0.03;

// Gauss's rule first errs at degree 32, so the fall from degree 11 to 15 is carried on for most
// of the way there. A fall much faster than the average so far is not believed.
double error_of(const OverlapSums& sums) {
  const double fall = std::min(sums.highest / (sums.lower + 1e-300), 1.0);
  return sums.highest *
         std::min(std::max(fall * fall * fall, 1e-3 * sums.highest / sums.integral), 1.0);
}

}  // namespace

void Integrals::reset(std::size_t count) {
  totals_.assign(count, {});
  waiting_.clear();
  active_.clear();
}

// The shares with the largest bounds go first, and show which others are too small to count.
void Integrals::start_those_that_matter(bool first, double log_tolerance) {
  constexpr double kLogFirstShare = -25;
  if (waiting_.empty()) return;
  for (Total& total : totals_) {
    total.log_bound = first ? std::min(total.log_bound + kLogFirstShare, 1e308)
                            : total.log_scale + std::log(total.settled) + log_tolerance;
  }
  std::size_t kept = 0;
  for (const Share& share : waiting_) {
    if (share.log_bound >= totals_[share.integral].log_bound) {
      active_.push_back(share);
    } else if (first) {
      waiting_[kept++] = share;
    }
  }
  waiting_.resize(kept);
}

void Integrals::integrate() {
  const std::size_t size = active_.size();
  sums_.resize(size);
  scales_.resize(size);
  kernels().overlap_sums(gauss_rule(), active_.data(), sizeof(Share), sums_.data(), size);
  for (std::size_t i = 0; i < size; ++i) {
    Total& total = totals_[active_[i].integral];
    scales_[i] = sums_[i].peak + active_[i].log_factor;
    if (scales_[i] <= total.log_scale) continue;
    if (total.settled > 0) total.settled *= std::exp(total.log_scale - scales_[i]);
    total.log_scale = scales_[i];
  }
  for (std::size_t i = 0; i < size; ++i) {
    scales_[i] = std::max(scales_[i] - totals_[active_[i].integral].log_scale, -600.0);
  }
  kernels().exp(scales_.data(), scales_.data(), size, {}, {});
  for (Total& total : totals_) total.unsettled = total.settled;
  for (std::size_t i = 0; i < size; ++i) {
    scales_[i] *= (active_[i].to - active_[i].from) / 2;
    const double range = sums_[i].peak - sums_[i].least;
    totals_[active_[i].integral].unsettled +=
        scales_[i] * sums_[i].integral * (range > kSteep ? kSteep / range : 1);
  }
}

void Integrals::settle_or_split(double tolerance, bool last, std::vector<Share>* used) {
  halves_.clear();
  for (std::size_t i = 0; i < active_.size(); ++i) {
    Share& share = active_[i];
    const OverlapSums& sums = sums_[i];
    Total& total = totals_[share.integral];
    const double range = sums.peak - sums.least, width = share.to - share.from;
    const double log_top = sums.peak + share.log_factor + kHiddenRise * range;
    const double error =
        range > kSteep ? width * std::exp(log_top - total.log_scale) : scales_[i] * error_of(sums);
    const double allowed = std::max(tolerance, kEpsilon * std::abs(total.log_scale));
    const double middle = (share.from + share.to) / 2;
    if (error <= allowed * total.unsettled || last || width < 16 * kEpsilon * std::abs(middle)) {
      total.settled += scales_[i] * sums.integral;
      if (!used) continue;
      share.log_bound = range > kSteep ? log_top + std::log(width)
                                       : sums.peak + std::log(width / 2 * sums.integral);
      used->push_back(share);
    } else {
      share.known = nullptr;
      halves_.insert(halves_.end(), 2, share);
      halves_.end()[-2].to = halves_.back().from = middle;
    }
  }
  active_.swap(halves_);
}

void Integrals::finish(double tolerance, double* out, std::vector<Share>* used) {
  for (const bool first : {true, false}) {
    start_those_that_matter(first, std::log(tolerance) - 2);
    const std::size_t most = kMostShares + 8 * active_.size();
    for (int round = 1; !active_.empty(); ++round) {
      integrate();
      settle_or_split(tolerance, round == kMostRounds || active_.size() > most, used);
    }
  }
  for (std::size_t k = 0; k < totals_.size(); ++k) out[k] = totals_[k].settled;
  kernels().log(out, out, totals_.size(), {}, {});
  for (std::size_t k = 0; k < totals_.size(); ++k) out[k] += totals_[k].log_scale;
}

}  // namespace bigjump
