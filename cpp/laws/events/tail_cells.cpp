#include "laws/events/tail_cells.hpp"

#include <numeric>

#include "numerics/compensated_sum.hpp"
#include "numerics/kernels.hpp"
#include "numerics/parallel.hpp"

namespace bigjump::events {
namespace {

constexpr std::size_t kFewCells = 1000, kMostCells = 300'000;
constexpr double kSmoothTolerance = 1e-13;  // On an event's miss, over its share of the tail.
constexpr double kRemoteTail = 1e-280, kLeastTail = 1e-290;
constexpr double kNoiseSafety = 8;
constexpr double kRoughSafety = 4;  // Between a rough event's miss and the error of its fit.
// A cell is cut at an exposure whose events have this share of its error, and then ever nearer.
constexpr double kLeadingShare = 0.25, kGrading = 8;

// One tail of an event: P(X > x), or else minus P(X <= x).
struct SignedTail {
  double value;

  bool is_lower() const { return std::signbit(value); }
  double below() const { return is_lower() ? -value : 1 - value; }
  double above() const { return is_lower() ? 1 + value : value; }
};

struct Member {
  std::uint32_t event;
  float share;  // Of the cell's error.
  SignedTail at_from;
  SignedTail at_to;

  double mass() const {
    return at_to.is_lower() ? at_to.below() - at_from.below() : at_from.above() - at_to.above();
  }
};

struct Draft {
  double from;
  double to;
  SmoothPart smooth;
  std::vector<Member> members;
  double below = 0;  // Of all the events, as is `above`.
  double above = 0;
  bool is_remote = false;
  double tail_error = 0;

  double log_width() const { return std::log1p((to - from) / from); }
  double error() const { return std::min(tail_error, log_width()); }
  Side side() const { return below < above ? Side::lower : Side::upper; }
};

class CellBuilder {
 public:
  explicit CellBuilder(const std::vector<BetaEvent>& events) : events_(events) {}

  TailCells build(double from, double to, double owed) const {
    const auto is_better = [](const Draft& a, const Draft& b) { return a.error() < b.error(); };
    std::vector<Draft> drafts;
    drafts.push_back(whole(from, to));
    while (drafts.front().error() > (drafts.size() < kFewCells ? kFullAccuracy : owed) &&
           drafts.size() < kMostCells) {
      std::pop_heap(drafts.begin(), drafts.end(), is_better);
      Draft right = split_off(drafts.back());
      std::push_heap(drafts.begin(), drafts.end(), is_better);
      drafts.push_back(std::move(right));
      std::push_heap(drafts.begin(), drafts.end(), is_better);
    }
    TailCells row{{}, {}, {}, std::max(drafts.front().error(), kFullAccuracy)};
    std::sort(drafts.begin(), drafts.end(),
              [](const Draft& a, const Draft& b) { return a.from < b.from; });
    row.cells.reserve(drafts.size());
    for (Draft& draft : drafts) {
      row.starts.push_back(draft.from);
      row.odds.push_back(draft.below / (draft.above + mass_of(draft)));
      row.cells.push_back(finished(std::move(draft), row.error));
    }
    return row;
  }

 private:
  // Calls take(k, the tail) for each k, whose event and point are pair(k).
  template <class Pair, class Take>
  void for_tails(std::size_t count, const Pair& pair, const Take& take) const {
    Batch batch;
    std::size_t places[kBatch];
    for (std::size_t k = 0; k < count; batch.size = 0) {
      Control::check_current();
      for (; k < count && batch.size < kBatch; ++k) {
        const auto [event, x] = pair(k);
        if (x >= events_[event].exposure) {
          take(k, SignedTail{0});
        } else {
          places[batch.size] = k;
          batch.add(events_[event], x);
        }
      }
      batch.find_tails();
      kernels().exp(batch.log_terms, batch.log_terms, batch.size, {}, {});
      for (std::size_t i = 0; i < batch.size; ++i)
        take(places[i], SignedTail{std::clamp(batch.log_terms[i] * batch.ratios[i], -1.0, 1.0)});
    }
  }

