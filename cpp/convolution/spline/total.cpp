#include "convolution/spline/total.hpp"

namespace bigjump::spline {
namespace {

constexpr Window kPrecise{0.3, 27}, kQuick{0.6, 19}, kLongest{0.85, 15};
constexpr double kQuickTolerance = 1e-7, kQuickError = 2e-10;  // The least that kQuick is used for.
constexpr double kGapSafety = 3;
constexpr int kGapReach = 4;  // In steps of the coarser run, on each side: a period of its ringing.
constexpr std::size_t kShortSize = 1 << 12, kShortWholeSize = 1 << 13;
constexpr std::size_t kMostFilteredSize = 1 << 18, kMostWholeSize = 1 << 20;
constexpr std::size_t kMostKeptBytes = 4 << 20;
constexpr double kMostWork = 1 << 25;  // Points times transforms, in one run.
constexpr int kMostMoves = 64;         // Of the window, in search of a quantile.
constexpr double kLeastFill = 0.4;     // Of a window, below the point that is read.
constexpr double kWidestWholeTerm = 2e4;
constexpr std::size_t kMostTailSize = 1 << 17;  // So that the runs of many points can be kept.
constexpr double kLeastProbability = 1e-14;
constexpr double kHannMargin = 1.002;

const Figure kUnknown{std::numeric_limits<double>::quiet_NaN(), kInfinity};

Grid filtered_grid(double reach, std::size_t size, Window window) {
  return {reach / (window.share * double(size)), size, window, Filter::flat};
}

// Roughly. Poisson sums and rare losses share one.
double transforms_in(const Model& model) {
  double count = model.operation == Model::Operation::clamp ? 2 : 0;
  bool pooled = model.parts.empty();
  for (const ModelPointer& part : model.parts) {
    const bool is_poisson =
        part->operation == Model::Operation::compound && part->count->poisson_rate();
    const bool is_rare =
        part->discrete && part->nodes <= 3 && part->operation != Model::Operation::compound;
    const bool shares = model.operation == Model::Operation::add
                            ? (is_poisson && part->nodes == 2) || is_rare
                            : part->parts.empty();
    pooled |= shares;
    count += shares ? 0 : transforms_in(*part);
  }
  return count + pooled;
}

}  // namespace

// The search for one figure: the window is moved until it fits, and the step halved until the
// figure settles.
struct Total::Ladder {
  Total& total;
  const Question& question;
  Tolerance tolerance;
  double x = question.x;
  double reach = total.reach_for(x);
  Window window = window_for(tolerance.aim);
  std::size_t size = kLeastSize;
  Reading best{kUnknown, 0};

  Window window_for(double rtol) const {
    const double error = rtol * question.probability.value_or(1);
    return rtol >= kQuickTolerance && error >= kQuickError ? kQuick : kPrecise;
  }

  double mean_tolerance() const { return window.damping == kPrecise.damping ? 1e-14 : 1e-11; }

  bool is_affordable(std::size_t points) const {
    return double(points) * transforms_in(total.tree_.model()) <= kMostWork;
  }

  // Finds the point on a run, or else moves the window toward it.
  bool locates(const Run& run) {
    if (!question.probability) return true;
    const double found = run.quantile(*question.probability), low = run.low();
    if (found == low) return x = found, true;
    const double wanted = found == kInfinity    ? 3 * reach
                          : found == -kInfinity ? reach / 8
                                                : 1.05 * (found - low);
    const double next = total.reach_for(low + wanted);
    const bool fits = std::isfinite(found) && (found - low >= kLeastFill * reach || next == reach);
    fits ? x = found : reach = next;
    return fits;
  }

  Errors noise(const Run& run) const {
    const double area = run.area_noise(x);
    const double mean = question.needs_mean ? run.mean(total.tree_, mean_tolerance()).error : 0;
    return {run.tail_noise(x), area, area + mean};
  }

  // The gap at one point may be small by chance, so the largest one nearby is taken.
  Errors with_gaps(const Run& fine, const Run& coarse) const {
    const auto mean = [&](const Run& run) {
      return question.needs_mean ? run.mean(total.tree_, mean_tolerance()).value : 0;
    };
    const double mean_gap = mean(fine) - mean(coarse);
    const int reach_in_steps = x > fine.low() ? kGapReach : 0;
    Errors gaps;
    for (int k = -reach_in_steps; k <= reach_in_steps; ++k) {
      const double y = x + k * coarse.grid().step;
      gaps.tail = std::max(gaps.tail, std::abs(fine.tail(y) - coarse.tail(y)));
      if (!question.is_area) continue;
      const double gap = fine.limited(y) - coarse.limited(y);
      gaps.limited = std::max(gaps.limited, std::abs(gap));
      gaps.excess = std::max(gaps.excess, std::abs(mean_gap - gap));
    }
    const Errors own = noise(fine);
    return {own.tail + kGapSafety * gaps.tail, own.limited + kGapSafety * gaps.limited,
            own.excess + kGapSafety * gaps.excess};
  }

