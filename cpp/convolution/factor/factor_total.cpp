#include "convolution/factor/factor_total.hpp"

#include <stdexcept>

#include "convolution/factor/solution.hpp"
#include "laws/transforms/transformed.hpp"

namespace bigjump::factor {
namespace {

// The sum of some solutions. If it is mirrored, they are for the upper tail of the total's
// negative.
class LatticeSegment : public TailSegment {
 public:
  LatticeSegment(std::vector<Solution> solutions, double high, bool is_mirrored)
      : solutions_(std::move(solutions)), high_(high), sign_(is_mirrored ? -1 : 1) {}

  Approximate tail(double x) const override {
    Approximate tail = read(x, {{0, Reading::level}})[0];
    tail.value = std::clamp<Real>(tail.value, 0, 1);
    return tail;
  }
  Approximate density(double x) const override {
    return positive(read(x, {{0, Reading::slope}})[0]);
  }
  Approximate excess(double x) const override {
    return positive(read(x, {{1, Reading::level}})[0]);
  }

  std::vector<Share> shares(double x) const override {
    const Layout& layout = solutions_[0].run.layout;
    if (layout.goal.moves) return derivatives(x);
    Wanted what;
    for (std::size_t row = layout.first_share(); row < layout.rows; ++row) {
      for (const Reading reading : {Reading::level, Reading::jump, Reading::slope})
        what.emplace_back(row, reading);
    }
    const std::vector<Approximate> found = read(x, what);
    std::vector<Share> shares;
    for (std::size_t k = 0; k < found.size(); k += 3)
      shares.push_back({found[k], found[k + 1], found[k + 2]});
    return shares;
  }

  Atoms atoms() const override {
    const auto& [layout, sums] = solutions_[0].run;
    Atoms atoms;
    for (std::size_t k = 1; k < layout.values.size(); ++k) {
      const double x = layout.values[sign_ > 0 ? k : layout.values.size() - k];
      if (x + layout.tie < layout.goal.from || x - layout.tie > layout.goal.to) continue;
      const Stencil at = layout.stencil(x);
      const double mass = layout.read(sums, at, 0, Reading::jump);
      if (mass > 2 * layout.noise(sums, at, 0, Reading::jump))
        atoms.add(sign_ * x + 0.0, std::log(mass));
    }
    return atoms;
  }

 private:
  static Approximate positive(Approximate figure) {
    return {std::max<Real>(figure.value, 0), figure.error};
  }

  std::vector<Share> derivatives(double x) const {
    constexpr Real kSafety = 3;  // Noise may leave a doubt small by chance.
    const Layout& layout = solutions_[0].run.layout;
    std::vector<Share> found((layout.rows / layout.first_share() - 1) / kDifferences);
    Wanted what;
    for (std::size_t row = layout.first_share(); row < layout.rows; ++row)
      what.emplace_back(row, Reading::level);
    const std::vector<Approximate> rows = read(x, what);
    for (std::size_t motion = 0; motion < found.size(); ++motion) {
      const auto figure = [&](bool of_excess) -> Approximate {
        const auto of = [&](std::size_t difference) {
          return rows[layout.moved_row(motion, difference) + of_excess - layout.first_share()];
        };
        return {of(kDerivative).value,
                of(kDerivative).error + kSafety * std::abs(of(kDoubt).value)};
      };
      found[motion].density = figure(false);
      if (layout.goal.needs_excess) found[motion].beyond = figure(true);
    }
    return found;
  }

  std::vector<Approximate> read(double x, const Wanted& what) const {
    const Layout& layout = solutions_[0].run.layout;
    std::vector<Approximate> sums(what.size());
    for (const Solution& solution : solutions_) {
      const auto found = solution.read(sign_ * x, what, sign_ < 0);
      for (std::size_t i = 0; i < what.size(); ++i) sums[i].add(found[i]);
    }
    const bool is_past_end =
        sign_ * (x + layout.tie) >= high_ && (sign_ > 0 || -x - layout.tie > high_);
    for (std::size_t i = 0; is_past_end && i < what.size(); ++i) {
      if (what[i].second == Reading::level) sums[i] = {Real(layout.goal.side == Side::lower), 0};
      if (what[i].second == Reading::slope) sums[i] = {};
    }
    return sums;
  }

