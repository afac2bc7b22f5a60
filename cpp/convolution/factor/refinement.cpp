// Which lattices a segment takes, and when their refinement stops.
#include "convolution/factor/factor_integral.hpp"
#include "convolution/factor/solution.hpp"

namespace bigjump::factor {
namespace {

using Method = Convolution::Method;

// These are of a model of the cost, so that no result depends on the machine.
constexpr double kMostSeconds = 60;  // For the first two lattices.
constexpr double kSpareSeconds =
    1;  // For each later one, unless the first took a fair part of that.
constexpr double kMostBytes = 5e8;

// The chance that one line alone takes the total past the segment.
double single_jump(const Book& book, const Goal& goal) {
  double most = 0;
  for (std::size_t i = 0; i < book.lines.size(); ++i) {
    const double own = book.lines[i].count ? 0 : book.medians[i];
    const Real log_tail = book.lines[i].law->log_tail(goal.to - book.median + own).upper();
    most = std::max(most, book.mean_count(i) * double(std::exp(log_tail)));
  }
  return std::min(most, 0.1);
}

// What the excess and the shares lack, since each line stops at its end.
std::vector<Approximate> beyond_ends(const Frame& frame, const Run& run) {
  const Layout& layout = run.layout;
  std::vector<Approximate> rows(layout.rows);
  if (layout.rows == 1 || !frame.subtracted.empty()) return rows;
  std::size_t row = layout.first_share();
  for (std::size_t i = 0; i < frame.lines.size(); ++i) {
    const LineRange& line = frame.lines[i];
    const auto& leaves = frame.book.lines[i].leaves;
    Approximate excess;
    const double count = frame.book.mean_count(i);
    if (count > 0 && (frame.goal.needs_excess || !leaves))
      excess.add(excess_of(*line.law, line.end), count);
    if (frame.goal.needs_excess) rows[1].add(excess);
    if (!frame.goal.needs_shares) continue;
    if (!leaves) {
      rows[row++] = excess;
    } else if (leaves->size() > 0) {
      std::vector<double> past(leaves->size()), at_end(leaves->size());
      leaves->beyond(line.end, past.data());
      leaves->at(line.end, at_end.data());
      const Real tail = std::exp(line.law->log_tail(line.end).upper());
      for (std::size_t k = 0; k < past.size(); ++k) rows[row++].value = past[k] - tail * at_end[k];
    }
  }
  for (row = 1; row < layout.rows; ++row)
    rows[row].value += frame.book.lost_frequency * run.sums[layout.whole(row)];
  return rows;
}

class Refinement {
 public:
  explicit Refinement(Frame frame) : setup_(std::move(frame)), integral_(setup_.frame) {}

  // It gives up, with a better forecast, if the frame turns out not to suit the tail.
  std::optional<Solution> run(Forecast& forecast, bool may_give_up) {
    const std::size_t exact_size = frame_.exact_size();
    const double unit = frame_.span.numerator / frame_.span.denominator;
    const bool is_fine = 100 * unit < frame_.goal.rtol * frame_.reach;
    Method method = Method::smooth;
    std::size_t size = frame_.first_size;
    if (setup_.atoms && setup_.atoms->is_whole() &&
        !(exact_size && exact_size * 4 < setup_.atoms->pairs())) {
      method = Method::listed;
    } else if (exact_size && !is_fine && affords(exact_size, 4 * kSpareSeconds)) {
      method = Method::exact_lattice;
      size = exact_size;
    }
    if (!affords(size, kMostSeconds / 8)) return unknown();

    std::optional<Solution> found;
    double allowed = kMostSeconds / 3;
    for (;; size *= 2) {
      const Convolution convolution(setup_, method, size);
      Integrated integrated = integral_.run(convolution, most_nodes(size, allowed));
      Solution next{{convolution.layout(), std::move(integrated.sums)}};
      next.factor_error = integrated.error;
      next.safety = convolution.is_lumpy() ? 3 : 1;
      if (found) next.coarse = std::move(found->run);
      if (method == Method::smooth) next.hidden_span = unit;
      add_errors(next, method);
      if (may_give_up && is_unsuited(next, forecast)) return std::nullopt;
      found = std::move(next);
      if (method != Method::smooth) break;
      if (!found->coarse) continue;
      if (size == 2 * frame_.first_size) allowed = std::max(kSpareSeconds, 4 * seconds(size));
      const bool is_last = !affords(2 * size, allowed / (is_wide() ? 4 : 1));
      if (!is_last && !is_met(*found)) continue;
      add_ripple(*found, convolution, size, integrated.weightiest);
      if (is_last || !found->ripple || is_met(*found)) break;
    }
    found->beyond = beyond_ends(frame_, found->run);
    return found;
  }

 private:
  double seconds(std::size_t size) const {
    constexpr double kNodesOfMatrix = 20;  // It takes as long as these to build.
    return (double(integral_.nodes()) + kNodesOfMatrix) * setup_.seconds(size);
  }

  bool is_wide() const { return frame_.goal.to - frame_.goal.from > frame_.reach / 10; }

  bool affords(std::size_t size, double allowed) const {
    const double rows = 2 + double(frame_.goal.needs_shares * frame_.book.leaf_count());
    const double window = (frame_.goal.to - frame_.goal.from + 2 * frame_.border) / frame_.reach;
    const double of_lines = double(frame_.lines.size() + frame_.subtracted.size()) * kRowLength;
    const double of_panels = 2 * double(integral_.panels()) * rows * std::min(window, 1.0);
    const double bytes = 8 * double(size) * (frame_.share * (of_lines + of_panels) + 6 * rows);
    return size <= Fourier::kMostSize && seconds(size) <= allowed && bytes <= kMostBytes;
  }

