#include "convolution/spline/refinement.hpp"

#include <utility>

namespace bigjump::spline {
namespace {

constexpr double kQuickTolerance = 1e-7, kQuickError = 2e-10;  // The least that kQuick is used for.
constexpr double kLeastProbability = 1e-14;
// On the gap between two runs. Beside an atom that is not listed a tail does not converge, and the
// gap peaks at half its error. An area converges in first order at worst.
constexpr double kTailSafety = 2.5, kAreaSafety = 2;
constexpr int kGapReach = 4;  // In steps of the coarser run, on each side: a period of its ringing.
constexpr std::size_t kShortSize = 1 << 12, kLongSize = 1 << 15, kMostFilteredSize = 1 << 18;
constexpr std::size_t kMostTailSize = 1 << 17;  // So that the runs for many points can all be kept.
constexpr std::size_t kShortWholeSize = 1 << 14, kWholeGrowth = 4;
constexpr std::size_t kLastSize = 2 * kMostSize;  // For a layer, whose quantile has fewer digits.
constexpr int kMostMoves = 64;                    // Of the window, in search of a quantile.
constexpr double kLeastFill = 0.4;                // Of a window, below the point that is read.
constexpr double kRippleShare = 0.7;              // Of the tolerance.
constexpr double kHannMargin = 0.002;

class Refinement {
 public:
  Refinement(Runs& runs, const Question& question, Tolerance tolerance)
      : runs_(runs),
        question_(question),
        tolerance_(tolerance),
        x_(question.x),
        reach_(runs.reach_for(x_)),
        window_(window_for(tolerance.aim)) {}

  Figure figure() {
    const bool is_quantile = question_.probability && !is_area();
    const std::size_t most = question_.probability || is_area() ? kMostFilteredSize : kMostTailSize;
    for (int tries = 0; tries < kMostMoves && size_ <= most && runs_.is_affordable(size_);) {
      if (!(reach_ > 1e-290 && reach_ < 1e300)) return kUnknown;
      const RunPointer run = runs_.filtered(reach_, size_, window_);
      if (run->is_sound() && moves(*run)) {
        ++tries;
        continue;
      }
      const bool is_placed = run->is_sound() && (!question_.probability ||
                                                 run->quantile(*question_.probability) == x_);
      const std::optional<Verdict> whole = is_placed ? on_own_lattice() : std::nullopt;
      const Verdict verdict = whole ? *whole : is_placed ? judged(*run) : Verdict::too_coarse;
      if (verdict == Verdict::met) return best_.figure;
      if (verdict == Verdict::rounded_off) {
        if (!deepens()) return best_.figure;
        continue;
      }
      if (is_quantile && !has_tried_hann_ && (hann_size() <= 4 * size_ || is_hopeless())) {
        try_hann();
        if (best_.meets(tolerance_.owed)) return best_.figure;
      }
      // Past the short lattices, only what is owed counts.
      if (size_ == kShortSize && window_ == kPrecise && tolerance_.aim < tolerance_.owed) {
        window_ = window_for(tolerance_.owed);
      }
      size_ = std::max(2 * size_, runs_.least_useful_size());
      too_short_ = 0;
    }
    if (is_quantile && !has_tried_hann_ && hann_size() <= 2 * kLastSize) try_hann();
    return best_.figure;
  }

 private:
  enum class Verdict { met, too_coarse, rounded_off };

  bool is_area() const { return question_.needs != Question::Needs::tail; }

  Window window_for(double rtol) const {
    const double error = rtol * question_.probability.value_or(1);
    return rtol >= kQuickTolerance && error >= kQuickError ? kQuick : kPrecise;
  }

  // Takes the next window with less rounding, if there is one.
  bool deepens() {
    if (window_ == kDeep) return false;
    window_ = window_ == kQuick ? kPrecise : kDeep;
    tolerance_.aim = tolerance_.owed;
    return true;
  }

  // Moves the window if the point is not well inside it. A coarse run may misplace the point, so
  // the window never returns to a length that was too short for this size.
  bool moves(const Run& run) {
    if (!question_.probability) return false;
    const double found = run.quantile(*question_.probability), low = run.low();
    if (std::isfinite(found)) x_ = found;
    if (found == low || (std::isfinite(found) && found - low >= kLeastFill * reach_)) return false;
    if (found == kInfinity) too_short_ = reach_;
    const double wanted = found == kInfinity    ? 3 * reach_
                          : found == -kInfinity ? reach_ / 8
                                                : 1.05 * (found - low);
    const double next = runs_.reach_for(low + std::max(wanted, too_short_));
    return std::exchange(reach_, next) != next;
  }

