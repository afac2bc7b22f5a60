// Which lattices a segment takes, and when their refinement stops.
#include "convolution/factor/factor_integral.hpp"
#include "convolution/factor/solution.hpp"

namespace bigjump::factor {
namespace {

using Method = Convolution::Method;

// These are of a model of the cost, so that no result depends on the machine.
constexpr double kMostSeconds = 20;  // For the first lattice, or an exact one.
constexpr double kSpareSeconds =
    2;  // For each later one, unless the first took a fair part of that.
constexpr double kMostBytes = 5e8;
constexpr double kMostNoises = 75;  // A gap of more times the rounding is never put down to that.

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

// What the excess of so many draws of a law lacks, since they stop at the end of the range.
Approximate excess_past(const LineRange& range, const Law& law, double count) {
  Approximate excess;
  if (!(count > 0)) return excess;
  excess.add(excess_of(law, range.cap), count);
  excess.value -= count * std::exp(law.log_tail(range.cap).upper()) * (range.end - range.cap);
  return excess;
}

// A loading changes no margin, and so nothing here.
void add_moved_ends(const Frame& frame, const Layout& layout, std::vector<Approximate>& rows) {
  // The most by which an error changes with a parameter, relatively.
  constexpr Real kSteepest = 30;
  std::size_t index = 0;
  for (std::size_t i = 0; i < frame.lines.size(); ++i) {
    const LineRange& line = frame.lines[i];
    const double count = frame.book.mean_count(i);
    const Approximate before = excess_past(line, *line.law, count);
    for (const Motion& motion : frame.book.lines[i].motions) {
      for (std::size_t move = 0; motion.loading == 0 && move < kMoves; ++move) {
        const Approximate after =
            motion.laws.empty()
                ? excess_past(line, *line.law,
                              motion.counts[move]->mean() * frame.book.mean_frequency)
                : excess_past(line, *motion.laws[move], count);
        for (std::size_t d = 0; d < kDifferences; ++d)
          rows[layout.moved_row(index, d) + 1].value +=
              motion.weight(d, move) * (after.value - before.value);
      }
      if (motion.loading == 0)
        rows[layout.moved_row(index, kDerivative) + 1].error = kSteepest * before.error;
      ++index;
    }
  }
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
    const bool is_needed = frame.goal.needs_excess || (frame.goal.needs_shares && !leaves);
    const Approximate excess =
        excess_past(line, *line.law, is_needed ? frame.book.mean_count(i) : 0);
    if (frame.goal.needs_excess) rows[1].add(excess);
    if (!frame.goal.needs_shares) continue;
    if (!leaves) {
      rows[row++] = excess;
    } else if (leaves->size() > 0) {
      std::vector<double> past(leaves->size()), at_end(leaves->size());
      leaves->beyond(line.cap, past.data());
      leaves->at(line.end, at_end.data());
      const Real tail = std::exp(line.law->log_tail(line.cap).upper());
      for (std::size_t k = 0; k < past.size(); ++k) rows[row++].value = past[k] - tail * at_end[k];
    }
  }
  if (frame.goal.moves && frame.goal.needs_excess) add_moved_ends(frame, layout, rows);
  for (row = 1; row < layout.rows; ++row)
    rows[row].value += frame.book.lost_frequency * run.sums[layout.whole(row)];
  return rows;
}

class Refinement {
 public:
  explicit Refinement(Frame frame) : setup_(std::move(frame)), integral_(setup_.frame) {}