  std::size_t most_nodes(std::size_t size, double allowed) const {
    return std::size_t(std::min(2 * allowed / setup_.seconds(size), 3e5));
  }

  Solution unknown() const {
    Layout layout{frame_.goal, frame_.origin, frame_.reach, 0, 0};
    layout.values = {frame_.origin};
    layout.rows = layout.first_share() + frame_.goal.needs_shares * frame_.book.leaf_count();
    Solution none{{layout, Sums(layout.size())}};
    none.factor_error = kInfinity;
    none.beyond.resize(layout.rows);
    return none;
  }

  void add_errors(Solution& solution, Method method) const {
    const auto& [layout, sums] = solution.run;
    solution.missing = frame_.missing + (frame_.book.factors.empty() ? 0 : std::exp(-kFactorDepth));
    solution.beyond.resize(layout.rows);
    if (method == Method::listed) return;
    const bool is_upper = frame_.goal.side == Side::upper;
    const double cut = std::exp(-frame_.damping);
    solution.wrapped = cut * (is_upper ? sums[layout.far_tail()] : 1);
    solution.wrapped_share = is_upper ? cut : kInfinity;
  }

  // Whether the cuts, the rounding or the wrapping cost more than they need to.
  bool is_unsuited(const Solution& solution, Forecast& forecast) const {
    const Goal& goal = frame_.goal;
    const auto& [layout, sums] = solution.run;
    const Stencil at = layout.stencil(goal.side == Side::upper ? goal.to : goal.from);
    const double noise = layout.noise(sums, at, 0, Reading::level);
    const double tail = std::max(layout.scale(sums, at, 0, Reading::level), noise);
    const double wrapped = std::min(solution.wrapped, solution.wrapped_share * tail);
    if (noise + solution.missing + wrapped <= goal.rtol * tail / 4) return false;
    const Forecast better{std::max(tail / 2, goal.floor),
                          std::min(3 * std::abs(sums[layout.far_tail()]) / tail, 1.0)};
    const bool is_rarer = better.tail < forecast.tail / 5;
    const bool wraps_less = goal.side == Side::upper && better.wrapped < forecast.wrapped / 30;
    const bool wraps_more = wrapped > noise && better.wrapped > 2 * forecast.wrapped;
    if (!is_rarer && !wraps_less && !wraps_more) return false;
    forecast = {std::min(better.tail, forecast.tail), better.wrapped};
    return true;
  }

  // A wide segment may miss its tolerance beside a few kinks, which no lattice would resolve.
  bool is_met(const Solution& solution) const {
    constexpr std::size_t kMostProbes = 128;
    constexpr double kStepsApart = 8, kShareOfKinks = 0.03;
    const auto& [layout, sums] = solution.run;
    const auto wanted = layout.wanted();
    Solution unrefined = solution;  // With only the errors that a finer lattice would keep.
    unrefined.coarse.reset();
    unrefined.ripple.reset();
    const std::vector<double> probes = layout.probes(kMostProbes, kStepsApart);
    double misses = 0;
    for (const double x : probes) {
      const Stencil at = layout.stencil(x);
      const auto figures = solution.read(x, wanted), least = unrefined.read(x, wanted);
      bool is_missed = false;
      for (std::size_t i = 0; i < wanted.size(); ++i) {
        const auto [row, reading] = wanted[i];
        const double allowed = layout.goal.rtol * layout.scale(sums, at, row, reading);
        const double noise = layout.noise(sums, at, row, reading);
        const auto kept = double(least[i].error);
        is_missed |= figures[i].error > std::max(allowed, kept + std::max(kept / 4, 4 * noise));
      }
      misses += is_missed;
    }
    return misses <= (is_wide() ? kShareOfKinks * double(probes.size()) : 0);
  }

  // Two lattices can agree by both smoothing over the same fine lumps.
  void add_ripple(Solution& solution, const Convolution& convolution, std::size_t size, Node node) {
    constexpr std::size_t kLeastSize = 1 << 13, kMostSize = 1 << 16, kAllLines = 1 << 17;
    if (frame_.goal.rtol >= 1e-2 || !convolution.is_lumpy()) return;
    std::size_t fine = kLeastSize;
    while (fine < kMostSize && fine * frame_.lines.size() < kAllLines) fine *= 2;
    if (fine < 4 * size) return;
    const auto run_of = [](const Convolution& on, Node at) {
      return Run{on.layout(), on.sums({{at, 1, 0}}).value};
    };
    if (!finest_) finest_.emplace(node, run_of(Convolution(setup_, Method::smooth, fine), node));
    solution.ripple = {finest_->second, run_of(convolution, finest_->first)};
  }

  Setup setup_;
  const Frame& frame_ = setup_.frame;
  FactorIntegral integral_;
  std::optional<std::pair<Node, Run>> finest_;
};

}  // namespace

Solution solve(const Book& book, const Goal& goal, const Clamps& clamps, const Clamps* inner) {
  constexpr double kTellingFloor = 1e-13, kUsualTail = 1e-5;
  constexpr int kMostFrames = 4;
  Forecast forecast{goal.floor > kTellingFloor ? goal.floor : kUsualTail};
  if (goal.side == Side::upper) forecast.tail = std::max(forecast.tail, single_jump(book, goal));
  for (int frames = 1;; ++frames) {
    Refinement refinement(Frame(book, goal, forecast, clamps, inner));
    if (auto found = refinement.run(forecast, frames < kMostFrames)) return std::move(*found);
  }
}

}  // namespace bigjump::factor