  void read_edge(std::vector<Member>& members, double x, SignedTail Member::* edge) const {
    for_tails(
        members.size(), [&](std::size_t k) { return std::pair(members[k].event, x); },
        [&](std::size_t k, SignedTail tail) { members[k].*edge = tail; });
  }

  Draft whole(double from, double to) const {
    Draft draft{from, to, {}, std::vector<Member>(events_.size())};
    for (std::uint32_t k = 0; k < events_.size(); ++k) draft.members[k].event = k;
    read_edge(draft.members, from, &Member::at_from);
    read_edge(draft.members, to, &Member::at_to);
    settle(draft);
    return draft;
  }

  double mass_of(const Draft& draft) const {
    double mass = draft.log_width() * weighted(kCellRule.weights, draft.smooth.density.data());
    for (const Member& member : draft.members) mass += events_[member.event].weight * member.mass();
    return mass;
  }

  double cut_of(const Draft& draft) const {
    const double width = draft.to - draft.from;
    const double middle = draft.from + draft.from * std::expm1(draft.log_width() / 2);
    const auto worst = std::max_element(draft.members.begin(), draft.members.end(),
                                        [](auto& a, auto& b) { return a.share < b.share; });
    const BetaEvent& event = events_[worst->event];
    double share = 0;
    for (const Member& member : draft.members)
      share += events_[member.event].exposure == event.exposure ? member.share : 0;
    if (share < kLeadingShare || event.exposure > draft.to) return middle;
    if (event.exposure < draft.to) return event.exposure;
    return event.b < 1 && event.mean < draft.from ? draft.to - width / kGrading : middle;
  }

  // Leaves the left part in place of the whole, and returns the right.
  Draft split_off(Draft& left) const {
    const double cut = cut_of(left), whole_width = left.log_width();
    const CellSeries density = series_through(left.smooth.density);
    Draft right{cut, std::exchange(left.to, cut), left.smooth, left.members};
    read_edge(left.members, cut, &Member::at_to);
    for (std::size_t k = 0; k < left.members.size(); ++k)
      right.members[k].at_from = left.members[k].at_to;

    const auto inherit = [&](Draft& part, double start) {
      kernels().chebyshev(density.data(), kCellNodes, kCellRule.shares.data(),
                          part.smooth.density.data(), kCellNodes,
                          {2 * part.log_width() / whole_width, 2 * start / whole_width - 1});
      return part.log_width() * weighted(kCellRule.weights, part.smooth.density.data());
    };
    right.smooth.below += inherit(left, 0);
    left.smooth.above += inherit(right, left.log_width());
    settle(left);
    settle(right);
    return right;
  }

  void add_up_tails(Draft& draft) const {
    CompensatedSum below(draft.smooth.below), above(draft.smooth.above);
    for (const Member& member : draft.members) {
      below += events_[member.event].weight * member.at_from.below();
      above += events_[member.event].weight * member.at_to.above();
    }
    draft.below = double(below), draft.above = double(above);
  }

  // The densities of log x at a cell's nodes, which lie `logs` and `steps` past its start.
  static void read_densities(Batch& batch, const CellValues& logs, const CellValues& steps,
                             double* out) {
    constexpr double kLargestGrowth = 600;
    double scales[kBatch];
    batch.find_terms();
    kernels().exp(batch.log_terms, batch.log_terms, batch.size, {}, {});
    for (std::size_t i = 0; i < batch.size; ++i) {
      const double scale = scales[i] = -1 / (batch.events[i]->exposure - batch.x[i]);
      for (std::size_t j = 0; j < kCellNodes; ++j)
        out[i * kCellNodes + j] = std::max(steps[j] * scale, -1 + kEpsilon);
    }
    kernels().log1p(out, out, batch.size * kCellNodes, {}, {});
    for (std::size_t i = 0; i < batch.size; ++i) {
      const double a = batch.events[i]->a, b = batch.events[i]->b;
      double* own = out + i * kCellNodes;
      for (std::size_t j = 0; j < kCellNodes; ++j)
        own[j] = std::clamp(a * logs[j] + (b - 1) * own[j], -kLargestGrowth, kLargestGrowth);
    }
    kernels().exp(out, out, batch.size * kCellNodes, {}, {});
    for (std::size_t i = 0; i < batch.size; ++i) {
      const double first = -batch.log_terms[i] * (scales[i] * batch.events[i]->exposure);
      double* own = out + i * kCellNodes;
      for (std::size_t j = 0; j < kCellNodes; ++j) own[j] *= first;
      for (std::size_t j = kCellNodes - 1; steps[j] * scales[i] < -1; --j) own[j] = 0;
    }
  }