  // It gives up, with a better forecast, if the frame turns out not to suit the tail.
  std::optional<Solution> run(Forecast& forecast, bool may_give_up) {
    constexpr double kQuick = 0.03;  // In seconds.
    const Goal& goal = frame_.goal;
    const std::size_t exact_size = frame_.exact_size();
    const auto& atoms = setup_.atoms;
    Method method = Method::smooth;
    if (atoms && atoms->is_whole() &&
        !(exact_size && (goal.moves || 4 * exact_size < atoms->steps()))) {
      method = Method::listed;
    } else if (exact_size && (exact_size <= 4 * frame_.first_size || affords(exact_size, kQuick))) {
      method = Method::exact_lattice;
    }
    const std::size_t size = method == Method::exact_lattice ? exact_size : frame_.first_size;
    if (goal.side == Side::lower && goal.to <= frame_.origin && !atoms) return nothing();

    Solution found = solution_on(method, size, kMostSeconds);
    if (may_give_up && is_unsuited(found, forecast)) return std::nullopt;
    if (method == Method::smooth) {
      const bool has_exact = exact_size && affords(exact_size, kMostSeconds);
      const bool is_done = refine(found, has_exact ? exact_size / 8 : Fourier::kMostSize);
      if (has_exact && !(is_done && is_met(found, true)))
        found = solution_on(Method::exact_lattice, exact_size, kMostSeconds);
      if (may_give_up && is_unsuited(found, forecast)) return std::nullopt;
    }
    found.beyond = beyond_ends(frame_, found.run);
    // No list holds what a motion changes.
    for (std::size_t row = 0; method == Method::listed && row < found.beyond.size(); ++row) {
      if (found.run.layout.is_moved(row)) found.beyond[row].error = kInfinity;
    }
    return found;
  }

 private:
  // Returns whether the tolerance was met.
  bool refine(Solution& found, std::size_t most_size) {
    std::size_t size = frame_.first_size;
    // Two smoothings of one atom differ by only a sixth of its mass.
    const double safety = convolution_->is_lumpy() ? 3 : 1;
    const auto is_enough = [&] {
      if (!is_met(found, false)) return false;
      return !add_ripple(found, size) || is_met(found, false);
    };
    if (!frame_.book.factors.empty()) {
      const Convolution finer(setup_, Method::smooth, 2 * size);
      auto [own, other] = integral_.by_gauss(found.run.sums.size(), finer);
      found.comparisons = {
          {{finer.layout(), std::move(other)}, {found.run.layout, std::move(own)}, safety + 1}};
      if (is_enough()) return true;
    }
    const double allowed = std::max(kSpareSeconds, 4 * seconds(2 * size)) / (is_wide() ? 8 : 1);
    do {
      Run coarse = std::move(found.run);
      found = solution_on(Method::smooth, size *= 2, allowed);
      found.comparisons = {{found.run, std::move(coarse), safety}};
      if (is_enough()) return true;
    } while (size < most_size && affords(2 * size, allowed));
    if (found.comparisons.size() == 1) add_ripple(found, size);
    return false;
  }

  Solution solution_on(Method method, std::size_t size, double allowed) {
    convolution_.emplace(setup_, method, size);
    const auto most_nodes = std::size_t(std::min(2 * allowed / setup_.seconds(size), 3e5));
    Integrated integrated = integral_.run(*convolution_, most_nodes);
    weightiest_ = integrated.weightiest;
    Solution next{{convolution_->layout(), std::move(integrated.sums)}};
    const Layout& layout = next.run.layout;
    next.factor_error = integrated.error;
    next.unwanted_errors = integrated.unwanted_errors;
    next.missing = frame_.missing + (frame_.book.factors.empty() ? 0 : std::exp(-kFactorDepth));
    next.beyond.resize(layout.rows);
    if (method == Method::smooth)
      next.hidden_span = frame_.span.numerator / frame_.span.denominator;
    if (method != Method::listed && frame_.damping > 0) {
      const bool is_upper = frame_.goal.side == Side::upper;
      const double cut = std::exp(-frame_.damping);
      next.wrapped = cut * (is_upper ? next.run.sums[layout.far_tail()] : 1);
      next.wrapped_share = is_upper ? cut : kInfinity;
    }
    return next;
  }

  double seconds(std::size_t size) const {
    constexpr double kNodesOfMatrix = 20;  // It takes as long as these to build.
    return (double(integral_.nodes()) + kNodesOfMatrix) * setup_.seconds(size);
  }

  bool is_wide() const { return frame_.goal.to - frame_.goal.from > frame_.reach / 10; }

