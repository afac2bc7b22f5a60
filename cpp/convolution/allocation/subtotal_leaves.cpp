#include "convolution/allocation/subtotal_leaves.hpp"

#include <numeric>

#include "convolution/allocation/octaves.hpp"
#include "laws/integrals/tail_areas.hpp"
#include "laws/ties.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/lazy.hpp"
#include "numerics/parallel.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

using Means = std::vector<double>;  // Of each leaf, and then their error.

// Moves the means in proportion to their sizes, until they add up to x.
void add_up_to(double x, Means& means) {
  double sum = 0, size = 0;
  for (double mean : means) sum += mean, size += std::abs(mean);
  for (double& mean : means)
    mean += (x - sum) * (size ? std::abs(mean) / size : 1.0 / means.size());
}

class SubtotalLeaves final : public LeafMeans {
 public:
  SubtotalLeaves(TotalPointer total, LawPointer law, double tail, double rtol, bool is_distorted)
      : total_(std::move(total)),
        law_(std::move(law)),
        tail_(tail),
        rtol_(rtol),
        is_distorted_(is_distorted),
        octaves_(*total_),
        edges_(layout()),
        tables_(edges_.size() - 1) {}

  std::size_t size() const override { return total_->leaf_count() + 1; }

  void at(double x, double* out) const override {
    const Table& table = table_at(x);
    const double tie = tie_width(x);
    const auto atom = std::lower_bound(table.atoms.begin(), table.atoms.end(), x - tie);
    if (atom != table.atoms.end() && *atom <= x + tie) {
      std::copy_n(table.at_atoms[atom - table.atoms.begin()].begin(), size(), out);
      return;
    }
    const double inside = std::clamp(x, edges_.front(), edges_.back());
    const std::size_t panel = table.curves.front().panel(inside);
    for (std::size_t k = 0; k < table.curves.size(); ++k) {
      out[k] = table.curves[k].on_panel(panel, inside);
      if (x != inside) out[k] += (x - inside) * (x > inside ? table.slopes[k] : 1.0 / (size() - 1));
    }
    out[size() - 1] =
        table.errors[panel] + (x > inside ? (x - inside) * table.slopes.back() : inside - x);
  }

  void beyond(double x, double* out) const override {
    const double inside = std::clamp(x, edges_.front(), edges_.back());
    const Table& table = table_at(x);
    const std::vector<Share> shares = table.segment->shares(inside);
    const bool have_means = std::all_of(shares.begin(), shares.end(), [](const Share& share) {
      return std::isfinite(share.beyond.value);
    });
    if (x > inside && have_means) {
      constexpr double kSpareDepth = 20;
      const Real log_tail = law_->log_tail(x).upper();
      const TailView view(*law_, Side::upper, kSpareDepth - log_tail);
      const double excess = x < law_->high() ? tail_areas(view, x, {x, kInfinity}).values[0] : 0;
      at(x, out);
      for (std::size_t k = 0; k < size(); ++k)
        out[k] = out[k] * std::exp(log_tail) + table.slopes[k] * excess;
      return;
    }
    // Past the table of a total with no mean, all that is known is that the rest are less.
    double& error = out[shares.size()] = 0;
    for (std::size_t k = 0; k < shares.size(); ++k) {
      const Approximate share = shares[k].beyond;
      out[k] = share.value + (x < inside ? shares[k].at.value : 0);
      if (std::isfinite(out[k]))
        error = std::max<Real>(error, share.error + (x > inside ? std::abs(share.value) : 0));
    }
  }

 private:
  struct Table {
    SegmentPointer segment;
    std::vector<double> atoms;
    std::vector<Means> at_atoms;
    std::vector<PiecewiseChebyshev> curves;
    std::vector<double> errors;  // Of each panel.
    Means slopes;                // Past the last octave.
  };

  struct Panel {
    std::vector<PiecewiseChebyshev::Series> values;  // Of each leaf.
    double error = 0;
    double least_noise = kInfinity;  // No halving takes the error below it.
  };