  // How far the integral of the polynomial through these densities may be from the event's tail.
  // A peak or a pole that lies between the nodes shows in the mass.
  static double miss_of(const Member& member, const double* densities, double width,
                        double magnitude) {
    const double mass = member.mass();
    const double last = std::abs(weighted(kCellRule.to_series[kCellNodes - 1], densities)) +
                        std::abs(weighted(kCellRule.to_series[kCellNodes - 2], densities));
    const double missing = std::abs(width * weighted(kCellRule.weights, densities) - mass);
    const bool is_complement = member.at_from.is_lower() != member.at_to.is_lower();
    const double sizes = std::abs(member.at_from.value) + std::abs(member.at_to.value);
    const double noise = kNoiseSafety * kEpsilon * (4 + magnitude) * (is_complement ? 1 : sizes);
    return last * width / 8 + std::max(missing - noise, 0.0) + 4 * kEpsilon * mass;
  }

  // Moves the members that the cell resolves into its smooth part, and judges the rest.
  void settle(Draft& draft) const {
    add_up_tails(draft);
    const double smaller = std::min(draft.below, draft.above), width = draft.log_width();
    if (smaller < kRemoteTail && smaller + mass_of(draft) < kRemoteTail) {
      draft.is_remote = true, draft.tail_error = 0, draft.members = {};
      return;
    }
    const double least = std::max(smaller, kLeastTail);
    const double common = least / double(draft.members.size());
    const bool is_lower = draft.side() == Side::lower;
    const auto allowed = [&](const Member& member) {
      const double own = is_lower ? member.at_from.below() : member.at_to.above();
      return kSmoothTolerance / 2 * (events_[member.event].weight * own + common);
    };
    CellValues logs, steps;
    for (std::size_t j = 0; j < kCellNodes; ++j) logs[j] = width * kCellRule.shares[j];
    kernels().expm1(logs.data(), steps.data(), kCellNodes, {}, {draft.from, 0});

    std::vector<Member>& members = draft.members;
    std::vector<double> misses;
    CompensatedSum below(draft.smooth.below), above(draft.smooth.above);
    for (std::size_t k = 0; k < members.size();) {
      Control::check_current();
      Batch batch;
      Member read[kBatch];
      SmoothPart part;
      double flat = 0;
      const auto take = [&](const Member& member, double weight) {
        part.below += weight * member.at_from.below();
        part.above += weight * member.at_to.above();
      };
      for (const std::size_t end = std::min(k + kBatch, members.size()); k < end; ++k) {
        const BetaEvent& event = events_[members[k].event];
        if (const double mass = event.weight * members[k].mass(); mass <= allowed(members[k])) {
          take(members[k], event.weight);
          flat += mass / width;
        } else {
          read[batch.size] = members[k];
          batch.add(event, draft.from);
        }
      }
      double densities[kBatch * kCellNodes];
      read_densities(batch, logs, steps, densities);
      for (std::size_t i = 0; i < batch.size; ++i) {
        const double weight = batch.events[i]->weight, *own = densities + i * kCellNodes;
        // Where the first density underflows, the others are lost, whatever its rounding.
        const double magnitude = own[0] > 0 ? batch.magnitudes[i] : 0;
        const double miss = weight * miss_of(read[i], own, width, magnitude);
        if (miss <= allowed(read[i])) {
          take(read[i], weight);
          for (std::size_t j = 0; j < kCellNodes; ++j) part.density[j] += weight * own[j];
        } else {
          members[misses.size()] = read[i];
          misses.push_back(std::fmin(kRoughSafety * miss, weight * read[i].mass()));
        }
      }
      for (std::size_t j = 0; j < kCellNodes; ++j)
        draft.smooth.density[j] += part.density[j] + flat;
      below += part.below, above += part.above;
    }
    draft.smooth.below = double(below), draft.smooth.above = double(above);
    members.resize(misses.size());
    members.shrink_to_fit();
    const double total = std::accumulate(misses.begin(), misses.end(), 0.0);
    for (std::size_t k = 0; k < members.size(); ++k) members[k].share = float(misses[k] / total);
    draft.tail_error = total / least;
  }

