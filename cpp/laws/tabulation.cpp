// Each half of the axis is worked outward from 0. A round reads every new panel of both halves in
// one call, keeps those that fit and cuts up the rest. A smooth density takes about four rounds.
#include "laws/tabulation.hpp"

#include <queue>

#include "laws/tabulated.hpp"

namespace bigjump {
namespace {

constexpr double kLogEnd = -730;        // The table ends where the density falls below this.
constexpr double kLogSubnormal = -708;  // A density below this may be short of digits.
constexpr double kFitTolerance = 1e-12;
constexpr double kWorstNoise = 1e-4;
// The greatest slope of the log density times the width, which `Tabulated` can still integrate.
constexpr double kSteepest = 24;
constexpr double kPlannedFall = 17;  // Across a new panel. It leaves room for the slope to vary.

// A panel is read at its near end, at its nodes and at its far end.
struct Stencil {
  static constexpr int kSize = PiecewiseChebyshev::kTerms + 2;
  using Row = std::array<double, kSize>;

  Row shares{};
  Row to_near_end{};  // Lagrange's weights, which extrapolate from the nodes.

  Stencil() {
    const PiecewiseChebyshev::Series nodes = PiecewiseChebyshev::nodes(0, 1);
    std::copy(nodes.begin(), nodes.end(), shares.begin() + 1);
    shares.back() = 1;
    for (int i = 1; i < kSize - 1; ++i) {
      to_near_end[i] = 1;
      for (double node : nodes) to_near_end[i] *= node == shares[i] ? 1 : node / (node - shares[i]);
    }
  }

  // How far the polynomial through the nodes is from the values at the ends.
  double miss(const Row& values) const {
    double near = 0, far = 0;
    for (int i = 1; i < kSize - 1; ++i) {
      near += to_near_end[i] * (values[i] - values.front());
      far += to_near_end[kSize - 1 - i] * (values[i] - values.back());
    }
    return std::max(std::abs(near), std::abs(far));
  }
};

// `from` and `to` are distances from the middle of the axis.
struct TrialPanel {
  double from;
  double to;
  bool is_probed;  // A sliver of it is read too. Any miss there is noise.
  bool is_read = false;
  Stencil::Row values{};
  double sliver_miss = 0;
  bool is_subnormal = false;
  double noise = 0;

  double width() const { return to - from; }
  double least() const { return *std::min_element(values.begin(), values.end()); }
  double most() const { return *std::max_element(values.begin(), values.end()); }
  // A queue gives the innermost first.
  bool operator<(const TrialPanel& other) const { return from > other.from; }
};

// What the density was at the points of a round.
struct DensityReadings {
  std::vector<double> log_pdf;
  std::vector<double> log_slopes;
  std::size_t next = 0;

  // Of the position on the axis.
  Stencil::Row take(double log_zero = kLogZeroDensity) {
    Stencil::Row row;
    for (double& value : row) {
      value = log_pdf[next] + log_slopes[next];
      value = std::isfinite(value) ? std::max(value, log_zero) : log_zero;
      ++next;
    }
    return row;
  }
};

DensityReadings read_density(const Axis& axis, const DensitySource& source, std::vector<double> z) {
  DensityReadings readings{{}, std::vector<double>(z.size())};
  axis.values_and_log_slopes(z.data(), readings.log_slopes.data(), z.size());
  readings.log_pdf = source.log_pdf(z);
  return readings;
}

class HalfTabulator {
 public:
  HalfTabulator(const Axis& axis, const DensitySource& source, Side side)
      : axis_(axis), source_(source), side_(side), reach_(axis.reach(side)) {
    constexpr double kFirstReach = 8, kFirstWidth = 0.5;
    for (double joint : source.joints) {
      if (sign() * joint > 0) joints_.push_back(sign() * joint);
    }
    std::sort(joints_.begin(), joints_.end());
    extend(std::max(kFirstReach, last_joint()), kFirstWidth, kInfinity);
  }

  bool is_too_rough() const { return tries_ > kMostTries; }

  // Adds the positions of this round.
  void request(std::vector<double>& z) const {
    const auto add = [&](double from, double width) {
      for (double share : stencil_.shares) z.push_back(sign() * (from + width * share));
    };
    for (const TrialPanel& panel : unread_) {
      if (!panel.is_read) add(panel.from, panel.width());
      if (panel.is_probed) add(panel.from + 0.4 * panel.width(), 1e-3 * panel.width());
    }
  }

