#include "sampling/tables/odds_curve.hpp"

#include <optional>
#include <stdexcept>

#include "numerics/parallel.hpp"

namespace bigjump {
namespace {

constexpr double kFarthestNode = 1e305;
constexpr double kNearestToZero = 1e-305;
constexpr std::size_t kMostNodes = 1 << 19;

struct Node {
  double x;
  double odds;

  bool operator<(const Node& other) const { return x != other.x ? x < other.x : odds < other.odds; }
};

struct Cell {
  Node left;
  Node right;
  double miss;  // In log-odds, of the cell that this is a half of.
};

// Whether the ends are of such different sizes that the cell is halved in the logarithm.
bool is_long(double a, double b) { return a < 0 ? 4 * b > a : b > 4 * a; }

double middle(double a, double b) {
  if (a < 0 && b > 0) return 0;
  if (!is_long(a, b)) return a / 2 + b / 2;
  if (a < 0) return -middle(-b, -a);
  return std::sqrt(std::max(a, kNearestToZero)) * std::sqrt(b);
}

class CurveFit {
 public:
  CurveFit(const Law& law, OddsTolerance tolerance)
      : law_(law),
        atoms_(law.atoms(std::max(tolerance.lower_depth, tolerance.upper_depth))),
        curve_{{}, {}, law.low(), law.high(), tolerance, {}} {
    curve_.misses.resize(std::size_t(tolerance.upper_depth) + 1);
  }

  OddsCurve run() {
    const double from = std::max(law_.low(), -kFarthestNode);
    const double to = std::min(law_.high(), kFarthestNode);
    const std::vector<double> ends = odds_of({from + slack(from), to - slack(to)});
    nodes_ = {{from, ends[0]}, {to, std::max(ends[0], ends[1])}};
    std::vector<Cell> open{{nodes_[0], nodes_[1], kInfinity}};
    while (!open.empty() && nodes_.size() < kMostNodes) open = halved(open);
    for (const Cell& cell : open) record(cell, cell.miss);

    std::sort(nodes_.begin(), nodes_.end());
    const OddsTolerance& tolerance = curve_.tolerance;
    for (const Node& node : nodes_) {
      if (node.odds <= -tolerance.lower_depth || node.odds >= tolerance.upper_depth) continue;
      curve_.x.push_back(node.x);
      curve_.odds.push_back(node.odds);
    }
    if (curve_.x.empty()) {  // One atom holds all but the last of the tails.
      const auto above = [](const Node& node) { return node.odds > 0; };
      curve_.x = {std::find_if(nodes_.begin(), nodes_.end() - 1, above)->x};
      curve_.odds = {0};
    }
    return std::move(curve_);
  }

 private:
  // An atom is read this far to either side, wherever rounding has put its step. Where terms
  // cancel, that is on their scale and not on its own, and the law's ties show how far.
  double slack(double atom) const {
    const auto ties = [&](double gap) {
      return law_.tied_atom(atom - gap, 0, Side::upper) == atom;
    };
    double gap = 64 * kEpsilon * std::abs(atom) + kNearestToZero;
    while (law_.kind() == Kind::discrete && ties(gap)) gap *= 2;
    return gap;
  }

  // Held within the depths.
  std::vector<double> odds_of(const std::vector<double>& points) const {
    constexpr double kFewDigits = 1e-7, kDepthOfComplements = 30;
    const OddsTolerance& tolerance = curve_.tolerance;
    std::vector<double> odds(points.size());
    for (std::size_t first = 0; first < points.size(); first += kBlockSize) {
      Control::check_current();
      law_.logsf_block(&points[first], &odds[first], std::min(kBlockSize, points.size() - first));
    }
    for (std::size_t i = 0; i < points.size(); ++i) {
      if (std::isnan(odds[i])) throw std::runtime_error("the tail of a part of the model is NaN");
      const double upper = std::min(odds[i], 0.0);
      const bool is_lost = upper > -kFewDigits && tolerance.lower_depth > kDepthOfComplements;
      const double lower =
          is_lost ? double(law_.log_tail(points[i]).lower()) : log_complement(upper);
      odds[i] = std::clamp(lower - upper, -tolerance.lower_depth, tolerance.upper_depth);
    }
    return odds;
  }

