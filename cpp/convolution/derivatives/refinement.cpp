#include "convolution/derivatives/refinement.hpp"

namespace bigjump::derivatives {
namespace {

constexpr double kLeastQuickTail = 5e-5;  // Below it, the quick window's rounding would show.
constexpr double kLeastSteps = 150;
constexpr double kMostPassSize = 1 << 17;
constexpr double kMostPassWork = 1 << 23;      // Points times parts, which are all held at once.
constexpr std::size_t kPatientSize = 1 << 15;  // From here on, a lattice must show some gain.
constexpr double kGapSafety = 2, kMostMisfit = 0.1, kLeastGain = 3;

// One derivative, from the readings of lattices whose step is halved each time.
class Sequence {
 public:
  const Figure& best() const { return best_; }
  void restart() { last_.reset(), last_gap_ = last_misfit_ = kInfinity; }

  // Returns by how many times the error fell.
  double add(const Reading& fine) {
    const std::optional<Reading> coarse = std::exchange(last_, fine);
    if (!coarse) return kInfinity;
    const double before = best_.error, gap = fine.values[0] - coarse->values[0];
    double widest = std::abs(gap), unlike = 0;
    for (std::size_t k = 3; k < kOffsets.size(); ++k) {
      const double own = fine.values[k] - coarse->values[k - 2];  // They are at the same point.
      widest = std::max(widest, std::abs(own));
      unlike = std::max(unlike, std::abs(own - gap));
    }
    keep({fine.values[0], kGapSafety * widest + fine.error + fine.noise});
    // An atom on the edge of a layer, or at the quantile, leaves an error in proportion to the
    // step. One gap may be half another by chance, so two in a row must be.
    const double own_misfit = std::abs(2 * gap - std::exchange(last_gap_, gap));
    const double misfit = std::max(own_misfit, std::exchange(last_misfit_, own_misfit) / 4);
    if (misfit < kMostMisfit * std::abs(gap))
      keep({fine.values[0] + gap, kGapSafety * (misfit + unlike) + 3 * (fine.error + fine.noise)});
    return before / best_.error;
  }

 private:
  void keep(Figure figure) {
    if (figure.error < best_.error) best_ = figure;
  }

  Figure best_ = spline::kUnknown;
  std::optional<Reading> last_;
  double last_gap_ = kInfinity;
  double last_misfit_ = kInfinity;
};

}  // namespace

Goals goals_for(const Parts& parts, Goal goal) {
  Goals goals;
  for (const bool is_followed : parts.followed())
    goals.push_back(is_followed ? std::optional(goal) : std::nullopt);
  return goals;
}

std::vector<Figure> refined(Parts& parts, double top, double height, const Goals& goals,
                            const LatticeReader& read) {
  const std::size_t count = goals.size();
  std::vector<bool> wanted(count + 1, true);
  for (std::size_t k = 0; k < count; ++k) wanted[k] = goals[k].has_value();
  const spline::Window window = height < kLeastQuickTail ? spline::kPrecise : spline::kQuick;
  std::size_t size = spline::kLeastSize;
  while (window.share * double(size) < kLeastSteps) size *= 2;
  const double affordable =
      std::min(kMostPassSize, kMostPassWork / double(parts.whole().model->nodes));
  const double width = top - parts.whole().origin;
  const double most =
      width > 1e-290 && width < 1e300 ? std::max(affordable, 4.0 * double(size)) : 0;

  std::vector<Sequence> sequences(count);
  for (; double(size) <= most; size *= 2) {
    if (std::count(wanted.begin(), wanted.end(), true) == 1) break;
    const std::optional<Readings> readings =
        read(grid_to(parts.whole(), top, size, window), wanted);
    if (!readings && size >= kPatientSize / 4) break;
    for (std::size_t k = 0; k < count; ++k) {
      if (!readings) sequences[k].restart();
      if (!readings || !wanted[k]) continue;
      const double gain = sequences[k].add((*readings)[k]);
      const Figure& best = sequences[k].best();
      const double excess = best.error / goals[k]->allowed(best.value);
      const bool is_hopeless =
          size >= kPatientSize && gain < kLeastGain && excess > most / double(size);
      const double noise = (*readings)[k].noise;
      const bool is_noisy =
          noise == kInfinity || (best.error < kInfinity && noise > best.error / 2);
      wanted[k] = !is_noisy && !(excess <= 1) && !is_hopeless;
    }
  }
  std::vector<Figure> figures;
  for (const Sequence& sequence : sequences) figures.push_back(sequence.best());
  return figures;
}

}  // namespace bigjump::derivatives