  const Table& table_at(double x) const {
    const std::size_t index = count_not_above(edges_.data() + 1, edges_.size() - 2, x);
    return tables_[index].get([&] { return tabulated(index); });
  }

  double tie_width(double x) const { return ties::sum_width(octaves_.size_at(x)); }
  Real tail_at(double x, Side side) const { return std::exp(law_->log_tail(x).of(side)); }

  // How much can turn on the means below x. They have little room to vary near a least value.
  Real weight_below(double x) const {
    const double low = total_->low();
    if (std::isinf(low)) return tail_at(x, Side::lower);
    return (tail_at(x, Side::lower) - tail_at(low, Side::lower)) *
           std::min((x - low) / octaves_.size_at(x), 1.0);
  }

  std::vector<double> layout() const {
    const Real negligible = tail_ * rtol_ / 10;
    std::vector<double> edges{octaves_.centre()};
    while (weight_below(edges.back()) > negligible && octaves_.below(edges.back()) < edges.back())
      edges.push_back(octaves_.below(edges.back()));
    if (std::isfinite(total_->low()) && total_->low() < edges.back())
      edges.push_back(total_->low());
    std::reverse(edges.begin(), edges.end());
    for (Real tail; (tail = tail_at(edges.back(), Side::upper)) > negligible;) {
      const double next = std::min(octaves_.above(edges.back()),
                                   law_->quantile(Tails::from_upper(tail * Octaves::kFall)));
      if (!(next > edges.back())) break;
      edges.push_back(next);
    }
    if (edges.size() == 1) edges.push_back(edges.back() + octaves_.size_at(edges.back()));
    return edges;
  }

  Table tabulated(std::size_t index) const {
    constexpr std::size_t kFewAtoms = 32;
    const double from = edges_[index], to = edges_[index + 1];
    const Real tail = tail_at(from - tie_width(from), Side::upper);
    const double usual = octaves_.size_at(law_->quantile(Tails::from_upper(tail_)));
    const Real below = weight_below(to) + (from == total_->low() ? tail_at(from, Side::lower) : 0);
    const Real weight = std::min(tail / tail_ * octaves_.size_at(to) / usual, below);
    SegmentRequest request{from - tie_width(from), to + tie_width(to), Side::upper,
                           segment_rtol(rtol_ / 10 / std::sqrt(weight), rtol_)};
    request.floor = std::max(double(tail) * Octaves::kFall, request.floor * tail_);
    request.needs_shares = request.needs_densities = true;
    const SegmentPointer segment = total_->segment(request);

    Table table;
    table.segment = segment;
    const Atoms atoms = segment->atoms();
    std::vector<double> cuts{from};
    for (std::size_t k = 0; k < atoms.size(); ++k) {
      const double x = table.atoms.emplace_back(atoms.values[k]);
      table.at_atoms.push_back(means_at(*segment, x, &Share::at, {std::exp(atoms.log_masses[k])}));
      if (atoms.size() <= kFewAtoms && x > cuts.back() && x < to) cuts.push_back(x);
    }
    cuts.push_back(to);
    fit(*segment, cuts, request.rtol, table);
    if (to == edges_.back()) table.slopes = slopes_past(*segment, to, table);
    return table;
  }

  // Where the total has too little probability to tell, the leaves divide x as they do beyond it.
  Means means_at(const TailSegment& segment, double x, Approximate Share::* part,
                 Approximate whole) const {
    Control::check_current();
    const std::vector<Share> shares = segment.shares(x);
    const double size = octaves_.size_at(x);
    Means means;
    double error = 0;
    for (const Share& share : shares) {
      const double mean = means.emplace_back((share.*part).value / whole.value);
      const double own = ((share.*part).error + std::abs(mean) * whole.error) / whole.value;
      error = own >= 0 ? std::max(error, own) : kInfinity;
    }
    if (!(error < size)) {
      for (std::size_t k = 0; k < means.size(); ++k)
        means[k] = std::isfinite(shares[k].beyond.value) ? double(shares[k].beyond.value) : 0;
      error = size;
    }
    add_up_to(x, means);
    means.push_back(error);
    return means;
  }

