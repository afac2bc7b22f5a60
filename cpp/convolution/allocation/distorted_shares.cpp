// The range of the total is cut into cells. Each adds its distorted probability times the leaf's
// mean within it, which is exact at an atom and of second order elsewhere, so Romberg's method
// applies. It needs no derivative of g. That mean is a ratio of differences of tails, which is
// sound however lumpy the total is. Where g is too steep for that, or E[X; S > x] is infinite, it
// is a ratio of densities.
#include "convolution/allocation/distorted_shares.hpp"

#include <numeric>

#include "convolution/allocation/octaves.hpp"
#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kCells = 8;           // In a panel.
constexpr std::size_t kMostHalvings = 400;  // In an octave.
constexpr Real kRarestRetry = 1e-7;         // Beyond this tail, densities are no better resolved.
constexpr Real kRoundingOfMass = 1e-12;
constexpr double kShortChord = 1e-7;  // Of a tail.

struct Edge {
  double x;
  Approximate tail;
  Approximate density;        // NaN unless the densities were asked for.
  std::vector<Share> shares;  // Of the goal's leaves.
  Real distorted = 0;
  Approximate steepness{NAN};  // Of g at the tail, for derivatives only.
};

// Whether a cell's slope is the steepness at its edges.
bool is_gap(const Edge& a, const Edge& b) {
  return !std::isnan(a.steepness.value) &&
         std::abs(a.tail.value - b.tail.value) < kShortChord * a.tail.value;
}

// Of g over a cell, or NaN if the cell holds nothing.
Real slope_over(const Edge& a, const Edge& b) {
  if (is_gap(a, b)) return (a.steepness.value + b.steepness.value) / 2;
  const Real mass = a.tail.value - b.tail.value;
  return std::abs(mass) > kRoundingOfMass * a.tail.value ? (a.distorted - b.distorted) / mass : NAN;
}

// These two take a cell's edges from left to right.
Real by_differences(const Edge& a, const Edge& b, std::size_t leaf) {
  const Real slope = slope_over(a, b);
  if (std::isnan(slope) || slope == 0) return 0;
  return slope * (a.shares[leaf].beyond.value - b.shares[leaf].beyond.value);
}

Real by_densities(const Edge& a, const Edge& b, std::size_t leaf) {
  const Real weight = a.distorted - b.distorted;
  if (weight == 0) return 0;
  return weight * (a.shares[leaf].density.value + b.shares[leaf].density.value) /
         (a.density.value + b.density.value);
}

template <class Cell>
Approximate romberg(const std::vector<Edge>& edges, const Cell& cell) {
  std::vector<Real> row;
  Real coarser = 0;
  for (std::size_t stride = edges.size() - 1; stride; stride /= 2) {
    Real sum = 0, power = 1;
    for (std::size_t k = stride; k < edges.size(); k += stride)
      sum += cell(edges[k - stride], edges[k]);
    coarser = row.empty() ? sum : row.back();
    for (Real& entry : row) sum += (sum - std::exchange(entry, sum)) / ((power *= 4) - 1);
    row.push_back(sum);
  }
  return {row.back(), std::abs(row.back() - coarser)};
}

// What a panel adds to one leaf.
struct Addend {
  Approximate sum;  // Its error is what halving would lessen.
  Real noise = 0;   // What the segment's errors add to that.
  Real slope = 0;   // By which the far edge's E[X; S > x] is multiplied.

  Real error() const { return std::isfinite(sum.value + noise) ? sum.error + noise : kInfinity; }
};

// The integrals from a starting point out into one tail. Each segment takes over the last edge of
// the one before, so an edge's error counts only by as much as the slope of g changes there.
class Sweep {
 public:
  Sweep(const DependentTotal& total, const Distortion& g, const DistortedGoal& goal)
      : total_(total), g_(g), goal_(goal), octaves_(total), tolerance_(goal.rtol * goal.size / 6) {}