  // The members' tail, of a degree so low that a fit of 16 nodes finds nothing left over.
  CellSeries rough_tail(const Draft& draft) const {
    CellValues x, tails{};
    kernels().expm1(kCellRule.shares.data(), x.data(), kCellNodes, {draft.log_width(), 0},
                    {draft.from, draft.from});
    x.back() = draft.to;
    const bool is_lower = draft.side() == Side::lower;
    const auto event_of = [&](std::size_t k) { return draft.members[k / kCellNodes].event; };
    for_tails(
        draft.members.size() * kCellNodes,
        [&](std::size_t k) { return std::pair(event_of(k), x[k % kCellNodes]); },
        [&](std::size_t k, SignedTail tail) {
          tails[k % kCellNodes] +=
              events_[event_of(k)].weight * (is_lower ? tail.below() : tail.above());
        });
    CellSeries series = series_through(tails);
    // A term of the same parity has the same values at the ends.
    for (const std::size_t k : {kCellNodes - 1, kCellNodes - 2})
      series[k - 2] += std::exchange(series[k], 0);
    return series;
  }

  TailCell finished(Draft draft, double error) const {
    const Form form = draft.is_remote                     ? Form::remote
                      : draft.tail_error <= kFullAccuracy ? Form::smooth
                      : draft.tail_error <= error         ? Form::rough
                                                          : Form::narrow;
    TailCell cell{draft.from,   draft.to, draft.log_width(), form,
                  draft.side(), {},       draft.smooth,      {}};
    for (const Member& member : draft.members) cell.others.push_back(member.event);
    if (form == Form::narrow) {
      const double half = mass_of(draft) / 2;
      cell.tail[0] = std::min(draft.below, draft.above) + half;
      cell.tail[1] = cell.side == Side::lower ? half : -half;
    } else if (form != Form::remote) {
      cell.tail = draft.smooth.tail(cell.side, cell.log_width);
      const CellSeries rough = draft.members.empty() ? CellSeries{} : rough_tail(draft);
      for (std::size_t k = 0; k < rough.size(); ++k) cell.tail[k] += rough[k];
    }
    return cell;
  }

  const std::vector<BetaEvent>& events_;
};

}  // namespace

CellSeries SmoothPart::tail(Side side, double log_width) const {
  CellSeries series = integral_from(side, series_through(density), log_width / 2);
  series[0] += side == Side::lower ? below : above;
  return series;
}

void TailCell::read(const double* x, double* out, std::size_t size) const {
  for (std::size_t i = 0; i < size; ++i) out[i] = x[i] - from;
  kernels().log1p(out, out, size, {1 / from, 0}, {});
  kernels().chebyshev(tail.data(), tail.size(), out, out, size, {2 / log_width, -1});
  for (std::size_t i = 0; i < size; ++i) out[i] = std::clamp(out[i], 0.0, 1.0);
}

TailCells tail_cells(const std::vector<BetaEvent>& events, double from, double to, double owed) {
  return CellBuilder(events).build(from, to, owed);
}

}  // namespace bigjump::events