  Panel panel_over(const TailSegment& segment, double from, double to) const {
    const auto read = [&](double x) {
      return means_at(segment, x, &Share::density, segment.density(x));
    };
    Panel panel{std::vector<PiecewiseChebyshev::Series>(size() - 1)};
    const PiecewiseChebyshev::Series nodes = PiecewiseChebyshev::nodes(from, to);
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      const Means means = read(nodes[i]);
      for (std::size_t k = 0; k < panel.values.size(); ++k) panel.values[k][i] = means[k];
      panel.error = std::max(panel.error, means.back());
      panel.least_noise = std::min(panel.least_noise, means.back());
    }
    // A polynomial misses by most beyond its outer nodes.
    for (const double x : {from + (nodes.front() - from) / 16, to - (to - nodes.back()) / 16}) {
      const Means means = read(x);
      for (std::size_t k = 0; k < panel.values.size(); ++k) {
        const PiecewiseChebyshev curve({from, to}, {panel.values[k]});
        panel.error = std::max(panel.error, std::abs(curve(x) - means[k]));
      }
    }
    return panel;
  }

  // Halves each panel until its error, times its share of the octave's probability, is small.
  void fit(const TailSegment& segment, const std::vector<double>& cuts, double rtol,
           Table& table) const {
    constexpr std::size_t kMostPanels = 200;
    const auto mass = [&](double from, double to) {
      return tail_at(from + tie_width(from), Side::upper) -
             tail_at(to - tie_width(to), Side::upper);
    };
    const Real allowed = rtol * octaves_.size_at(cuts.back()) * mass(cuts.front(), cuts.back()) / 8;
    std::vector<double> edges{cuts.front()}, pending(cuts.rbegin(), cuts.rend() - 1);
    std::vector<std::vector<PiecewiseChebyshev::Series>> values(size() - 1);
    while (!pending.empty()) {
      const double from = edges.back(), to = pending.back();
      const Panel panel = panel_over(segment, from, to);
      if (allowed > 0 && (panel.error - 4 * panel.least_noise) * mass(from, to) > allowed &&
          edges.size() + pending.size() < kMostPanels && to - from > 1000 * tie_width(to)) {
        pending.push_back((from + to) / 2);
        continue;
      }
      for (std::size_t k = 0; k < values.size(); ++k) values[k].push_back(panel.values[k]);
      table.errors.push_back(panel.error);
      edges.push_back(to);
      pending.pop_back();
    }
    for (const auto& own : values) table.curves.emplace_back(edges, own);
  }

  // The straight lines that give each leaf its true mean beyond x. Without one, or where that is
  // not resolved, the leaves keep their proportions. The gap between the two is the error.
  Means slopes_past(const TailSegment& segment, double x, const Table& table) const {
    const std::vector<Share> shares = segment.shares(x);
    const Real tail = segment.tail(x).value;
    Means kept, slopes;
    for (std::size_t k = 0; k < shares.size(); ++k)
      slopes.push_back(shares[k].beyond.value / tail - kept.emplace_back(table.curves[k](x)));
    const double excess = std::accumulate(slopes.begin(), slopes.end(), 0.0);
    for (double& share : kept) share /= octaves_.size_at(x);
    add_up_to(1, kept);
    double error = 0;
    for (std::size_t k = 0; k < shares.size(); ++k) {
      slopes[k] = excess > 0 && std::isfinite(excess) ? slopes[k] / excess : kept[k];
      error = std::max(error, std::abs(slopes[k] - kept[k]));
    }
    slopes.push_back(is_distorted_ ? error : 0);
    return slopes;
  }

  TotalPointer total_;
  LawPointer law_;
  double tail_;
  double rtol_;
  bool is_distorted_;
  Octaves octaves_;
  std::vector<double> edges_;
  std::vector<Lazy<Table>> tables_;
};

}  // namespace

std::shared_ptr<const LeafMeans> subtotal_leaves(TotalPointer total, LawPointer law, double tail,
                                                 double rtol, bool is_distorted) {
  return std::make_shared<SubtotalLeaves>(std::move(total), std::move(law), tail, rtol,
                                          is_distorted);
}

}  // namespace bigjump