  bool affords(std::size_t size, double allowed) const {
    const std::size_t of_leaf = frame_.goal.moves ? 2 * kDifferences : frame_.goal.needs_shares;
    const double rows = 2 + double(of_leaf * frame_.book.leaf_count());
    const double window = (frame_.goal.to - frame_.goal.from + 2 * frame_.border) / frame_.reach;
    double of_lines = 0;
    for (const auto* lines : {&frame_.lines, &frame_.subtracted}) {
      for (const LineRange& line : *lines)
        of_lines +=
            kRowLength * double(1 + line.moved.size()) * (line.end - line.origin) / frame_.reach;
    }
    const double of_panels = kRuleSums * double(integral_.panels()) * rows * std::min(window, 1.0);
    const double bytes = 8 * double(size) * (frame_.share * (of_lines + of_panels) + 6 * rows);
    return size <= Fourier::kMostSize && seconds(size) <= allowed && bytes <= kMostBytes;
  }

  // Of a lower tail that has not begun.
  Solution nothing() const {
    Layout layout{frame_.goal, frame_.origin, frame_.reach, 0, 0};
    layout.values = {frame_.origin};
    Solution none{{layout, Sums(layout.size())}};
    none.missing = frame_.missing;
    none.beyond.resize(layout.rows);
    return none;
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
                          std::min(3 * std::abs(sums[layout.far_tail()]) / tail, 1.0),
                          std::min(3 * sums[layout.damped_size()], 1.0)};
    const bool is_rarer = better.tail < forecast.tail / 5;
    const bool wraps_less = goal.side == Side::upper && noise > goal.rtol * tail / 2 &&
                            better.wrapped < forecast.wrapped / 30;
    const bool wraps_more = wrapped > noise && better.wrapped > 2 * forecast.wrapped;
    const bool is_larger = better.size > 5 * forecast.size;
    if (!is_rarer && !wraps_less && !wraps_more && !is_larger) return false;
    forecast = {std::min(better.tail, forecast.tail), better.wrapped,
                std::max(better.size, forecast.size)};
    return true;
  }

  // In `full`, or as far as a finer lattice could help. A wide segment may miss its tolerance
  // beside a few kinks, which no lattice would resolve.
  bool is_met(const Solution& solution, bool in_full) const {
    constexpr std::size_t kMostProbes = 128;
    constexpr double kStepsApart = 8, kShareOfKinks = 0.03;
    const auto& [layout, sums] = solution.run;
    // The rounding is known only roughly. The longer a gap near it lasts, the likelier it is
    // rounding.
    const double noises =
        std::min(std::pow(frame_.step(frame_.first_size) / layout.step, 2), kMostNoises);
    const Wanted wanted = layout.readings(true);
    const std::vector<double> probes = layout.probes(kMostProbes, kStepsApart);
    double misses = 0;
    for (const double x : probes) {
      const Stencil at = layout.stencil(x);
      const std::vector<Approximate> figures = solution.read(x, wanted);
      const std::vector<double> gaps = solution.gaps(x, wanted);
      bool is_missed = false;
      for (std::size_t i = 0; i < wanted.size(); ++i) {
        const auto [row, reading] = wanted[i];
        const double scale = layout.scale(sums, at, row, reading), gap = gaps[i] * scale;
        const double noise = layout.noise(sums, at, row, reading);
        const bool may_help =
            !(5 * gap <= figures[i].error && gap < kInfinity) && gap > noises * noise;
        is_missed |= figures[i].error > layout.goal.rtol * scale && (in_full || may_help);
      }
      misses += is_missed;
    }
    return misses <= (is_wide() ? kShareOfKinks * double(probes.size()) : 0);
  }

  // Two lattices can agree by both smoothing over the same fine lumps. So one node is also worked
  // out on a far finer one. Returns whether it was.
  bool add_ripple(Solution& solution, std::size_t size) {
    constexpr std::size_t kLeastSize = 1 << 13, kMostSize = 1 << 16, kAllLines = 1 << 17;
    std::size_t fine = kLeastSize;
    while (fine < kMostSize && fine * frame_.lines.size() < kAllLines) fine *= 2;
    if (frame_.goal.rtol >= 1e-2 || !convolution_->is_lumpy() || fine < 4 * size) return false;
    const auto run_of = [](const Convolution& on, Node at) {
      return Run{on.layout(), on.sums({{at, {1}}})[kBlend]};
    };
    if (!finest_)
      finest_.emplace(weightiest_, run_of(Convolution(setup_, Method::smooth, fine), weightiest_));
    solution.comparisons.push_back({finest_->second, run_of(*convolution_, finest_->first), 2});
    return true;
  }