  void receive(DensityReadings& readings) {
    for (TrialPanel& panel : unread_) {
      if (!panel.is_read) {
        panel.values = readings.take();
        panel.is_subnormal = readings.log_pdf[readings.next - 1] < kLogSubnormal;
        panel.is_read = true;
      }
      if (panel.is_probed) panel.sliver_miss = stencil_.miss(readings.take());
      waiting_.push(panel);
    }
    tries_ += unread_.size();
    unread_.clear();
    // The innermost few go first, so that noise shows itself before every panel has been cut fine.
    constexpr int kMostRoughCuts = 12;  // A narrow panel counts as several.
    for (rough_cuts_ = 0; !waiting_.empty() && rough_cuts_ < kMostRoughCuts; waiting_.pop()) {
      const TrialPanel& panel = waiting_.top();
      if (panel.from < end_) judge(panel);
      if (panel.to == frontier_ && frontier_ < end_) extend_past(panel);
    }
  }

  // Adds this half to a table that ends at 0, or is empty.
  void append_to(DensityTable& table) {
    std::sort(kept_.rbegin(), kept_.rend());
    while (kept_.back().from >= end_) kept_.pop_back();
    if (source_.reaches_far) follow_far_tail();
    std::vector<double> edges{0};
    std::vector<PiecewiseChebyshev::Series> panels;
    for (const TrialPanel& panel : kept_) {
      edges.push_back(panel.to);
      std::copy(panel.values.begin() + 1, panel.values.end() - 1, panels.emplace_back().begin());
    }
    measure_decay(PiecewiseChebyshev(edges, panels), table);
    if (side_ == Side::upper) {
      table.edges.insert(table.edges.end(), edges.begin(), edges.end());
      table.values.insert(table.values.end(), panels.begin(), panels.end());
      for (const TrialPanel& panel : kept_) table.noises.push_back(panel.noise);
      return;
    }
    for (std::size_t k = panels.size(); k-- > 0;) {
      table.edges.push_back(-edges[k + 1]);
      std::reverse_copy(panels[k].begin(), panels[k].end(), table.values.emplace_back().begin());
      table.noises.push_back(kept_[k].noise);
    }
  }

 private:
  static constexpr std::size_t kMostTries = 40'000;

  double sign() const { return side_ == Side::upper ? 1 : -1; }
  double last_joint() const { return joints_.empty() ? 0 : joints_.back(); }

  // Lays new panels out to `target`, each at most a third of its distance and at most `widest`.
  void extend(double target, double narrowest, double widest) {
    while (frontier_ < std::min(target, reach_)) {
      const double width = std::max(narrowest, std::min(frontier_ / 3, widest));
      double to = frontier_ + 1.01 * width < reach_ ? frontier_ + width : reach_;
      if (frontier_ < last_joint())
        to = std::min(to, *std::upper_bound(joints_.begin(), joints_.end(), frontier_));
      unread_.push_back({frontier_, to, false});
      frontier_ = to;
    }
  }

  // Past the doubles only the logarithm of a tail is of use, so a panel may fall by any amount and
  // is fitted relative to its depth. A power tail needs no panels there.
  void follow_far_tail() {
    constexpr double kLogDeepest = -1e15, kStraight = 1e-9, kNarrowest = 0.01;
    constexpr int kPanelsInRound = 16, kMostRounds = 12, kMiddle = Stencil::kSize / 2;
    const Stencil::Row last = kept_.back().values;
    const double chord = last.front() + stencil_.shares[kMiddle] * (last.back() - last.front());
    if (last.back() > kLogSubnormal || last.back() == kLogZeroDensity) return;
    if (std::abs(last[kMiddle] - chord) < kStraight * std::pow(kept_.back().width(), 2)) return;
    double width = 1;
    for (int round = 0; round < kMostRounds && width > kNarrowest; ++round) {
      const double start = kept_.back().to;
      std::vector<double> z;
      for (int k = 0; k < kPanelsInRound && start + (k + 1) * width <= reach_; ++k) {
        for (double share : stencil_.shares) z.push_back(sign() * (start + (k + share) * width));
      }
      if (z.empty()) return;
      DensityReadings readings = read_density(axis_, source_, std::move(z));
      bool fits = true;
      while (fits && readings.next < readings.log_pdf.size()) {
        TrialPanel panel{kept_.back().to, kept_.back().to + width, false};
        const Stencil::Row& values = panel.values = readings.take(-kInfinity);
        if (panel.least() == -kInfinity) return;
        fits = std::is_sorted(values.rbegin(), values.rend()) &&
               stencil_.miss(values) <= kFitTolerance * -values.front();
        if (fits) kept_.push_back(panel);
        if (fits && values.back() < kLogDeepest) return;
      }
      width *= fits ? 2 : 1.0 / 3;
    }
  }