  std::vector<Approximate> run() {
    const double start = total_.guess(Tails::from_upper(goal_.middle));
    SegmentRequest request{start, start, Side::upper, segment_rtol(0, goal_.rtol)};
    request.needs_shares = true;
    request.needs_densities = has_densities_ = lacks_means_;
    const SegmentPointer segment = total_.segment(request);
    if (goal_.are_derivatives) magnify(read(*segment, {start}).front());
    const Edge middle = read(*segment, {start}).front();
    std::vector<Approximate> sums = into(Side::upper, middle);
    const std::vector<Approximate> lower = into(Side::lower, middle);
    for (std::size_t k = 0; k < sums.size(); ++k) {
      sums[k].add(lower[k]);
      sums[k] = {sums[k].value / gains_[k], sums[k].error / gains_[k]};
    }
    return sums;
  }

 private:
  struct Progress {
    Edge edge;
    std::vector<Approximate> sums;
    std::vector<Real> slopes;  // As in `Addend`, or NaN at the start.
  };

  std::size_t leaves() const { return goal_.leaves.size(); }
  bool is_rising() const { return side_ == Side::upper; }
  Real tail_beyond(const Edge& edge) const {
    return is_rising() ? edge.tail.value : 1 - edge.tail.value;
  }

  // Each leaf is brought to the size of the measure, so that they can share a tolerance.
  void magnify(const Edge& middle) {
    constexpr Real kLeastShare = 1e-4;
    for (std::size_t k = 0; k < leaves(); ++k) {
      const Real beyond = std::abs(middle.shares[k].beyond.value) / middle.tail.value;
      gains_[k] = goal_.size /
                  std::fmax(std::fmax(beyond, std::abs(goal_.means[k])), kLeastShare * goal_.size);
    }
  }

  std::vector<Approximate> into(Side side, const Edge& start) {
    side_ = side;
    done_ = {start, std::vector<Approximate>(leaves()), std::vector<Real>(leaves(), NAN)};
    for (OctaveLimit limit;;) {
      const auto [estimates, bound] = with_rest();
      if (!limit.take(estimates, bound, tail_beyond(done_.edge), tolerance_) || !add_octave())
        return limit.best();
    }
  }

  std::vector<Real> distorted(const std::vector<double>& tails) const {
    std::vector<double> logs;
    for (double tail : tails) logs.push_back(std::log(tail));
    const Heights heights = g_(logs, tails);
    std::vector<Real> values;
    for (std::size_t k = 0; k < tails.size(); ++k)
      values.push_back(tails[k] > 0 && tails[k] < 1 ? std::exp(Real(heights.logs[k])) : tails[k]);
    return values;
  }

  void distort(std::vector<Edge>& edges) const {
    std::vector<double> tails;
    for (Edge& edge : edges)
      edge.tail.value = tails.emplace_back(std::clamp(double(edge.tail.value), 0.0, 1.0));
    const std::vector<Real> values = distorted(tails);
    for (std::size_t k = 0; k < edges.size(); ++k) edges[k].distorted = values[k];
    if (!goal_.are_derivatives) return;
    std::vector<double> beside;
    for (const double tail : tails)
      beside.insert(beside.end(),
                    {tail * (1 - kShortChord), std::min(tail * (1 + kShortChord), 1.0)});
    const std::vector<Real> ends = distorted(beside);
    for (std::size_t k = 0; k < edges.size(); ++k) {
      const Real whole = (ends[2 * k + 1] - ends[2 * k]) / (beside[2 * k + 1] - beside[2 * k]);
      const Real half = (values[k] - ends[2 * k]) / (tails[k] - beside[2 * k]);
      edges[k].steepness = {whole, std::abs(whole - half)};
    }
  }

  Edge undistorted(const TailSegment& segment, double x) const {
    Control::check_current();
    Edge edge{x, {}, {NAN}, {}};
    if (x < total_.high()) edge.tail = (lower_tails_ ? *lower_tails_ : segment).tail(x);
    if (x < total_.high() && lower_tails_) edge.tail.value = 1 - edge.tail.value;
    const std::vector<Share> all = segment.shares(x);
    for (std::size_t leaf : goal_.leaves) edge.shares.push_back(all[leaf]);
    for (std::size_t k = 0; k < leaves(); ++k) {
      Approximate& beyond = edge.shares[k].beyond;
      beyond = {gains_[k] * beyond.value, gains_[k] * beyond.error};
    }
    if (has_densities_) read_densities(segment, edge, all);
    return edge;
  }

