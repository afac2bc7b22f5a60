#include "convolution/mesh/batch_quadrature.hpp"

namespace bigjump {
namespace {

constexpr int kMostQuadratureRounds = 64;
constexpr std::size_t kMostPieces = 1 << 16;

// If the log integrand varies by more than kSteep over the nodes, the rule is not trusted: its
// maximum may lie between them or past the last, higher by kHiddenRise of that range.
constexpr double kSteep = 60;
constexpr double kHiddenRise = 0.03;

// The 16-point Gauss rule is exact to degree 31. So the error is estimated by extrapolating the
// decay of the Legendre coefficients, from degree 11 to 15, most of the way to degree 32. The
// extrapolation is capped where that decay is much faster than the average decay from degree 0.
double error_of(const OverlapSums& sums) {
  const double fall = std::min(sums.highest / (sums.lower + 1e-300), 1.0);
  return sums.highest *
         std::min(std::max(fall * fall * fall, 1e-3 * sums.highest / sums.integral), 1.0);
}

}  // namespace

void BatchQuadrature::reset(std::size_t count) {
  totals_.assign(count, {});
  waiting_.clear();
  active_.clear();
}

// The first pass takes the pieces with the largest bounds. Their sum tells the second pass which of
// the others are negligible.
void BatchQuadrature::activate(bool first, double log_tolerance) {
  constexpr double kLogFirstPass = -25;
  if (waiting_.empty()) return;
  for (Total& total : totals_) {
    total.log_bound = first ? std::min(total.log_bound + kLogFirstPass, 1e308)
                            : total.log_scale + std::log(total.accepted) + log_tolerance;
  }
  std::size_t kept = 0;
  for (const Subintegral& piece : waiting_) {
    if (piece.log_bound >= totals_[piece.integral].log_bound) {
      active_.push_back(piece);
    } else if (first) {
      waiting_[kept++] = piece;
    }
  }
  waiting_.resize(kept);
}

void BatchQuadrature::integrate() {
  const std::size_t size = active_.size();
  sums_.resize(size);
  scales_.resize(size);
  kernels().overlap_sums(gauss_rule(), active_.data(), sizeof(Subintegral), sums_.data(), size);
  for (std::size_t i = 0; i < size; ++i) {
    Total& total = totals_[active_[i].integral];
    scales_[i] = sums_[i].peak + active_[i].log_factor;
    if (scales_[i] <= total.log_scale) continue;
    if (total.accepted > 0) total.accepted *= std::exp(total.log_scale - scales_[i]);
    total.log_scale = scales_[i];
  }
  for (std::size_t i = 0; i < size; ++i) {
    scales_[i] = std::max(scales_[i] - totals_[active_[i].integral].log_scale, -600.0);
  }
  kernels().exp(scales_.data(), scales_.data(), size, {}, {});
  for (Total& total : totals_) total.estimate = total.accepted;
  for (std::size_t i = 0; i < size; ++i) {
    scales_[i] *= (active_[i].to - active_[i].from) / 2;
    const double range = sums_[i].peak - sums_[i].least;
    totals_[active_[i].integral].estimate +=
        scales_[i] * sums_[i].integral * (range > kSteep ? kSteep / range : 1);
  }
}

void BatchQuadrature::accept_or_bisect(double tolerance, bool last,
                                       std::vector<Subintegral>* accepted_pieces) {
  halves_.clear();
  for (std::size_t i = 0; i < active_.size(); ++i) {
    Subintegral& piece = active_[i];
    const OverlapSums& sums = sums_[i];
    Total& total = totals_[piece.integral];
    const double range = sums.peak - sums.least, width = piece.to - piece.from;
    const double log_top = sums.peak + piece.log_factor + kHiddenRise * range;
    const double error =
        range > kSteep ? width * std::exp(log_top - total.log_scale) : scales_[i] * error_of(sums);
    const double allowed = std::max(tolerance, kEpsilon * std::abs(total.log_scale));
    const double middle = (piece.from + piece.to) / 2;
    if (error <= allowed * total.estimate || last || width < 16 * kEpsilon * std::abs(middle)) {
      total.accepted += scales_[i] * sums.integral;
      if (!accepted_pieces) continue;
      piece.log_bound = range > kSteep ? log_top + std::log(width)
                                       : sums.peak + std::log(width / 2 * sums.integral);
      accepted_pieces->push_back(piece);
    } else {
      piece.known = nullptr;
      halves_.insert(halves_.end(), 2, piece);
      halves_.end()[-2].to = halves_.back().from = middle;
    }
  }
  active_.swap(halves_);
}

void BatchQuadrature::finish(double tolerance, double* out,
                             std::vector<Subintegral>* accepted_pieces) {
  for (const bool first : {true, false}) {
    activate(first, std::log(tolerance) - 2);
    const std::size_t most = kMostPieces + 8 * active_.size();
    for (int round = 1; !active_.empty(); ++round) {
      integrate();
      accept_or_bisect(tolerance, round == kMostQuadratureRounds || active_.size() > most,
                       accepted_pieces);
    }
  }
  for (std::size_t k = 0; k < totals_.size(); ++k) out[k] = totals_[k].accepted;
  kernels().log(out, out, totals_.size(), {}, {});
  for (std::size_t k = 0; k < totals_.size(); ++k) out[k] += totals_[k].log_scale;
}

}  // namespace bigjump