  // Only a steady fall is followed to its end at once. A density with a light tail may overflow,
  // or take very long, where it is asked for far beyond its end.
  void extend_past(const TrialPanel& panel) {
    constexpr int kMiddle = Stencil::kSize / 2;
    const Stencil::Row& values = panel.values;
    const double near_width = panel.width() * stencil_.shares[kMiddle];
    const double before = (values.front() - values[kMiddle]) / near_width;
    const double decay = (values[kMiddle] - values.back()) / (panel.width() - near_width);
    if (values.back() < kLogEnd) return extend(frontier_ * 1.1, 0, kInfinity);
    if (!(std::abs(decay - before) < 0.05 * decay)) return extend(2 * frontier_, 0, kInfinity);
    const double fall = values.back() - kLogEnd + 2 * kSteepest;
    extend(frontier_ + fall / decay, 0, kPlannedFall / decay);
  }

  bool try_to_end_at(const TrialPanel& panel) {
    if (panel.from == 0 || panel.from < last_joint()) return false;
    end_ = panel.from;
    return true;
  }

  // Far out, a sudden drop to zero is an overflow in the density's formula. It need not be found
  // exactly, once little of the tail would be lost.
  static bool is_at_cliff(const TrialPanel& panel) {
    constexpr double kDeep = -200;
    const Stencil::Row& values = panel.values;
    if (panel.most() > kDeep || values.back() > kLogZeroDensity) return false;
    const auto zero = std::find(values.begin(), values.end(), kLogZeroDensity);
    return zero - values.begin() >= 4 && values.front() - zero[-1] < kSteepest / 2;
  }

  void judge(const TrialPanel& panel) {
    const Stencil::Row& values = panel.values;
    const double width = panel.width(), least = panel.least(), most = panel.most();
    const bool is_narrowest = width < 1e-13 * std::max(1.0, panel.from);
    const bool is_over = (is_narrowest ? least : most) < kLogEnd || is_at_cliff(panel);
    if (is_over && try_to_end_at(panel)) return;
    bool is_gentle = true;
    for (int i = 1; i < Stencil::kSize; ++i) {
      const double gap = stencil_.shares[i] - stencil_.shares[i - 1];
      is_gentle &= std::abs(values[i] - values[i - 1]) <= kSteepest * gap;
    }
    const double miss = stencil_.miss(values);
    const double allowed = kFitTolerance * std::max(1.0, std::abs(values[1]) / 50);
    if (is_gentle && miss * std::min(width, 1.0) <= allowed) return kept_.push_back(panel);
    if (is_narrowest) {  // A jump.
      kept_.push_back(panel);
      return kept_.back().values.fill(least);
    }
    if (most - least > kSteepest / 2 && !is_gentle && width > 1e-9 * panel.from)
      return cut_by_fall(panel);
    if (is_gentle) {
      const double noise = noise_of(panel, miss);
      if ((noise > kWorstNoise || panel.is_subnormal) && try_to_end_at(panel)) return;
      if (miss <= 10 * noise && noise <= kWorstNoise) {
        has_noise_ = true;
        kept_.push_back(panel);
        kept_.back().noise = miss;
        return;
      }
      if (has_noise_ && !panel.is_probed) {  // Noise is the likely cause, so look before cutting.
        unread_.push_back(panel);
        unread_.back().is_probed = true;
        return;
      }
    }
    // A narrow panel is most likely closing in on a kink, so one of its parts is enough to probe.
    const bool is_wide = width > 0.2;
    rough_cuts_ += is_wide ? 1 : 4;
    constexpr int kParts = 4;
    for (int k = 0; k < kParts; ++k) {
      const double to = k + 1 < kParts ? panel.from + width * (k + 1) / kParts : panel.to;
      unread_.push_back({panel.from + width * k / kParts, to, is_gentle && (is_wide || k == 0)});
    }
  }