  void read_densities(const TailSegment& segment, Edge& edge, const std::vector<Share>& all) const {
    edge.density = segment.density(edge.x);
    for (std::size_t k = 0; k < leaves(); ++k)
      edge.shares[k].density = all[goal_.leaves[k]].density;
  }

  std::vector<Edge> read(const TailSegment& segment, const std::vector<double>& points) const {
    std::vector<Edge> edges;
    for (double x : points) edges.push_back(undistorted(segment, x));
    distort(edges);
    return edges;
  }

  // Returns whether there was room for one. Densities cost more, so they are the second resort.
  bool add_octave() {
    const Edge& edge = done_.edge;
    const double far = is_rising() ? octaves_.above(edge.x) : octaves_.below(edge.x);
    if (far == edge.x) return false;
    Real weight = (is_rising() ? edge.distorted : 1) * octaves_.size_at(edge.x);
    for (std::size_t k = 0; k < leaves(); ++k) {
      const Real rest = edge.shares[k].beyond.value * edge.distorted / edge.tail.value;
      if (std::isfinite(rest)) weight += std::abs(rest);
    }
    SegmentRequest request{std::min(edge.x, far), std::max(edge.x, far), Side::upper,
                           segment_rtol(tolerance_ / weight / 4, goal_.rtol),
                           double(edge.tail.value) * (is_rising() ? Octaves::kFall : 1)};
    request.needs_shares = true;
    const Progress before = done_;
    add_segment(request, lacks_means_);
    if (lacks_means_ || goal_.are_derivatives || before.edge.tail.value < kRarestRetry ||
        worst_error(done_.sums) - worst_error(before.sums) <= 2 * tolerance_)
      return true;
    const Progress first = std::exchange(done_, before);
    add_segment(request, true);
    if (worst_error(first.sums) < worst_error(done_.sums)) done_ = first;
    return true;
  }

  void add_segment(SegmentRequest request, bool with_densities) {
    request.needs_densities = has_densities_ = with_densities;
    const SegmentPointer segment = total_.segment(request);
    lower_tails_ = with_densities && !is_rising()
                       ? total_.segment({request.from, request.to, Side::lower, request.rtol,
                                         double(tail_beyond(done_.edge)) * Octaves::kFall})
                       : nullptr;
    if (with_densities) read_densities(*segment, done_.edge, segment->shares(done_.edge.x));
    const double end = is_rising() ? resolved_end(*segment, request) : request.to;
    const Atoms atoms = segment->atoms();
    halvings_ = 0;
    least_error_ = tolerance_ / (100 + 10 * atoms.size());
    for (std::size_t k = 0; k < atoms.size(); ++k) {
      const std::size_t index = is_rising() ? k : atoms.size() - 1 - k;
      if (const double x = atoms.values[index]; x > request.from && x <= end)
        add_atom(*segment, x, std::exp(Real(atoms.log_masses[index])));
    }
    add_panel(*segment, read(*segment, {is_rising() ? end : request.from}).front());
  }

  // With all that lies before it.
  void add_atom(const TailSegment& segment, double x, Real mass) {
    std::vector<Edge> sides(2, undistorted(segment, x));
    sides[0].tail.value += mass;
    for (Share& share : sides[0].shares) share.beyond.add(share.at);
    distort(sides);
    add_panel(segment, sides[!is_rising()]);
    const Real slope = (sides[0].distorted - sides[1].distorted) / mass;
    for (std::size_t k = 0; k < leaves(); ++k) {
      done_.sums[k].add(sides[1].shares[k].at, slope);
      if (std::isnan(slope_over(sides[0], sides[1]))) continue;
      done_.sums[k].error += turn(done_.slopes[k], slope, sides[1], k);
      done_.slopes[k] = slope;
    }
    done_.edge = sides[is_rising()];
  }

  // From the last edge to this one.
  void add_panel(const TailSegment& segment, const Edge& far) {
    add_cells(segment, {is_rising() ? done_.edge : far, is_rising() ? far : done_.edge});
    done_.edge = far;
  }