  // As if the tail were a sawtooth about the run's, which moves it sideways by `movement`.
  Reading with_ripple(const Run& run, const Errors& errors, double movement) const {
    const double period = kHiddenPeriod * run.grid().step;
    const double fall = x > run.low() ? std::abs(run.rest(x - period) - run.rest(x + period)) : 0;
    const double height = fall / (2 * period) * movement, area = height * period / 6;
    return question.read(run, x,
                         {errors.tail + height, errors.limited + area, errors.excess + area});
  }

  Reading allowing_for_ripple(const Run& run, const Errors& errors) const {
    Ripple& ripple = total.ripple();
    const double period = kHiddenPeriod * run.grid().step;
    Reading reading = with_ripple(run, errors, ripple.at_most(period));
    if (reading.meets(tolerance.aim)) return reading;
    const double height = std::abs(run.tail(x));
    const double movement = ripple.by_structure(period, x, std::min(height, std::abs(1 - height)));
    reading = with_ripple(run, errors, movement);
    if (reading.meets(tolerance.owed)) return reading;
    // The search goes down to a period that would take up most of the tolerance.
    const double allowed = 0.8 * tolerance.owed * std::abs(reading.size);
    const double finest = 2 * movement * std::min(allowed / reading.figure.error, 1.0);
    // For an area, a finer run is the cheaper cure.
    if (question.is_area && finest > movement / 8) return reading;
    return with_ripple(run, errors, std::min(movement, ripple.by_search(period, finest, x)));
  }

  void keep(const Reading& reading) {
    if (reading.figure.error <= best.figure.error) best = reading;
  }

  // Every value is on the lattice, so one run is enough.
  bool tries_whole() {
    const bool is_default = tolerance.aim < tolerance.owed;
    const Window own =
        question.is_area || !question.probability ? window : window_for(tolerance.owed);
    const std::size_t points = total.whole_size(reach, own);
    if (!points || (points > std::max(kShortWholeSize, 4 * size) && !is_default)) return false;
    if (!is_affordable(points)) return false;
    const lattice::Step& span = total.tree_.span();
    const auto run = total.run_on({span.numerator / span.denominator, points, own, Filter::none});
    if (!run->is_sound()) return false;
    if (question.probability) {
      const double found = run->quantile(*question.probability);
      if (found == kInfinity) return false;
      x = found;
    }
    keep(question.read(*run, x, noise(*run)));
    return true;
  }

  // The size at which Hann's filter alone meets the tolerance on a quantile.
  double hann_size() const {
    const double width = std::max(x - total.low(), total.tree_.start().least_reach);
    return kHannReach * kHannMargin * width /
           (kLongest.share * tolerance.owed * std::abs(best.size));
  }

  // The last resort for a quantile asks nothing of the law: no mass is moved by more than a step or
  // two.
  void try_hann() {
    std::size_t points = kShortSize;
    while (double(points) < hann_size() && points < kMostSize) points *= 2;
    if (!is_affordable(points)) return;
    const double width = std::max(x - total.low(), total.tree_.start().least_reach);
    const double spare = std::min(best.figure.error, width / 10) + (kHannMargin - 1) * width;
    const Run run(total.tree_, {(width + spare) / (kLongest.share * double(points)), points,
                                kLongest, Filter::hann});
    if (!run.is_sound() || !std::isfinite(x = run.quantile(*question.probability))) return;
    Reading reading = question.read(run, x, noise(run));
    reading.figure.error = std::max(reading.figure.error, kHannReach * run.grid().step);
    if (reading.figure.error < kInfinity && !best.meets(tolerance.owed)) keep(reading);
  }