  // How much of a miss no cutting would cure. A density that is itself a numerical integral is a
  // staircase of tiny steps. Each looks like a kink, until there have been too many.
  double noise_of(const TrialPanel& panel, double miss) {
    constexpr std::size_t kMostSmallMisses = 30;
    if (panel.width() < 1e-3 && miss < kWorstNoise) small_misses_.push_back(miss);
    if (small_misses_.size() <= kMostSmallMisses) return panel.sliver_miss;
    return std::max(*std::max_element(small_misses_.end() - kMostSmallMisses, small_misses_.end()),
                    panel.width() < 0.02 ? miss : 0);
  }

  // Into parts over which the log density changes about equally. All below the end counts as flat.
  void cut_by_fall(const TrialPanel& panel) {
    constexpr double kFloor = kLogEnd - 2 * kPlannedFall, kMostPartsAtZero = 4;
    const Stencil::Row &values = panel.values, &shares = stencil_.shares;
    Stencil::Row parts{};  // How many are needed up to each point.
    for (int i = 1; i < Stencil::kSize; ++i) {
      const auto [low, high] = std::minmax(values[i - 1], values[i]);
      double needed = (std::max(high, kFloor) - std::max(low, kFloor)) / kPlannedFall;
      if (low == kLogZeroDensity) needed = std::min(needed, kMostPartsAtZero);
      parts[i] = parts[i - 1] + needed + (shares[i] - shares[i - 1]);
    }
    const int count = std::max(2, int(std::ceil(parts.back())));
    double from = panel.from;
    for (int k = 1, i = 1; k < count; ++k) {
      const double level = parts.back() * k / count;
      while (parts[i] < level) ++i;
      const double within = (level - parts[i - 1]) / (parts[i] - parts[i - 1]);
      const double to =
          panel.from + panel.width() * (shares[i - 1] + within * (shares[i] - shares[i - 1]));
      unread_.push_back({from, to, false});
      from = to;
    }
    unread_.push_back({from, panel.to, false});
  }

  void measure_decay(const PiecewiseChebyshev& half, DensityTable& table) const {
    const double step = std::min(1.0, half.edges().back() / 8);
    const double end = half.edges().back() - step / 1000;
    const double last = half(end), middle = half(end - step), first = half(end - 2 * step);
    const double decay = (middle - last) / step;
    const bool falls = decay > 0 && std::abs(first - kLogZeroDensity) > 1e-6 &&
                       std::abs(last - kLogZeroDensity) > 1e-6;
    table.decays[side_ == Side::upper] = falls ? decay : kInfinity;
    table.drifts[side_ == Side::upper] = falls ? (decay - (first - middle) / step) / step : 0;
  }

  const Axis& axis_;
  const DensitySource& source_;
  Side side_;
  Stencil stencil_;
  double reach_;
  double frontier_ = 0;  // How far panels have been laid.
  double end_ = kInfinity;
  std::vector<double> joints_;  // As distances.
  std::vector<TrialPanel> unread_;
  std::priority_queue<TrialPanel> waiting_;
  std::vector<TrialPanel> kept_;
  std::vector<double> small_misses_;
  bool has_noise_ = false;
  std::size_t tries_ = 0;
  int rough_cuts_ = 0;  // In this round.
};

}  // namespace

std::optional<DensityTable> tabulate_density(const Axis& axis, const DensitySource& source) {
  HalfTabulator halves[] = {{axis, source, Side::lower}, {axis, source, Side::upper}};
  while (true) {
    std::vector<double> points;
    for (const HalfTabulator& half : halves) {
      if (half.is_too_rough()) return {};
      half.request(points);
    }
    if (points.empty()) break;
    DensityReadings readings = read_density(axis, source, std::move(points));
    for (HalfTabulator& half : halves) half.receive(readings);
  }
  DensityTable table{};
  for (HalfTabulator& half : halves) half.append_to(table);
  return table;
}

}  // namespace bigjump