  std::vector<Edge> halved(const TailSegment& segment, const std::vector<Edge>& edges) const {
    std::vector<double> points;
    for (std::size_t k = 1; k < edges.size(); ++k)
      points.push_back(edges[k - 1].x / 2 + edges[k].x / 2);
    const std::vector<Edge> middles = read(segment, points);
    std::vector<Edge> all{edges.front()};
    for (std::size_t k = 1; k < edges.size(); ++k)
      all.insert(all.end(), {middles[k - 1], edges[k]});
    return all;
  }

  // Of equal width, and from left to right.
  void add_cells(const TailSegment& segment, std::vector<Edge> edges) {
    const double width = edges.back().x - edges.front().x;
    const Real weight = std::abs(edges.front().distorted - edges.back().distorted);
    const Real allowed = least_error_ + tolerance_ * weight / 2;
    while (weight * width > allowed && edges.size() <= kCells) edges = halved(segment, edges);
    // Romberg's method cannot see into a cell, across which a leaf moves about as the total does.
    const Real unseen = is_concentrated(edges) ? weight * width / (edges.size() - 1) : 0;

    std::vector<Addend> addends;
    bool is_rough = false;
    for (std::size_t k = 0; k < leaves(); ++k) {
      Addend addend = from_differences(edges, k);
      if (const Addend other = from_densities(edges, k);
          !goal_.are_derivatives && other.error() < addend.error())
        addend = other;
      if (std::isinf(addend.error())) addend = {{}, weight * octaves_.size_at(edges.back().x)};
      addend.sum.error += unseen;
      is_rough = is_rough || addend.sum.error > std::max(allowed, addend.noise);
      addends.push_back(addend);
    }
    if (is_rough && edges.size() > kCells && ++halvings_ <= kMostHalvings) {
      const auto middle = edges.begin() + kCells / 2;
      const std::vector<Edge> halves[] = {{edges.begin(), middle + 1}, {middle, edges.end()}};
      add_cells(segment, halves[!is_rising()]);
      return add_cells(segment, halves[is_rising()]);
    }
    for (std::size_t k = 0; k < leaves(); ++k) {
      done_.sums[k].add({addends[k].sum.value, addends[k].error()});
      done_.slopes[k] = addends[k].slope;
    }
  }

  static bool is_concentrated(const std::vector<Edge>& edges) {
    const Real mass = edges.front().tail.value - edges.back().tail.value;
    const Real weight = edges.front().distorted - edges.back().distorted;
    const auto holds_most = [&](const Edge& a, const Edge& b) {
      return a.tail.value - b.tail.value > mass / 2 || a.distorted - b.distorted > weight / 2;
    };
    return std::adjacent_find(edges.begin(), edges.end(), holds_most) != edges.end();
  }

  // What the errors of an edge are worth, if the slope changes there.
  Real turn(Real from, Real to, const Edge& edge, std::size_t leaf) const {
    if (std::isnan(from) || from == to) return 0;
    const Approximate beyond = edge.shares[leaf].beyond;
    const Real own = std::isfinite(beyond.value) ? beyond.error : 0;
    return std::abs(to - from) * (own + edge.tail.error * octaves_.size_at(edge.x));
  }

  Addend from_differences(const std::vector<Edge>& edges, std::size_t leaf) const {
    const auto cell = [&](const Edge& a, const Edge& b) { return by_differences(a, b, leaf); };
    Addend addend{romberg(edges, cell), 0, done_.slopes[leaf]};
    for (std::size_t k = 1; k < edges.size(); ++k) {
      const std::size_t right = is_rising() ? k : edges.size() - k;
      const Real slope = slope_over(edges[right - 1], edges[right]);
      if (std::isnan(slope)) continue;
      addend.noise += turn(addend.slope, slope, edges[right - is_rising()], leaf);
      addend.slope = slope;
      if (const Edge &a = edges[right - 1], &b = edges[right]; is_gap(a, b))
        addend.noise +=
            a.steepness.error * std::abs(a.shares[leaf].beyond.value - b.shares[leaf].beyond.value);
    }
    return addend;
  }

