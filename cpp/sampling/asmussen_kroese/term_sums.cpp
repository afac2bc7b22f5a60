// Paths are sorted by their counts and summed eight abreast, one to a lane, so little is wasted
// and no sum needs a loop of its own.
#include "sampling/asmussen_kroese/term_sums.hpp"

#include <numeric>

namespace bigjump {
namespace {

constexpr std::size_t kBlockRows = kBlockSize / kLanes;
constexpr std::uint64_t kBlocksPerCheck = 16;

// Lists the paths that have terms, those with most first, and returns how many they are.
std::size_t order_by_count(const std::uint64_t* counts, std::size_t paths, std::uint16_t* order) {
  if (std::equal(counts + 1, counts + paths, counts)) {
    std::iota(order, order + paths, 0);
    return counts[0] ? paths : 0;
  }
  std::uint64_t fewest = counts[0], most = counts[0];
  std::size_t with_terms = 0;
  for (std::size_t p = 0; p < paths; ++p) {
    fewest = std::min(fewest, counts[p]);
    most = std::max(most, counts[p]);
    with_terms += counts[p] > 0;
  }
  if (most - fewest >= kBatchSize) {
    std::iota(order, order + paths, 0);
    std::stable_sort(order, order + paths, [&](auto a, auto b) { return counts[a] > counts[b]; });
    return with_terms;
  }
  std::uint16_t starts[kBatchSize + 1];
  const std::size_t range = most - fewest + 1;
  std::fill_n(starts, range + 1, 0);
  for (std::size_t p = 0; p < paths; ++p) ++starts[most - counts[p] + 1];
  std::partial_sum(starts, starts + range, starts);
  for (std::size_t p = 0; p < paths; ++p) order[starts[most - counts[p]]++] = std::uint16_t(p);
  return with_terms;
}

// Hands out rows of terms, drawing a block of them at a time.
class RowSource {
 public:
  RowSource(const Law& law, const AliasTable* proposal, bool ranks_by_value, std::uint64_t rows,
            Stream& stream, Control& control)
      : law_(law),
        proposal_(proposal),
        ranks_by_value_(ranks_by_value),
        rows_left_(rows),
        stream_(stream),
        control_(control) {}

  // Lane l adds wanted[l] terms; lane 0 wants the most.
  void add_rows(double* wanted, RowTotals& totals) {
    while (wanted[0] > 0) {
      if (used_ == filled_) refill();
      const std::size_t rows = std::size_t(std::min(wanted[0], double(filled_ - used_)));
      const std::size_t at = used_ * kLanes;
      kernels().accumulate(values_ + at, ranks_by_value_ ? nullptr : tails_ + at,
                           proposal_ ? labels_ + at : nullptr, rows, wanted, totals);
      used_ += rows;
      for (std::size_t l = 0; l < kLanes; ++l) wanted[l] -= double(rows);
    }
  }

 private:
  void refill() {
    if (++blocks_ % kBlocksPerCheck == 0) control_.check();
    filled_ = std::min<std::uint64_t>(kBlockRows, rows_left_);
    rows_left_ -= filled_;
    used_ = 0;
    const std::size_t size = filled_ * kLanes;
    if (ranks_by_value_) return law_.draw_block(stream_, values_, size);
    if (proposal_) {
      proposal_->draw(stream_, tails_, labels_, size);
    } else {
      stream_.fill(tails_, size);
    }
    law_.isf_block(tails_, values_, size);
  }

  alignas(64) double values_[kBlockSize];
  alignas(64) double tails_[kBlockSize];
  alignas(64) double labels_[kBlockSize];
  const Law& law_;
  const AliasTable* proposal_;
  bool ranks_by_value_;
  std::uint64_t rows_left_;
  Stream& stream_;
  Control& control_;
  std::size_t filled_ = 0;
  std::size_t used_ = 0;
  std::uint64_t blocks_ = 0;
};

// Terms of one value need no draws but their least tail probability, 1 - U^(1 / count).
void sum_constants(double value, double label, const std::uint64_t* counts, std::size_t paths,
                   Stream& stream, TermSums& out) {
  stream.fill(out.least_tail, paths);
  kernels().log(out.least_tail, out.least_tail, paths, {}, {});
  for (std::size_t p = 0; p < paths; ++p) {
    const double count = double(std::int64_t(counts[p]));
    out.sum[p] = count * value;
    out.binned_sum[p] = count * label;
    out.least_tail[p] /= std::max(count, 1.0);
  }
  kernels().expm1(out.least_tail, out.least_tail, paths, {}, {-1, 0});
  for (std::size_t p = 0; p < paths; ++p)
    out.least_tail[p] = counts[p] ? out.least_tail[p] : kInfinity;
}

}  // namespace

bool may_tie(const Law& law) {
  constexpr Real kNegligible = 1e-12;
  if (law.kind() != Kind::continuous) return true;
  std::vector<double> points = law.breakpoints();
  points.insert(points.end(), {law.low(), law.high(), law.quantile({0.5, 0.5})});
  return std::any_of(points.begin(), points.end(), [&](double x) {
    const auto tail_toward = [&](double end) {
      return std::exp(law.log_tail(std::nextafter(x, end)).upper());
    };
    return std::isfinite(x) && tail_toward(-kInfinity) - tail_toward(kInfinity) > kNegligible;
  });
}

void sum_terms(const Law& law, const AliasTable* proposal, bool ranks_by_value,
               const std::uint64_t* counts, std::size_t paths, Stream& stream, Control& control,
               TermSums& out) {
  if (law.low() == law.high()) {
    return sum_constants(law.low(), proposal ? proposal->first_label() : 0, counts, paths, stream,
                         out);
  }
  std::fill_n(out.sum, paths, 0.0);
  std::fill_n(out.least_tail, paths, kInfinity);
  std::fill_n(out.binned_sum, paths, 0.0);
  std::uint16_t order[kBatchSize];
  const std::size_t active = order_by_count(counts, paths, order);
  std::uint64_t rows = 0;
  for (std::size_t first = 0; first < active; first += kLanes) rows += counts[order[first]];

  RowSource source(law, proposal, ranks_by_value, rows, stream, control);
  for (std::size_t first = 0; first < active; first += kLanes) {
    const std::size_t lanes = std::min(kLanes, active - first);
    RowTotals totals;
    for (std::size_t l = 0; l < kLanes; ++l) {
      totals.sum[l] = totals.companion_sum[l] = 0;
      totals.least_key[l] = kInfinity;
    }
    double wanted[kLanes] = {};
    for (std::size_t l = 0; l < lanes; ++l)
      wanted[l] = double(std::int64_t(counts[order[first + l]]));
    source.add_rows(wanted, totals);
    for (std::size_t l = 0; l < lanes; ++l) {
      const std::size_t p = order[first + l];
      out.sum[p] = totals.sum[l];
      out.least_tail[p] = totals.least_key[l];
      out.binned_sum[p] = totals.companion_sum[l];
    }
  }
  if (!ranks_by_value) return;
  double largest[kBatchSize];
  for (std::size_t p = 0; p < paths; ++p) largest[p] = -out.least_tail[p];
  law.logsf_block(largest, out.least_tail, paths);
  kernels().exp(out.least_tail, out.least_tail, paths, {}, {});
  for (std::size_t p = 0; p < paths; ++p) {
    if (counts[p] == 0) out.least_tail[p] = kInfinity;
  }
}

}  // namespace bigjump