  Figure climb() {
    const bool has_last_resort = question.probability && !question.is_area;
    const std::size_t most =
        question.probability || question.is_area ? kMostFilteredSize : kMostTailSize;
    for (int moves = 0; moves < kMostMoves && size <= most && is_affordable(size);) {
      if (!(reach > 0 && reach < 1e300)) return kUnknown;
      const auto run = total.run_on(filtered_grid(reach, size, window));
      if (run->is_sound() && !locates(*run)) {
        ++moves;
        continue;
      }
      if (run->is_sound() && tries_whole()) return best.figure;
      if (run->is_sound() && size > kLeastSize) {
        const bool is_short = size < kShortSize;
        const auto coarse = total.run_on(filtered_grid(reach, size / 2, window));
        const Errors errors =
            coarse->is_sound() ? with_gaps(*run, *coarse) : Errors{1, kInfinity, kInfinity};
        Reading reading = question.read(*run, x, errors);
        const Reading floor = question.read(*run, x, noise(*run));
        const bool is_at_floor = reading.figure.error <= 4 * floor.figure.error;
        if (reading.meets(is_short && !is_at_floor ? tolerance.aim : tolerance.owed)) {
          reading = allowing_for_ripple(*run, errors);
          if (reading.meets(tolerance.owed)) return reading.figure;
        } else {
          reading =
              with_ripple(*run, errors, total.ripple().at_most(kHiddenPeriod * run->grid().step));
        }
        keep(reading);
        if (is_at_floor && !floor.meets(tolerance.owed)) {
          if (window.damping == kPrecise.damping) return best.figure;
          window = kPrecise;
          tolerance.aim = tolerance.owed;
          continue;
        }
        if (size == kShortSize && tolerance.aim < tolerance.owed)
          window = window_for(tolerance.owed);
        if (has_last_resort && hann_size() <= std::min<double>(4 * size, kMostSize)) break;
      }
      size *= 2;
    }
    if (has_last_resort && best.size != 0 && hann_size() <= 4 * kMostSize) try_hann();
    return best.figure;
  }
};

Figure Total::settled(const Question& question, Tolerance tolerance) {
  const double probability = question.probability.value_or(0.5);
  if (low() == -kInfinity || std::min(probability, 1 - probability) < kLeastProbability)
    return kUnknown;
  return Ladder{*this, question, tolerance}.climb();
}

// Windows come in half octaves, so that figures near each other share their runs.
double Total::reach_for(double x) {
  const double width = x > low() ? x - low() : tree_.guess(0.01) - low();
  return std::exp2(std::ceil(2 * std::log2(std::max(1.02 * width, tree_.start().least_reach))) / 2);
}

std::size_t Total::whole_size(double reach, Window window) {
  if (!tree_.model().discrete || tree_.span().numerator == 0) return 0;
  const double steps =
      (reach * tree_.span().denominator / tree_.span().numerator + 2) / window.share;
  std::size_t size = kLeastSize;
  while (double(size) < steps && size <= kMostWholeSize) size *= 2;
  return size <= kMostWholeSize ? size : 0;
}

bool Total::is_whole() {
  if (!tree_.model().discrete) return false;
  return ripple().at_most(kInfinity) * tree_.span().denominator <=
         kWidestWholeTerm / 2 * tree_.span().numerator;
}

std::shared_ptr<const Run> Total::run_on(const Grid& grid) {
  const std::tuple key{grid.step, grid.size, grid.window.damping, grid.filter};
  if (const auto found = runs_.find(key); found != runs_.end()) return found->second;
  auto run = std::make_shared<const Run>(tree_, grid);
  if (bytes_ + run->bytes() > kMostKeptBytes) runs_.clear(), bytes_ = 0;
  if (run->bytes() < kMostKeptBytes) runs_[key] = run, bytes_ += run->bytes();
  return run;
}

std::shared_ptr<const Run> Total::run_reaching(double x, std::size_t size, Window window) {
  return run_on(filtered_grid(reach_for(x), size, window));
}

Ripple& Total::ripple() { return ripple_ ? *ripple_ : ripple_.emplace(tree_); }

// A discrete total's quantile is a multiple of its span, which is rounded only once.
Figure Total::on_span(Figure figure) {
  const auto [numerator, denominator] = tree_.model().discrete ? tree_.span() : lattice::Step{};
  if (numerator == 0 || !(figure.error < kInfinity)) return figure;
  const double span = numerator / denominator, steps = (figure.value - tree_.shift()) / span;
  const double value = tree_.shift() + std::round(steps) * numerator / denominator;
  const double reach = figure.error + std::abs(value - figure.value);
  return {value, span * std::floor(reach / span + 1e-6)};
}

Figure Total::quantile(double probability, const Layer& layer, Tolerance tolerance) {
  const auto read = [&](const Run& run, double x, const Errors& errors) {
    const double value = layer.of(x);
    const double below = layer.of(run.quantile(probability + errors.tail));
    const double above = layer.of(run.quantile(probability - errors.tail));
    return Reading{{value, std::max(std::abs(value - below), std::abs(above - value))},
                   value + layer.offset};
  };
  const Figure figure =
      settled({probability, tree_.guess(probability), false, false, read}, tolerance);
  return figure.value == layer.from || figure.value == layer.to ? figure : on_span(figure);
}

// ES = min over x of x + E[(S - x)+] / probability, so an error in x counts only in second order.
Figure Total::shortfall(double probability, const Layer& layer, Tolerance tolerance) {
  const bool is_open = layer.to == kInfinity;
  Figure at_top;
  if (!is_open || layer.from > low()) {
    // The ends of a layer lie on other windows than the quantile, which need only be rough.
    const double rough = std::sqrt(tolerance.aim) / 10;
    const Figure var = quantile(probability, layer,
                                {std::max(rough, tolerance.owed), std::max(rough, tolerance.owed)});
    if (var.error == 0 && var.value == layer.to) return var;
    if (var.error == 0 && var.value == layer.from) {
      const Figure rest =
          area(layer.from, layer.to, probability * (layer.from + layer.offset), tolerance);
      return {layer.from + rest.value / probability, rest.error / probability};
    }
    if (!(var.error < kInfinity)) return kUnknown;
    if (!is_open) {
      const double size = probability * std::abs(var.value + layer.offset) / 2;
      const auto read = [&](const Run& run, double x, const Errors& errors) {
        return Reading{{run.limited(x), errors.limited}, size};
      };
      at_top = settled({{}, layer.to, false, true, read}, tolerance);
    }
  }
  const auto read = [&](const Run& run, double x, const Errors& errors) {
    const double var = layer.of(x),
                 tolerance_of_mean = run.grid().window.damping == kPrecise.damping ? 1e-14 : 1e-11;
    if (var > run.top()) return Reading{kUnknown, 0};
    const double excess =
        (is_open ? run.mean(tree_, tolerance_of_mean).value : at_top.value) - run.limited(var);
    const double below = std::max(run.quantile(probability + errors.tail), run.low());
    const double above =
        std::min(run.quantile(probability - errors.tail), run.low() + 2 * run.grid().reach());
    const double misplaced = std::max(std::abs(x - below), std::abs(above - x)) * errors.tail;
    const double error = (is_open ? errors.excess : errors.limited + at_top.error) + misplaced;
    const double value = layer.of(var + excess / probability);
    return Reading{{value, error / probability}, value + layer.offset};
  };
  return settled({probability, tree_.guess(probability), is_open, true, read}, tolerance);
}

Figure Total::tail(double x, bool both_tails, Tolerance tolerance) {
  const auto read = [&](const Run& run, double, const Errors& errors) {
    const double value = std::clamp(run.tail(x), 0.0, 1.0);
    return Reading{{value, errors.tail}, both_tails ? std::min(value, 1 - value) : value};
  };
  return x > low() && x + 8 * kEpsilon * std::abs(x) < tree_.model().high
             ? settled({{}, x, false, false, read}, tolerance)
             : kUnknown;
}

// E[min(S, x)] - low, as a part of a figure that is this plus `offset`.
Figure Total::limited(double x, double offset, Tolerance tolerance) {
  if (x <= low()) return {x - low(), 0};
  const auto read = [&](const Run& run, double, const Errors& errors) {
    const double value = run.limited(x);
    return Reading{{value, errors.limited}, value + offset};
  };
  return settled({{}, x, false, true, read}, tolerance);
}

Figure Total::area(double from, double to, double offset, Tolerance tolerance) {
  if (low() == -kInfinity) return kUnknown;
  to = std::min(to, tree_.model().high);
  if (from >= to) return {};
  if (to == tree_.model().high) {
    const auto read = [&](const Run& run, double, const Errors& errors) {
      const double tolerance_of_mean =
          run.grid().window.damping == kPrecise.damping ? 1e-14 : 1e-11;
      const double value = run.mean(tree_, tolerance_of_mean).value - run.limited(from);
      return Reading{{value, errors.excess}, value + offset};
    };
    return settled({{}, std::max(from, low()), true, true, read}, tolerance);
  }
  // Each end is judged against the whole, of which a first pass gives the size.
  const Tolerance half{tolerance.owed / 2, tolerance.aim / 2}, rough{1e-3, 1e-3};
  Figure lower = limited(from, 0, rough);
  Figure upper = limited(to, offset - lower.value, half);
  for (int pass = 0; pass < 2 && upper.error < kInfinity; ++pass) {
    if (lower.error + upper.error <= tolerance.aim * std::abs(upper.value - lower.value + offset))
      break;
    lower = limited(from, -upper.value - offset, half);
    upper = limited(to, offset - lower.value, half);
  }
  return {upper.value - lower.value, lower.error + upper.error};
}

}  // namespace bigjump::spline
