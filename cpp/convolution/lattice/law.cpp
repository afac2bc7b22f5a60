#include "convolution/lattice/law.hpp"

#include <array>

#include "laws/ties.hpp"
#include "numerics/search.hpp"

namespace bigjump::lattice {
namespace {

constexpr int kOrder = 12;
constexpr int kBefore = kOrder / 2 - 1;
constexpr std::size_t kMergedCells = std::size_t{1} << 17;

// The barycentric weights of equally spaced nodes: binomial coefficients of alternating sign.
constexpr std::array<double, kOrder> kBarycentric = [] {
  std::array<double, kOrder> weights{1};
  for (int j = 1; j < kOrder; ++j) weights[j] = -weights[j - 1] * (kOrder - j) / j;
  return weights;
}();

class DiscreteLaw final : public Law {
 public:
  DiscreteLaw(Frame frame, double low, double high, std::vector<PairSumsPointer> pairs,
              std::vector<TailTable> tables)
      : Law(low, high, Kind::discrete),
        frame_(frame),
        pairs_(std::move(pairs)),
        tables_(std::move(tables)) {
    for (std::size_t k = 1; k < tables_.size(); ++k) joints_.push_back(tables_[k].from);
    if (tables_.empty()) {
      median_ = least_double(-kInfinity, kInfinity, [&](double position) {
        return pair_tail(position, Side::upper) <= -std::log(2.0);
      });
    }
  }

  void logsf_block(const double* x, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) {
      const LogTail tail =
          x[i] < low() || x[i] >= high() ? log_tail(x[i]) : tail_at(position(x[i]));
      out[i] = tail.side == Side::upper ? double(tail.log) : log_complement(double(tail.log));
    }
  }

  std::vector<double> breakpoints() const override {
    constexpr double kDeepest = 745;
    return atoms(kDeepest).values;
  }

  Atoms atoms(double depth) const override {
    const double from =
        position(first_reaching(*this, Side::lower, -depth)) - (frame_.whole ? 1 : 0);
    // Off a lattice the search stops on the very edge of the last atom, where rounding decides.
    const double last = position(first_reaching(*this, Side::upper, -depth));
    const double to = frame_.whole ? last : last + rounding(last);
    const double slack = frame_.whole ? 0 : 2 * rounding(from);
    Atoms found;
    if (tables_.empty()) add_pairs(from - slack, to, kMostTrueAtoms, found);
    const double start = tables_.empty() ? 0 : std::max(from - slack, tables_.front().from);
    const double span = tables_.empty() ? 0 : std::min(to, tables_.back().to) - start;
    double width = span / kMergedCells;
    if (frame_.whole) width = span <= kMostTrueAtoms ? 1 : std::ceil(width);
    for (const TailTable& table : tables_) {
      add_table(table, std::max(from - slack, table.from), std::min(to, table.to), width, found);
    }
    found = sorted_atoms(found);
    for (double& place : found.values) place = std::clamp(value(place), low(), high());
    return found;
  }

  std::optional<double> tied_atom(double x, double size, Side) const override {
    double within = rounding(x) + ties::width(size), atom = kInfinity;
    if (frame_.whole) {
      within = std::min(within, ties::kShareOfGap * frame_.stride / frame_.divisor);
      atom = value(std::round((x * frame_.divisor - frame_.offset) / frame_.stride));
    } else {
      atom = next_atom(x - within);
    }
    return std::abs(atom - x) <= within ? std::optional(atom) : std::nullopt;
  }

 private:
  double next_atom(double x) const {
    double atom = kInfinity;
    for (const PairSumsPointer& sums : pairs_) atom = std::min(atom, sums->next_atom(x));
    return atom;
  }

  double value(double place) const {
    return (frame_.offset + place * frame_.stride) / frame_.divisor;
  }

  double rounding(double x) const { return ties::sum_width(std::abs(x) + frame_.magnitude); }

  // Just past the atoms that count as at most x.
  double position(double x) const {
    if (std::isinf(x)) return x;
    if (!frame_.whole) return x + rounding(x);
    const double slack = std::min(rounding(x) * frame_.divisor / frame_.stride, ties::kShareOfGap);
    return std::floor((x * frame_.divisor - frame_.offset) / frame_.stride + slack) + 0.5;
  }

  double pair_tail(double place, Side side) const {
    double sum = -kInfinity;
    for (const PairSumsPointer& sums : pairs_) sum = log_add(sum, sums->log_tail(place, side));
    return sum;
  }