  double allowed(const Cell& cell) const {
    return curve_.tolerance.at(std::clamp(0.0, cell.left.odds, cell.right.odds));
  }

  // The middle one of the cell's atoms that are too heavy to be smoothed over.
  std::optional<double> heavy_atom(const Cell& cell) const {
    const std::vector<double>& values = atoms_.values;
    const double from = cell.left.x + slack(cell.left.x), to = cell.right.x - slack(cell.right.x);
    auto atom = std::upper_bound(values.begin(), values.end(), from);
    if (atom == values.end() || *atom >= to) return std::nullopt;
    const double log_least =
        std::log(allowed(cell) / 2) - std::max(-cell.left.odds, cell.right.odds);
    std::vector<double> heavy;
    for (; atom != values.end() && *atom < to; ++atom) {
      if (atoms_.log_masses[atom - values.begin()] > log_least) heavy.push_back(*atom);
    }
    if (heavy.empty()) return std::nullopt;
    return heavy[heavy.size() / 2];
  }

  // The halves that are still to be looked at.
  std::vector<Cell> halved(const std::vector<Cell>& cells) {
    // One point can fit by chance, so the cell must also be low, and its parent nearly straight.
    constexpr double kHighestCell = 0.1, kFallOfMiss = 8;
    struct Cut {
      const Cell& cell;
      double x;
      bool is_atom;
    };
    std::vector<Cut> cuts;
    std::vector<double> points;
    for (const Cell& cell : cells) {
      const double rise = cell.right.odds - cell.left.odds;
      const double x = middle(cell.left.x, cell.right.x);
      if (rise <= allowed(cell)) {
        record(cell, rise / 2);
      } else if (const std::optional<double> atom = heavy_atom(cell)) {
        cuts.push_back({cell, *atom, true});
        points.insert(points.end(), {*atom - slack(*atom), *atom + slack(*atom)});
      } else if (x > cell.left.x && x < cell.right.x) {
        cuts.push_back({cell, x, false});
        points.push_back(x);
      }
    }
    const std::vector<double> odds = odds_of(points);
    std::vector<Cell> open;
    auto next = odds.begin();
    for (const auto& [cell, x, is_atom] : cuts) {
      const auto& [left, right, last_miss] = cell;
      const double found = *next++;
      const Node before{x, std::clamp(found, left.odds, right.odds)};
      const Node after{x, is_atom ? std::clamp(*next++, before.odds, right.odds) : before.odds};
      nodes_.push_back(before);
      if (is_atom) nodes_.push_back(after);
      const double rise = right.odds - left.odds, most = allowed(cell);
      const bool is_test = !is_atom && !is_long(left.x, right.x);
      const double miss = is_test ? std::abs(found - left.odds - rise / 2) : kInfinity;
      if (miss <= most && last_miss <= kFallOfMiss * most && rise <= kHighestCell) {
        record(cell, std::max(miss, last_miss / 4) / 2);  // A smooth curve's falls fourfold.
      } else {
        open.insert(open.end(), {{left, before, miss}, {after, right, miss}});
      }
    }
    return open;
  }

  void record(const Cell& cell, double miss) {
    double& most = curve_.misses[std::size_t(std::max(cell.left.odds, 0.0))];
    miss = std::min(miss, cell.right.odds - cell.left.odds);
    most = std::max(most, miss / (1 + std::exp(-cell.right.odds)));
  }

  const Law& law_;
  Atoms atoms_;
  OddsCurve curve_;
  std::vector<Node> nodes_;
};

}  // namespace

OddsCurve fit_odds_curve(const Law& law, OddsTolerance tolerance) {
  return CurveFit(law, tolerance).run();
}

}  // namespace bigjump