  std::vector<Solution> solutions_;
  double high_;
  double sign_;
};

// At most, the chance that the clamps put the total above x.
double clamped_chance(const Book& book, const Clamps& clamps, double x) {
  Real below = 0, above = 0;
  for (std::size_t i = 0; i < book.lines.size(); ++i)
    below += std::exp(book.lines[i].law->log_tail(clamps.values[i]).lower());
  for (std::size_t i = 0; below > 0 && i < book.lines.size(); ++i)
    above += std::exp(book.lines[i].law->log_tail(clamps.offsetting(book, i, x)).upper());
  return double(std::min(below, above));
}

// No one lattice holds a heavy lower tail. So the lines are clamped, and the clamps are lowered
// step by step. What each step changes is smooth on its own scale, and takes a lattice of that
// scale.
std::vector<Solution> solutions_of(const Book& book, Goal goal) {
  constexpr double kSpreads = 12, kGrowth = 6, kShareOfTolerance = 0.1, kSafety = 4;
  constexpr std::size_t kMostSteps = 24;
  // A tail's derivative is about its depth times itself.
  constexpr double kDepthsOfDerivative = 100;
  const double distance =
      std::max(std::abs(goal.to - book.median), std::abs(goal.from - book.median));
  const double depth =
      std::max({2 * distance, kSpreads * book.spread, 1e-9 * std::abs(book.median), 1e-300});
  Clamps clamps(book, goal.side == Side::upper ? depth : kInfinity);
  std::vector<Solution> found{solve(book, goal, clamps, nullptr)};

  const Run first = found[0].run;
  const Layout& layout = first.layout;
  const auto& sums = first.sums;
  const Stencil at = layout.stencil(goal.to);
  const double tail = layout.scale(sums, at, 0, Reading::level);
  goal.floor = tail;
  goal.size = layout.goal.size;
  goal.length =
      goal.needs_excess ? layout.scale(sums, at, 1, Reading::level) / tail : layout.goal.length;
  goal.rtol /= 4;
  // The areas and shares of what is left grow with the depth.
  const auto left = [&] {
    const double chance = clamped_chance(book, clamps, goal.from);
    if (goal.moves) return chance * std::max(clamps.depth / goal.length, 1.0) * kDepthsOfDerivative;
    return layout.rows == 1
               ? chance
               : chance * std::max(clamps.depth / std::min(goal.length, goal.size), 1.0);
  };
  double rest = left(), last_rate = kInfinity;
  while (rest > kShareOfTolerance * goal.rtol * tail && found.size() < kMostSteps) {
    const Clamps inner = std::exchange(clamps, Clamps(book, kGrowth * clamps.depth));
    goal.most = rest;
    const double before = clamped_chance(book, inner, goal.from),
                 after = clamped_chance(book, clamps, goal.from);
    const Run& run = found.emplace_back(solve(book, goal, clamps, &inner)).run;
    const Stencil there = run.layout.stencil(goal.to);
    double change = 0;
    for (const auto& [row, reading] : run.layout.readings(true)) {
      const double own = std::abs(run.layout.read(run.sums, there, row, reading));
      if (reading == Reading::level)
        change = std::max(change, own / layout.scale(sums, at, row, reading));
    }
    // The bound takes the worst copula. The last two steps show what share of it this one reaches,
    // unless they passed through a gap in the lines.
    const double rate = after < 0.9 * before ? change * tail / (before - after) : kInfinity;
    const double reached = kSafety * std::max(rate, std::exchange(last_rate, rate));
    rest = after > 0 ? std::min(left(), reached * after) : 0;
  }
  found[0].missing += rest;
  return found;
}

class FactorTotal : public DependentTotal {
 public:
  FactorTotal(std::vector<BookLine> lines, OneFactor copula, LawPointer frequency)
      : lines_(std::move(lines)), copula_(std::move(copula)), frequency_(std::move(frequency)) {
    for (const BookLine& line : lines_) {
      if (!line.count != !lines_[0].count)
        throw std::invalid_argument("all lines must be cells, or none");
      const double fewest = !line.count ? 1 : line.count->low();
      const double most = !line.count                             ? 1
                          : frequency_ && frequency_->high() == 0 ? 0
                                                                  : line.count->high();
      low_ += fewest * line.law->low();
      high_ += most && line.law->high() ? most * line.law->high() : 0;
    }
  }

  double low() const override { return low_; }
  double high() const override { return high_; }
  std::size_t leaf_count() const override { return factor::leaf_count(lines_); }

  // Between the quantiles of comonotone lines and of independent normal ones.
  double guess(Tails tails) const override {
    const Book& own = book();
    const double tie =
        lines_[0].count ? 0 : copula_.concordance();  // A cell's claims are not tied.
    double sum = 0, norm = 0;
    for (std::size_t i = 0; i < lines_.size(); ++i) {
      const double each = std::abs(own.quantile(i, tails) - own.medians[i]);
      sum += each;
      norm = std::hypot(norm, each);
    }
    const double move = std::hypot(tie ? tie * sum : 0, std::sqrt(1 - tie * tie) * norm);
    return std::clamp(own.median + (tails.upper < tails.lower ? move : -move), low_, high_);
  }

  SegmentPointer segment(const SegmentRequest& request) const override {
    Goal goal{request};
    const bool is_mirrored = request.side == Side::lower && low_ == -kInfinity;
    if (is_mirrored) {
      goal.side = Side::upper;
      goal.from = -request.to;
      goal.to = -request.from;
    }
    if (request.side == Side::lower) goal.needs_excess = goal.needs_shares = false;
    if (motion_count(lines_)) goal.moves = std::exchange(goal.needs_shares, false);
    goal.needs_excess |= goal.moves && !goal.needs_densities;
    const double high = is_mirrored ? -low_ : high_;
    goal.to = std::min(goal.to, high);
    goal.from = std::min(goal.from, high);
    goal.floor = std::max(goal.floor, std::exp(-kFactorDepth));
    return std::make_shared<LatticeSegment>(solutions_of(is_mirrored ? mirror() : book(), goal),
                                            high, is_mirrored);
  }

 private:
  const Book& book() const {
    return book_.get([this] { return Book(lines_, copula_, frequency_); });
  }

  const Book& mirror() const {
    return mirror_.get([this] {
      std::vector<BookLine> lines;
      for (const BookLine& line : lines_) lines.push_back({{reflected(line.law)}});
      return Book(std::move(lines), copula_.mirrored(), nullptr);
    });
  }

  std::vector<BookLine> lines_;
  OneFactor copula_;
  LawPointer frequency_;
  double low_ = 0;
  double high_ = 0;
  Lazy<Book> book_;
  Lazy<Book> mirror_;
};

}  // namespace

TotalPointer factor_total(std::vector<BookLine> lines, OneFactor copula, LawPointer frequency) {
  return std::make_shared<FactorTotal>(std::move(lines), std::move(copula), std::move(frequency));
}

}  // namespace bigjump::factor