  LogTail tail_at(double place) const {
    if (std::isinf(place)) return {place > 0 ? Side::upper : Side::lower, -kInfinity};
    if (tables_.empty()) {
      const Side side = place < median_ ? Side::lower : Side::upper;
      return {side, std::min(pair_tail(place, side), 0.0)};
    }
    const TailTable& tail = tables_[count_not_above(joints_.data(), joints_.size(), place)];
    const Side side = tail.table->tilt > 0 ? Side::upper : Side::lower;
    const double log = tail.table->log_at(place);
    return {side, std::min(tail.partial ? log_add(log, pair_tail(place, side)) : log, 0.0)};
  }

  void add_pairs(double from, double to, std::size_t most, Atoms& found) const {
    for (const PairSumsPointer& sums : pairs_) {
      const bool all = sums->size() <= double(most);
      const Atoms own = sums->between(from, to, all ? most : std::min(most, kMergedCells));
      for (std::size_t i = 0; i < own.size(); ++i) found.add(own.values[i], own.log_masses[i]);
    }
  }

  // Cells of the given width, each with its mass at its middle.
  void add_table(const TailTable& tail, double from, double to, double width, Atoms& found) const {
    if (frame_.whole) {
      from = std::floor(from) + 0.5;
      to = std::floor(to) + 0.5;
    }
    if (!(from < to)) return;
    const std::size_t cells = std::size_t(std::ceil((to - from) / width));
    const bool upper = tail.table->tilt > 0;
    const auto edge = [&](std::size_t k) {
      return std::min(from + width * double(upper ? cells - k : k), to);
    };
    // On a lattice the innermost edge lies half a step inside the next window. A steep lower table
    // is all rounding there, so that window is asked.
    const auto log_at = [&](double place) {
      if (upper || !frame_.whole || place < tail.to) return tail.table->log_at(place);
      const double log = double(tail_at(place).lower());
      return tail.partial ? log_subtract(log, pair_tail(place, Side::lower)) : log;
    };
    // From the outside in, so that noise cannot make a mass negative.
    const std::size_t first = found.size();
    double beyond = log_at(edge(0));
    if (!upper && &tail == &tables_.front() && from < tail.from + 1 && frame_.whole) {
      found.add(from - 0.5, beyond);
    }
    for (std::size_t k = 1; k <= cells; ++k) {
      const double log = std::max(log_at(edge(k)), beyond);
      found.add(edge(k - 1) / 2 + edge(k) / 2, log_subtract(log, beyond));
      beyond = log;
    }
    if (upper) {
      std::reverse(found.values.begin() + first, found.values.end());
      std::reverse(found.log_masses.begin() + first, found.log_masses.end());
    }
    if (!tail.partial) return;
    const bool lowest = &tail == &tables_.front();
    add_pairs(lowest ? from - width : std::nextafter(from, kInfinity), to, cells, found);
  }

  LogTail log_tail_inside(Real x) const override { return tail_at(position(double(x))); }
  Real log_pdf_inside(Real) const override { return -kInfinity; }

  Real quantile_inside(Tails tails) const override {
    const Side side = tails.lower < tails.upper ? Side::lower : Side::upper;
    const double level = double(std::log(std::min(tails.lower, tails.upper)));
    const double x = first_reaching(*this, side, level);
    if (frame_.whole) return value(position(x) - 0.5);
    const double atom = next_atom(x - rounding(x));
    return atom <= x + 2 * rounding(x) ? atom : x;
  }

  Frame frame_;
  std::vector<PairSumsPointer> pairs_;
  std::vector<TailTable> tables_;
  std::vector<double> joints_;
  double median_ = 0;
};

}  // namespace

double TiltedTable::log_at(double position) const {
  const double last = double(values.size() - kOrder + kBefore);
  const double place = std::clamp((position - start) / step, double(kBefore), last);
  const std::size_t cell = std::size_t(place);
  const double within = place - double(cell);
  double value = values[cell];
  if (within > 0) {
    double sum = 0, total = 0;
    for (int j = 0; j < kOrder; ++j) {
      const double weight = kBarycentric[j] / (within - (j - kBefore));
      sum += weight * values[cell - kBefore + j];
      total += weight;
    }
    value = sum / total;
  }
  return value > 0 ? std::log(value) + (log_scale - tilt * (position - start)) : -kInfinity;
}

double first_reaching(const Law& law, Side side, double level) {
  return least_double(law.low(), law.high(), [&](double x) {
    const double log = double(law.log_tail(x).of(side));
    return side == Side::lower ? log >= level : log <= level;
  });
}

LawPointer discrete_law(Frame frame, double low, double high, std::vector<PairSumsPointer> pairs,
                        std::vector<TailTable> tables) {
  return std::make_shared<DiscreteLaw>(frame, low, high, std::move(pairs), std::move(tables));
}

}  // namespace bigjump::lattice