  Setup setup_;
  const Frame& frame_ = setup_.frame;
  FactorIntegral integral_;
  std::optional<Convolution> convolution_;  // Of the last solution, as is the next.
  Node weightiest_;
  std::optional<std::pair<Node, Run>> finest_;
};

// The greatest error that the goal wants at the ends of the segment, and its rounding, as shares.
std::pair<double, double> shares_missed(const Solution& solution) {
  const auto& [layout, sums] = solution.run;
  const Wanted wanted = layout.readings(true);
  double error = 0, noise = 0;
  for (const double x : {layout.goal.from, layout.goal.to}) {
    const Stencil at = layout.stencil(x);
    const std::vector<Approximate> figures = solution.read(x, wanted);
    for (std::size_t i = 0; i < wanted.size(); ++i) {
      const auto [row, reading] = wanted[i];
      if (reading == Reading::jump && !at.is_at_atom) continue;
      const double scale = layout.scale(sums, at, row, reading);
      error = std::max(error, double(figures[i].error) / scale);
      noise = std::max(noise, layout.noise(sums, at, row, reading) / scale);
    }
  }
  return {error, noise};
}

// A share of the tail's own rate of decay, if the lines are light enough for one lattice to hold
// them.
double tilt_for(const Book& book, const Solution& solution) {
  constexpr double kShareOfRate = 0.4, kMostReaches = 12;
  const auto& [layout, sums] = solution.run;
  const Goal& goal = layout.goal;
  if (goal.side == Side::lower || book.lines[0].count || goal.from <= book.median) return 0;
  const Stencil at = layout.stencil(goal.from);
  const double tail = layout.read(sums, at, 0, Reading::level);
  if (!(tail > 10 * layout.noise(sums, at, 0, Reading::level))) return 0;
  double top = 0;
  for (const BookLine& line : book.lines)
    top += line.law->quantile(Tails::from_upper(1e-3 * goal.rtol * tail));
  if (top - layout.origin > kMostReaches * (goal.to - layout.origin)) return 0;
  const double chord = -std::log(2 * tail) / (goal.from - book.median);
  const double slope = layout.read(sums, at, 0, Reading::slope) / tail;
  return kShareOfRate * (slope > 0 ? std::min(slope, 2 * chord) : chord);
}

}  // namespace

Solution solve(const Book& book, const Goal& goal, const Clamps& clamps, const Clamps* inner) {
  constexpr double kUsualTail = 1e-5, kStepsOfReach = 200;
  constexpr int kMostFrames = 4;
  // A caller that sets the floor knows about how small the tail is.
  Forecast forecast{goal.floor == SegmentRequest{}.floor ? kUsualTail : goal.floor};
  if (goal.side == Side::upper) {
    forecast.tail = std::max(forecast.tail, single_jump(book, goal));
    // Far out in a heavy tail, the body of the total is a small part of one step.
    const double body = book.median - book.low + book.spread, reach = goal.to - book.low;
    if (0 < body && kStepsOfReach * body < reach) forecast.size = kStepsOfReach * body / reach;
  }
  const auto solved = [&](bool may_give_up) {
    return Refinement(Frame(book, goal, forecast, clamps, inner)).run(forecast, may_give_up);
  };
  std::optional<Solution> found;
  for (int frames = 1; !found; ++frames) found = solved(frames < kMostFrames);

  const auto [error, noise] = shares_missed(*found);
  if (inner || error <= goal.rtol || kMostNoises * noise < error) return std::move(*found);
  if (!((forecast.tilt = tilt_for(book, *found)) > 0)) return std::move(*found);
  const std::optional<Solution> tilted = solved(false);
  return shares_missed(*tilted).first < error ? *tilted : *found;
}

}  // namespace bigjump::factor
