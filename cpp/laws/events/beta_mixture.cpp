#include "laws/events/beta_mixture.hpp"

#include "laws/events/tail_cells.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/lazy.hpp"
#include "numerics/parallel.hpp"
#include "numerics/search.hpp"

namespace bigjump::events {
namespace {

// Each row of cells spans so many octaves, and the first starts at 2^kFirstOctave.
constexpr int kRowOctaves = 8, kFirstOctave = -1000;
constexpr std::size_t kManyEvents = 2000;  // Worth threads.

std::size_t row_index(double x) {
  return std::size_t((std::ilogb(x) - kFirstOctave) / kRowOctaves);
}
double row_start(std::size_t index) {
  return std::ldexp(1.0, kFirstOctave + kRowOctaves * int(index));
}

// The sum of the exponentials, as a logarithm.
double log_sum(std::vector<double> logs) {
  const double top = logs.empty() ? -kInfinity : *std::max_element(logs.begin(), logs.end());
  if (std::isinf(top)) return top;
  kernels().exp(logs.data(), logs.data(), logs.size(), {1, -top}, {});
  return top + std::log(double(CompensatedSum(logs)));
}

// At its exposure a density goes as a power b - 1 of the distance.
bool are_jagged(const std::vector<BetaEvent>& events) {
  constexpr double kLeastShape = 2, kLeastSpread = 0.05;
  return std::any_of(events.begin(), events.end(), [](const BetaEvent& event) {
    const double relative_variance = event.b / event.a / (event.a + event.b + 1);
    return event.b < kLeastShape || relative_variance < kLeastSpread * kLeastSpread;
  });
}

// It is `mixed`, because a pole or a narrow event is as good as an atom, with gaps between them.
class MixedBetas final : public Law {
 public:
  MixedBetas(std::vector<BetaEvent> events, double least_mean, double high)
      : Law(0, high, Kind::mixed),
        events_(std::move(events)),
        rows_(row_index(std::nextafter(high, 0)) + 1),
        first_rough_(row_index(least_mean / 2)),
        is_jagged_(are_jagged(events_)) {
    for (const BetaEvent& event : events_) log_weights_.push_back(event.weight);
    kernels().log(log_weights_.data(), log_weights_.data(), log_weights_.size(), {}, {});
    // Below these rows every event is smooth, so the rest can wait, and will add no error.
    Control::run_current(
        rows_.size() - first_rough_, [&](std::size_t k) { row(first_rough_ + k); },
        events_.size() >= kManyEvents);
    for (std::size_t k = first_rough_; k < rows_.size(); ++k)
      error_ = std::max(error_, row(k).error);
  }

  double error() const { return error_; }

  // Neighbours that share a cell are read together.
  void logsf_block(const double* x, double* out, std::size_t size) const override {
    bool is_lower[kBlockSize] = {}, is_left[kBlockSize] = {};
    for (std::size_t first = 0, end; first < size; first = end) {
      end = first + 1;
      const TailCell* cell = x[first] < high() ? cell_at(x[first]) : nullptr;
      if (!cell || (cell->form == Form::remote && cell->side == Side::upper)) {
        out[first] = 1, is_left[first] = true;
        continue;
      }
      while (end < size && x[end] >= cell->from && x[end] < cell->to) ++end;
      cell->read(x + first, out + first, end - first);
      std::fill(is_lower + first, is_lower + end, cell->side == Side::lower);
    }
    double complements[kBlockSize];
    kernels().log1p(out, complements, size, {-1, 0}, {});
    kernels().log(out, out, size, {}, {});
    for (std::size_t i = 0; i < size; ++i) {
      if (is_lower[i]) out[i] = complements[i];
      if (is_left[i]) out[i] = double(log_tail(x[i]).upper());
    }
  }

  void isf_block(const double* u, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) out[i] = inverse(1 - u[i], u[i]);
  }

  void ppf_block(const double* p, double* out, std::size_t size) const override {
    for (std::size_t i = 0; i < size; ++i) out[i] = inverse(p[i], 1 - p[i]);
  }

  bool has_exact_blocks() const override { return true; }

  bool is_jagged() const override { return is_jagged_; }

  std::vector<double> breakpoints() const override {
    std::vector<double> points;
    for (std::size_t k = first_rough_; k < rows_.size(); ++k) {
      for (const TailCell& cell : row(k).cells) {
        if (cell.form != Form::rough && cell.form != Form::narrow) continue;
        if (points.empty() || points.back() < cell.from) points.push_back(cell.from);
        if (cell.to < high()) points.push_back(cell.to);
      }
    }
    return points;
  }