  Figure mean(const Run& run) const {
    return question_.needs == Question::Needs::excess ? run.mean(runs_.tree()) : Figure{};
  }

  Errors noise(const Run& run) const {
    const double area = is_area() ? run.area_noise(x_) : 0;
    return {run.tail_noise(x_), area, area + mean(run).error};
  }

  // The gap at one point may be small by chance, so the largest one nearby is taken.
  Errors with_gaps(Errors errors, const Run& fine, const Run& coarse) const {
    const double mean_gap = mean(fine).value - mean(coarse).value;
    const int steps = x_ > fine.low() ? kGapReach : 0;
    Errors gaps;
    for (int k = -steps; k <= steps; ++k) {
      const double y = x_ + k * coarse.grid().step;
      gaps.tail = std::max(gaps.tail, std::abs(fine.tail(y) - coarse.tail(y)));
      if (!is_area()) continue;
      const double gap = fine.limited(y) - coarse.limited(y);
      gaps.limited = std::max(gaps.limited, std::abs(gap));
      gaps.excess = std::max(gaps.excess, std::abs(mean_gap - gap));
    }
    return {errors.tail + kTailSafety * gaps.tail, errors.limited + kAreaSafety * gaps.limited,
            errors.excess + kAreaSafety * gaps.excess};
  }

  // As if the tail were a sawtooth about the run's, which moves it sideways by `movement`. That of
  // the total's own span is read off exactly, but for its area.
  Reading with_ripple(const Run& run, const Errors& errors, double movement) const {
    const double period = kHiddenPeriod * run.grid().step, span = std::min(runs_.span(), period);
    const double fall = x_ > run.low() ? run.rest(x_ - period) - run.rest(x_ + period) : 0;
    const double density = std::abs(fall) / (2 * period);
    const double area = density * (movement * movement / 3 + span * span / 8);
    return question_.read(
        run, x_, {errors.tail + density * movement, errors.limited + area, errors.excess + area});
  }

  Reading allowing_for_ripple(const Run& run, const Errors& errors) const {
    Ripple& ripple = runs_.ripple();
    const double period = kHiddenPeriod * run.grid().step;
    Reading reading = with_ripple(run, errors, ripple.at_most(period));
    if (reading.meets(tolerance_.aim)) return reading;
    const double probability = std::min(std::abs(run.tail(x_)), std::abs(1 - run.tail(x_)));
    const Ripple::Place place{period, x_, probability, is_area()};
    const double movement = ripple.by_structure(place), weighted = ripple.through_weights(place);
    reading = with_ripple(run, errors, movement + weighted);
    if (reading.meets(tolerance_.owed) || movement <= weighted) return reading;
    const double excess =
        reading.figure.error / (kRippleShare * tolerance_.owed * std::abs(reading.size));
    const double wanted = movement / (is_area() ? std::sqrt(excess) : excess);
    return with_ripple(run, errors, std::min(movement, ripple.by_search(place, wanted)) + weighted);
  }

  void keep(const Reading& reading) {
    if (reading.figure.error <= best_.figure.error) best_ = reading;
  }

  Verdict judged(const Run& run) {
    if (size_ == kLeastSize) return Verdict::too_coarse;
    const RunPointer coarse = runs_.filtered(reach_, size_ / 2, window_);
    if (!coarse->is_sound()) return Verdict::too_coarse;
    const Errors own = noise(run), errors = with_gaps(own, run, *coarse);
    const Reading floor = question_.read(run, x_, own), smooth = question_.read(run, x_, errors);
    last_gap_ = smooth.figure.error;
    const bool is_at_floor = smooth.figure.error <= 4 * floor.figure.error;
    const bool is_aiming = size_ < kShortSize && !is_at_floor;
    const bool has_settled = smooth.meets(is_aiming ? tolerance_.aim : tolerance_.owed);
    const double period = kHiddenPeriod * run.grid().step;
    const Reading reading = has_settled ? allowing_for_ripple(run, errors)
                                        : with_ripple(run, errors, runs_.ripple().at_most(period));
    if (has_settled && reading.meets(tolerance_.owed)) return best_ = reading, Verdict::met;
    keep(reading);
    return is_at_floor && !floor.meets(tolerance_.owed) ? Verdict::rounded_off
                                                        : Verdict::too_coarse;
  }

