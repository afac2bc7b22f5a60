#include "dependence/pair/monotone_event.hpp"

#include <queue>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

// How well a level is known across a crossing.
Real blur(Tails from, Tails to) { return distance(from, to) + kEpsilon * smaller(to); }

bool x_is_sharper(const Segment& crossing) {
  return blur(crossing.from.of_x, crossing.to.of_x) < blur(crossing.from.of_y, crossing.to.of_y);
}

// Y's lead is how much further it is through its window than X. Where that is positive, the share
// that Y is at belongs to the event.
class Race {
 public:
  Race(const Line& line, const Windows& windows) : line_(line), windows_(windows) {}

  Real lead(Tails of_x, Tails of_y) const {
    return distance(windows_.of_x.offsets(of_x), windows_.of_y.offsets(of_y));
  }
  Real lead(const Spot& spot) const { return lead(spot.of_x, spot.of_y); }
  Tails share(const Spot& spot) const { return windows_.of_y.local(spot.of_y); }
  Tails share_of_x(const Spot& spot) const { return windows_.of_x.local(spot.of_x); }

  // The most and the least that sign * lead can be in a span.
  Real most(const Segment& span, int sign) const {
    return sign > 0 ? lead(span.from.of_x, span.to.of_y) : -lead(span.to.of_x, span.from.of_y);
  }
  Real least(const Segment& span, int sign) const { return -most(span, -sign); }

  // A lead this small is a tie.
  static Real rounding(const Spot& spot) {
    return 4 * kEpsilon * (smaller(spot.of_x) + smaller(spot.of_y));
  }

  bool is_tied(const Segment& span) const {
    return std::abs(lead(span.from)) <= rounding(span.from) &&
           std::abs(lead(span.to)) <= rounding(span.to);
  }

  // Calls emit(part, shares) for each part of a short span in which sign * lead is positive.
  template <class Emit>
  void parts_ahead(const Segment& span, int sign, const Emit& emit) const {
    const auto excess = [&](const Spot& spot) { return rounding(spot) - sign * lead(spot); };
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
    const bool first = excess(span.from) < 0, last = excess(span.to) < 0;
    const auto turn = first == last ? line_.turn(span, first ? -sign : sign) : std::nullopt;
    if (!turn) return monotone(span);
    monotone({span.from, *turn});
    monotone({*turn, span.to});
  }

 private:
  const Line& line_;
  const Windows& windows_;
};

}  // namespace

RisingEvent rising_event(const Line& line, const Windows& windows, Real negligible) {
  const Race race(line, windows);
  RisingEvent event;
  const auto add = [&](Interval run) {
    if (run.width <= 0) return;
    event.runs.push_back(run);
    event.share.value += run.width;
  };
  std::vector<Segment> spans;
  std::priority_queue<std::pair<Real, std::size_t>> open;
  const auto push = [&](const Segment& span) {
    const Interval shares = Interval::between(race.share(span.from), race.share(span.to));
    if (shares.width <= 0 || race.most(span, 1) <= 0) return;
    if (race.least(span, 1) > 0) return add(shares);
    open.emplace(shares.width, spans.size());
    spans.push_back(span);
  };
  const Real least = line.resolution() / windows.of_y.width;
  for (push(Line::whole()); !open.empty();) {
    if (spans.size() % 512 < 2) Control::check_current();
    const auto [width, index] = open.top();
    const Segment span = spans[index];
    open.pop();
    if (width <= least) break;
    if (width <= negligible * event.share.value) {
      event.share.error += width;
    } else if (const auto stop = line.cut(span)) {
      const Tails from = race.share(stop->before), to = race.share(stop->at);
      if (race.lead(stop->at) > Race::rounding(stop->at))
        add(Interval::between(held(race.share_of_x(stop->at), from, to), to));
      push({span.from, stop->before});
      push({stop->at, span.to});
    } else if (race.is_tied(span)) {
      event.share.error += width;
    } else {
      race.parts_ahead(span, 1, [&](const Segment&, Interval shares) { add(shares); });
    }
  }
  return event;
}

Real length_ahead(const Line& line, const Windows& windows, int sign, Real enough) {
  const Race race(line, windows);
  Real length = 0;
  const auto add = [&](const Segment& part, Interval = {}) {
    length += std::abs(part.to.x) < std::abs(part.to.y) ? part.to.x - part.from.x
                                                        : part.to.y - part.from.y;
  };
  std::vector<Segment> open{Line::whole()};
  for (std::size_t count = 1; !open.empty() && length <= enough; ++count) {
    if (count % 512 == 0) Control::check_current();
    const Segment span = open.back();
    open.pop_back();
    if (race.most(span, sign) <= line.resolution()) continue;
    if (race.least(span, sign) > Race::rounding(span.to)) {
      add(span);
    } else if (const auto stop = line.cut(span)) {
      open.insert(open.end(), {{span.from, stop->before}, {stop->at, span.to}});
    } else {
      race.parts_ahead(span, sign, add);
    }
  }
  return length;
}

// Its share is the greatest min(P(X > x), P(Y <= y)) along the line, and so is where those cross.
Tails falling_event(const Line& line, const Windows& windows) {
  const auto by_x = [&](const Spot& spot) { return windows.of_x.local(spot.of_x); };
  const auto by_y = [&](const Spot& spot) { return windows.of_y.local(spot.of_y).swapped(); };
  const auto past = [&](const Spot& spot) {
    return distance(windows.of_y.offsets(spot.of_y).swapped(), windows.of_x.offsets(spot.of_x));
  };
  const auto start = [&](const Spot& spot) {
    return precedes(by_x(spot), by_y(spot)) ? by_y(spot) : by_x(spot);
  };
  Segment span = Line::whole();
  while (const auto stop = line.cut(span)) {
    if (past(stop->before) >= 0) {
      span.to = stop->before;
    } else if (past(stop->at) < 0) {
      span.from = stop->at;
    } else {
      return precedes(start(stop->at), start(stop->before)) ? start(stop->at) : start(stop->before);
    }
  }
  const Segment cross = line.crossing(span, past);
  return x_is_sharper(cross) ? by_x(cross.to) : by_y(cross.to);
}

}  // namespace bigjump