 private:
  static double read(const CellSeries& tail, double position) {
    return std::clamp(value_of(tail, position), 0.0, 1.0);
  }

  const TailCells& row(std::size_t index) const {
    return rows_[index].get([&] {
      return tail_cells(events_, row_start(index), std::min(row_start(index + 1), high()),
                        index < first_rough_ ? kFullAccuracy : kRoughAccuracy);
    });
  }

  // x is below the top. It is null before the first row.
  const TailCell* cell_at(double x) const {
    if (!(x >= row_start(0))) return nullptr;
    const TailCells& found = row(row_index(x));
    return &found.cells[count_not_above(found.starts.data(), found.starts.size(), x) - 1];
  }

  // The last cell that starts with no greater odds, if there is one.
  const TailCell* cell_with(double odds) const {
    std::size_t first = 0, end = rows_.size();
    (row(first_rough_).odds[0] <= odds ? first : end) = first_rough_;
    while (end - first > 1) {
      const std::size_t middle = (first + end) / 2;
      (row(middle).odds[0] <= odds ? first : end) = middle;
    }
    const TailCells& found = row(first);
    const std::size_t passed = count_not_above(found.odds.data(), found.odds.size(), odds);
    return passed ? &found.cells[passed - 1] : nullptr;
  }

  // By false position on the cell's series, with the weights of Anderson and Bjorck (1973).
  double inverse(double lower, double upper) const {
    constexpr double kLastMove = 1e-9;
    constexpr int kMostSteps = 60;
    const TailCell* cell = cell_with(lower / upper);
    if (!cell) return 0;
    if (cell->form == Form::remote) return quantile({lower, upper});
    const double wanted = cell->side == Side::lower ? lower : upper;
    const auto excess = [&](double position) { return value_of(cell->tail, position) - wanted; };
    double kept = -1, at_kept = excess(kept), last = 1, at_last = excess(last);
    if ((at_kept < 0) == (at_last < 0))
      return std::abs(at_kept) < std::abs(at_last) ? cell->from : cell->to;
    for (int step = 0; step < kMostSteps; ++step) {
      const double move = (kept - last) * (at_last / (at_last - at_kept)), next = last + move;
      if (std::abs(move) < kLastMove) {
        last = next;
        break;
      }
      const double at_next = excess(next), shrink = 1 - at_next / at_last;
      if ((at_next < 0) == (at_last < 0)) {
        at_kept *= shrink > 0 ? shrink : 0.5;
      } else {
        kept = last, at_kept = at_last;
      }
      last = next, at_last = at_next;
    }
    return std::min(cell->from * std::exp((last + 1) / 2 * cell->log_width), cell->to);
  }

  // Calls visit(batch, the events' indices) on those of the events that can exceed x.
  template <class Visit>
  void for_batches(const std::vector<std::uint32_t>* chosen, double x, const Visit& visit) const {
    const std::size_t count = chosen ? chosen->size() : events_.size();
    Batch batch;
    std::uint32_t indices[kBatch];
    for (std::uint32_t k = 0; k < count; batch.size = 0) {
      for (; k < count && batch.size < kBatch; ++k) {
        const std::uint32_t index = indices[batch.size] = chosen ? (*chosen)[k] : k;
        if (x < events_[index].exposure) batch.add(events_[index], x);
      }
      visit(batch, indices);
    }
  }

  // The logarithm of the part of one tail that comes from these events.
  double summed_tail(const std::vector<std::uint32_t>& chosen, double x, Side side) const {
    std::vector<double> logs;
    for (const std::uint32_t k : chosen) {
      if (side == Side::lower && x >= events_[k].exposure) logs.push_back(log_weights_[k]);
    }
    for_batches(&chosen, x, [&](Batch& batch, const std::uint32_t* indices) {
      batch.find_tails();
      for (std::size_t i = 0; i < batch.size; ++i) {
        const double own = batch.log_terms[i] + std::log(std::abs(batch.ratios[i]));
        const bool is_own = (batch.ratios[i] < 0) == (side == Side::lower);
        logs.push_back(log_weights_[indices[i]] + (is_own ? own : log_complement(own)));
      }
    });
    return log_sum(std::move(logs));
  }