  // If every value is on a lattice that is not much longer than the filtered one, it is exact.
  std::optional<Verdict> on_own_lattice() {
    const std::size_t most = std::max(kShortWholeSize, kWholeGrowth * size_);
    const RunPointer run = runs_.whole(reach_, most, window_);
    if (!run || !run->is_sound()) return {};
    if (question_.probability) {
      const double found = run->quantile(*question_.probability);
      if (found == kInfinity) return {};
      x_ = found;
    }
    keep(question_.read(*run, x_, noise(*run)));
    return best_.meets(tolerance_.owed) ? Verdict::met : Verdict::rounded_off;
  }

  // The noise of the atoms that are not listed falls no faster than the step.
  bool is_hopeless() const {
    const double owed = tolerance_.owed * std::abs(best_.size);
    return runs_.tree().model().discrete && size_ >= kLongSize && hann_size() <= 2 * kLastSize &&
           last_gap_ * double(size_) > owed * double(kMostFilteredSize);
  }

  // A loose tolerance leaves room for the rounding errors at the very end of the lattice.
  double hann_share() const { return tolerance_.owed >= 1e-5 ? 0.95 : 0.85; }

  double hann_width() const {
    return (1 + kHannMargin) * std::max(x_ - runs_.low(), runs_.tree().start().least_reach);
  }

  // At which Hann's filter alone meets the tolerance on a quantile.
  double hann_size() const {
    return (kHannReach + 2 * kHannRinging) * hann_width() /
           (hann_share() * tolerance_.owed * std::abs(best_.size));
  }

  // The last resort for a quantile asks nothing of the law.
  void try_hann() {
    std::size_t size = kShortSize;
    while (double(size) < hann_size() && size < kLastSize) size *= 2;
    // One more halving of the step settles a quantile that the filter's ringing left in doubt.
    for (const std::size_t last = std::min(2 * size, kLastSize); size <= last; size *= 2) {
      if (!runs_.is_affordable(size) || !reads_hann(size) || best_.meets(tolerance_.owed)) return;
    }
  }

  bool reads_hann(std::size_t size) {
    // Whatever the size has to spare goes to the doubt about where the quantile is.
    const double reach = hann_width() * std::clamp(0.95 * double(size) / hann_size(), 1.0, 1.1);
    const double step = reach / (hann_share() * double(size));
    // At this damping, what wraps around is about as large as the rounding errors.
    const double damping = std::log(2 * *question_.probability / kEpsilon) / (1 + hann_share());
    const Run run(runs_.tree(), {step, size, {hann_share(), damping}, Filter::hann});
    const double found = run.is_sound() ? run.quantile(*question_.probability) : x_;
    // If the quantile lies outside the window, a finer run may yet place it better.
    has_tried_hann_ |= std::isfinite(found) || size > kMostFilteredSize;
    if (!run.is_sound() || !std::isfinite(found)) return false;
    x_ = found;
    double fall = 0;
    for (int k = -kGapReach; k <= kGapReach; ++k) {
      fall = std::max(fall, run.rest(x_ + (k - 1) * step) - run.rest(x_ + (k + 1) * step));
    }
    Reading reading = question_.read(run, x_, noise(run));
    const double ringing = question_.read(run, x_, {kHannRinging * fall}).figure.error;
    reading.figure.error = std::max(reading.figure.error, kHannReach * step + ringing);
    keep(reading);
    return true;
  }

  Runs& runs_;
  const Question& question_;
  Tolerance tolerance_;
  double x_;
  double reach_;
  Window window_;
  std::size_t size_ = kLeastSize;
  double too_short_ = 0;
  double last_gap_ = 0;
  bool has_tried_hann_ = false;
  Reading best_{kUnknown, 0};
};

}  // namespace

Figure refined(Runs& runs, const Question& question, Tolerance tolerance) {
  const double probability = question.probability.value_or(0.5);
  if (runs.low() == -kInfinity || std::min(probability, 1 - probability) < kLeastProbability) {
    return kUnknown;
  }
  return Refinement(runs, question, tolerance).figure();
}

}  // namespace bigjump::spline
