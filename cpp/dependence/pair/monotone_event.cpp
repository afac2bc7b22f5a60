#include "dependence/pair/monotone_event.hpp"

#include <queue>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

// How well a level is known across a crossing.
Real uncertainty(Tails from, Tails to) { return distance(from, to) + kEpsilon * smaller(to); }

bool x_is_sharper(const Segment& crossing) {
  return uncertainty(crossing.from.of_x, crossing.to.of_x) <
         uncertainty(crossing.from.of_y, crossing.to.of_y);
}

// Y's share less X's share, along the line. Where that gap is positive, X exceeds y + u at Y's
// share, which therefore belongs to the event.
class ShareGap {
 public:
  ShareGap(const Line& line, const Windows& windows) : line_(line), windows_(windows) {}

  Real at(Tails of_x, Tails of_y) const {
    return distance(windows_.of_x.offsets(of_x), windows_.of_y.offsets(of_y));
  }
  Real at(const LinePoint& point) const { return at(point.of_x, point.of_y); }
  Tails share(const LinePoint& point) const { return windows_.of_y.local(point.of_y); }
  Tails share_of_x(const LinePoint& point) const { return windows_.of_x.local(point.of_x); }

  // Bounds on sign * gap within a segment.
  Real most(const Segment& segment, int sign) const {
    return sign > 0 ? at(segment.from.of_x, segment.to.of_y)
                    : -at(segment.to.of_x, segment.from.of_y);
  }
  Real least(const Segment& segment, int sign) const { return -most(segment, -sign); }

  // A gap this small is a tie.
  static Real rounding(const LinePoint& point) {
    return 4 * kEpsilon * (smaller(point.of_x) + smaller(point.of_y));
  }

  bool is_tied(const Segment& segment) const {
    return std::abs(at(segment.from)) <= rounding(segment.from) &&
           std::abs(at(segment.to)) <= rounding(segment.to);
  }

  // Calls emit(part, shares) for each part of a short segment in which sign * gap is positive.
  template <class Emit>
  void positive_parts(const Segment& segment, int sign, const Emit& emit) const {
    const auto excess = [&](const LinePoint& point) { return rounding(point) - sign * at(point); };
    const auto monotone = [&](const Segment& part) {
      const bool first = excess(part.from) < 0, last = excess(part.to) < 0;
      const Tails from = share(part.from), to = share(part.to);
      if (first == last) return first ? emit(part, Interval::between(from, to)) : void();
      const Segment cross = line_.crossing(part, excess);
      const Tails level =
          held(x_is_sharper(cross) ? share_of_x(cross.to) : share(cross.to), from, to);
      if (first) return emit(Segment{part.from, cross.from}, Interval::between(from, level));
      emit(Segment{cross.to, part.to}, Interval::between(level, to));
    };
    const bool first = excess(segment.from) < 0, last = excess(segment.to) < 0;
    const auto extremum =
        first == last ? line_.extremum(segment, first ? -sign : sign) : std::nullopt;
    if (!extremum) return monotone(segment);
    monotone({segment.from, *extremum});
    monotone({*extremum, segment.to});
  }

 private:
  const Line& line_;
  const Windows& windows_;
};

}  // namespace

ComonotoneEvent comonotone_event(const Line& line, const Windows& windows, Real negligible) {
  const ShareGap gap(line, windows);
  ComonotoneEvent event;
  const auto add = [&](Interval run) {
    if (run.width <= 0) return;
    event.runs.push_back(run);
    event.share.value += run.width;
  };
  std::vector<Segment> segments;
  std::priority_queue<std::pair<Real, std::size_t>> open;
  const auto push = [&](const Segment& segment) {
    const Interval shares = Interval::between(gap.share(segment.from), gap.share(segment.to));
    if (shares.width <= 0 || gap.most(segment, 1) <= 0) return;
    if (gap.least(segment, 1) > 0) return add(shares);
    open.emplace(shares.width, segments.size());
    segments.push_back(segment);
  };
  const Real least = line.resolution() / windows.of_y.width;
  for (push(Line::whole()); !open.empty();) {
    if (segments.size() % 512 < 2) Control::check_current();
    const auto [width, index] = open.top();
    const Segment segment = segments[index];
    open.pop();
    if (width <= least) break;
    if (width <= negligible * event.share.value) {
      event.share.error += width;
    } else if (const auto split = line.bisect(segment)) {
      const Tails from = gap.share(split->before), to = gap.share(split->at);
      if (gap.at(split->at) > ShareGap::rounding(split->at))
        add(Interval::between(held(gap.share_of_x(split->at), from, to), to));
      push({segment.from, split->before});
      push({split->at, segment.to});
    } else if (gap.is_tied(segment)) {
      event.share.error += width;
    } else {
      gap.positive_parts(segment, 1, [&](const Segment&, Interval shares) { add(shares); });
    }
  }
  return event;
}

Real length_of_positive_gap(const Line& line, const Windows& windows, int sign, Real enough) {
  const ShareGap gap(line, windows);
  Real length = 0;
  const auto add = [&](const Segment& part, Interval = {}) {
    length += std::abs(part.to.x) < std::abs(part.to.y) ? part.to.x - part.from.x
                                                        : part.to.y - part.from.y;
  };
  std::vector<Segment> open{Line::whole()};
  for (std::size_t count = 1; !open.empty() && length <= enough; ++count) {
    if (count % 512 == 0) Control::check_current();
    const Segment segment = open.back();
    open.pop_back();
    if (gap.most(segment, sign) <= line.resolution()) continue;
    if (gap.least(segment, sign) > ShareGap::rounding(segment.to)) {
      add(segment);
    } else if (const auto split = line.bisect(segment)) {
      open.insert(open.end(), {{segment.from, split->before}, {split->at, segment.to}});
    } else {
      gap.positive_parts(segment, sign, add);
    }
  }
  return length;
}

// Its share is the greatest min(P(X > x), P(Y <= y)) along the line, and so is where those cross.
Tails countermonotone_event(const Line& line, const Windows& windows) {
  const auto by_x = [&](const LinePoint& point) { return windows.of_x.local(point.of_x); };
  const auto by_y = [&](const LinePoint& point) {
    return windows.of_y.local(point.of_y).swapped();
  };
  const auto past = [&](const LinePoint& point) {
    return distance(windows.of_y.offsets(point.of_y).swapped(), windows.of_x.offsets(point.of_x));
  };
  const auto start = [&](const LinePoint& point) {
    return precedes(by_x(point), by_y(point)) ? by_y(point) : by_x(point);
  };
  Segment segment = Line::whole();
  while (const auto split = line.bisect(segment)) {
    if (past(split->before) >= 0) {
      segment.to = split->before;
    } else if (past(split->at) < 0) {
      segment.from = split->at;
    } else {
      return precedes(start(split->at), start(split->before)) ? start(split->at)
                                                              : start(split->before);
    }
  }
  const Segment cross = line.crossing(segment, past);
  return x_is_sharper(cross) ? by_x(cross.to) : by_y(cross.to);
}

}  // namespace bigjump