  // The events that count in a tail, judged by their terms. Beyond its mean, an event's tail is
  // within exp(kMargin) of its term, over the lesser shape if that is below 1.
  std::vector<std::uint32_t> leading_events(double x, Side side) const {
    constexpr double kMargin = 100;
    std::vector<double> sizes(events_.size(), -kInfinity);
    double top = -kInfinity;
    for_batches(nullptr, x, [&](Batch& batch, const std::uint32_t* indices) {
      batch.find_terms();
      for (std::size_t i = 0; i < batch.size; ++i) {
        const double own = log_weights_[indices[i]] + batch.log_terms[i];
        sizes[indices[i]] = own - std::min(batch.events[i]->log_term_at_mean, 0.0);
        top = std::max(top, own);
      }
    });
    std::vector<std::uint32_t> leading;
    for (std::uint32_t k = 0; k < events_.size(); ++k) {
      const bool is_beyond = (x > events_[k].mean) == (side == Side::upper);
      if (!is_beyond || sizes[k] > top - kMargin + kEpsilon * top) leading.push_back(k);
    }
    return leading;
  }

  LogTail log_tail_inside(Real point) const override {
    const double x = double(point);
    if (x == 0 || x == high()) return {x == 0 ? Side::lower : Side::upper, -kInfinity};
    const TailCell* cell = cell_at(x);
    if (!cell || cell->form == Form::remote) {
      const Side side = cell ? cell->side : Side::lower;
      return {side, std::min(summed_tail(leading_events(x, side), x, side), 0.0)};
    }
    const double position = cell->position(x);
    if (cell->form != Form::narrow) return {cell->side, std::log(read(cell->tail, position))};
    const auto log_of = [&](Side side) {
      const double smooth = read(cell->smooth.tail(side, cell->log_width), position);
      return log_add(std::log(smooth), summed_tail(cell->others, x, side));
    };
    const LogTail first{cell->side, log_of(cell->side)};
    return first.log < -0.5 ? first : LogTail{opposite(first.side), log_of(opposite(first.side))};
  }

  // The logarithm of the density of log x, over the chosen events or all of them.
  double summed_density(const std::vector<std::uint32_t>* chosen, double x) const {
    std::vector<double> logs;
    for_batches(chosen, x, [&](Batch& batch, const std::uint32_t* indices) {
      batch.find_terms();
      double rests[kBatch];
      for (std::size_t i = 0; i < batch.size; ++i)
        rests[i] = (batch.events[i]->exposure - x) / batch.events[i]->exposure;
      kernels().log(rests, rests, batch.size, {}, {});
      for (std::size_t i = 0; i < batch.size; ++i)
        logs.push_back(log_weights_[indices[i]] + batch.log_terms[i] - rests[i]);
    });
    return log_sum(std::move(logs));
  }

  // At an end, only the events with the least shape there count.
  Real log_pdf_at(Side end) const {
    Real density = 0;
    for (const BetaEvent& event : events_) {
      if (end == Side::upper && event.exposure < high()) continue;
      const double own = end == Side::lower ? event.a : event.b;
      if (own < 1) return kInfinity;
      if (own == 1) density += event.weight * (event.a + event.b - 1) / event.exposure;
    }
    return std::log(density);
  }

  // A cell's polynomial is right only beside the tail, so in a valley the events are added up.
  Real log_pdf_inside(Real point) const override {
    constexpr double kValley = 1e-3;
    const double x = double(point);
    if (x == 0 || x == high()) return log_pdf_at(x == 0 ? Side::lower : Side::upper);
    if (const TailCell* cell = cell_at(x); cell && cell->form != Form::remote) {
      const double smooth = value_of(series_through(cell->smooth.density), cell->position(x));
      const double sum = log_add(std::log(std::max(smooth, 0.0)), summed_density(&cell->others, x));
      if (sum > std::log(kValley * cell->tail[0])) return sum - std::log(x);
    }
    return summed_density(nullptr, x) - std::log(x);
  }

  Real quantile_inside(Tails tails) const override {
    const TailCell* cell = cell_with(double(tails.lower / tails.upper));
    const bool is_placed = cell && cell->form != Form::remote;
    return quantile_by_bisection(*this, tails, is_placed ? cell->from : 0,
                                 is_placed ? cell->to : high());
  }

  std::vector<BetaEvent> events_;
  std::vector<double> log_weights_;
  std::vector<Lazy<TailCells>> rows_;
  std::size_t first_rough_;
  bool is_jagged_;
  double error_ = 0;
};

}  // namespace

BetaMixture beta_mixture(std::vector<BetaEvent> events) {
  double least_mean = kInfinity, high = 0;
  for (const BetaEvent& event : events) {
    least_mean = std::min(least_mean, event.mean);
    high = std::max(high, event.exposure);
  }
  const auto law = std::make_shared<MixedBetas>(std::move(events), least_mean, high);
  return {law, law->error()};
}

}  // namespace bigjump::events