  Addend from_densities(const std::vector<Edge>& edges, std::size_t leaf) const {
    const auto cell = [&](const Edge& a, const Edge& b) { return by_densities(a, b, leaf); };
    Addend addend{romberg(edges, cell),
                  turn(done_.slopes[leaf], 0, is_rising() ? edges.front() : edges.back(), leaf)};
    for (std::size_t k = 1; k < edges.size(); ++k) {
      const Edge &a = edges[k - 1], &b = edges[k];
      const Real weight = std::abs(a.distorted - b.distorted), slope = slope_over(a, b);
      if (weight == 0) continue;
      const Real noise = a.shares[leaf].density.error + b.shares[leaf].density.error +
                         (a.density.error + b.density.error) * octaves_.size_at(b.x);
      addend.noise += weight * noise / std::abs(a.density.value + b.density.value);
      if (!std::isnan(slope)) addend.noise += std::abs(slope) * b.tail.error * (b.x - a.x);
    }
    return addend;
  }

  // The sums, with all beyond the last edge as one more cell, and a bound on that cell's error.
  std::pair<std::vector<Approximate>, Real> with_rest() const {
    const Edge& edge = done_.edge;
    std::vector<Approximate> sums = done_.sums;
    const Real mass = tail_beyond(edge), weight = is_rising() ? edge.distorted : 1 - edge.distorted;
    if (weight == 0 || mass == 0) return {sums, 0};
    Real gross = 0, net = 0, most = 0;
    for (std::size_t k = 0; k < leaves(); ++k) {
      const Share& share = edge.shares[k];
      const Real held =
          is_rising() ? share.beyond.value : gains_[k] * goal_.means[k] - share.beyond.value;
      const Real mean =
          std::isfinite(held) ? held / mass : share.density.value / edge.density.value;
      sums[k].add({std::isfinite(mean) ? weight * mean : 0,
                   turn(done_.slopes[k], std::isfinite(held) ? weight / mass : 0, edge, k)});
      gross += std::isfinite(held) ? std::abs(held) : kInfinity;
      net += held;
      most = std::max(most, std::abs(held));
    }
    constexpr Real kTangents = 4;  // They stray this much farther than the chords.
    if (goal_.are_derivatives) return {sums, kTangents * bend(mass, weight / mass) * most};
    // Beside an end of the support the leaves have little room to vary.
    const Real end = is_rising() ? total_.high() : total_.low();
    const Real room = std::fmin(gross, std::abs(net - mass * end));
    return {sums, std::fmin(bend(mass, weight / mass) * room, weight * std::abs(edge.x - end))};
  }

  // How far the chords of g, from its end to tails below this one, are from having this slope.
  Real bend(Real tail, Real slope) const {
    const Real least = std::min<Real>(tail / 1000, is_rising() ? 1e-12 : 1e-9);
    std::vector<double> tails;
    for (tail /= 2; tail > least; tail /= 2) tails.push_back(is_rising() ? tail : 1 - tail);
    const std::vector<Real> values = distorted(tails);
    Real most = kEpsilon;
    for (std::size_t k = 0; k < tails.size(); ++k) {
      const Real chord = is_rising() ? values[k] / tails[k] : (1 - values[k]) / (1 - tails[k]);
      most = std::fmax(most, std::abs(chord - slope));
    }
    return most;
  }

  const DependentTotal& total_;
  const Distortion& g_;
  const DistortedGoal& goal_;
  const Octaves octaves_;
  const Real tolerance_;
  const bool lacks_means_ =
      !std::isfinite(std::accumulate(goal_.means.begin(), goal_.means.end(), 0.0));

  std::vector<Real> gains_ = std::vector<Real>(leaves(), 1);
  Side side_ = Side::upper;
  Progress done_;
  bool has_densities_ = false;  // Whether the segment in hand does.
  SegmentPointer lower_tails_;  // Beside densities, these keep the digits of the lower tail.
  std::size_t halvings_ = 0;
  Real least_error_ = 0;  // What any panel of this octave may have.
};

}  // namespace

std::vector<Approximate> distorted_shares(const DependentTotal& total, const Distortion& g,
                                          const DistortedGoal& goal) {
  return Sweep(total, g, goal).run();
}

}  // namespace bigjump
