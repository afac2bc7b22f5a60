#include "convolution/factor/pieces.hpp"

#include <stdexcept>

#include "numerics/parallel.hpp"
#include "numerics/quadrature.hpp"

namespace bigjump::factor {
namespace {

constexpr std::size_t kPiecePoints = kPieceNodes + 2;

const GaussLegendre<kPieceNodes> kPieceRule;

double fraction_of(std::size_t point) {
  return point == 0 ? 0 : point > kPieceNodes ? 1 : kPieceRule.nodes[point - 1];
}

MassRule mass_rule() {
  std::array<Real, kPiecePoints> products;
  for (std::size_t i = 0; i < kPiecePoints; ++i) {
    products[i] = 1;
    for (std::size_t j = 0; j < kPiecePoints; ++j)
      products[i] *= i == j ? 1 : Real(fraction_of(i)) - fraction_of(j);
  }
  MassRule rule{};
  for (std::size_t i = 1; i <= kPieceNodes; ++i) {
    for (std::size_t j = 0; j < kPiecePoints; ++j) {
      if (i == j) continue;
      const Real slope = products[i] / products[j] / (Real(fraction_of(i)) - fraction_of(j));
      rule[i - 1][j] = double(-kPieceRule.weights[i - 1] * slope);
      rule[i - 1][i] -= rule[i - 1][j];
    }
  }
  return rule;
}

// The weights that carry the polynomial through the nodes to the start of the piece.
const std::array<double, kPieceNodes> kToStart = [] {
  std::array<double, kPieceNodes> weights;
  for (std::size_t i = 0; i < kPieceNodes; ++i) {
    weights[i] = 1;
    for (const double other : kPieceRule.nodes)
      weights[i] *= other == kPieceRule.nodes[i] ? 1 : other / (other - kPieceRule.nodes[i]);
  }
  return weights;
}();

// Roughly the error of Gauss's rule for the scores, in units of `reach`. It has twice the order of
// their polynomial, which is tested at both ends.
double roughness(const LinePiece& piece, double reach) {
  double left = -piece.scores.front(), right = -piece.scores.back();
  for (std::size_t k = 0; k < kPieceNodes; ++k) {
    left += kToStart[k] * piece.scores[k + 1];
    right += kToStart[k] * piece.scores[kPieceNodes - k];
  }
  const double miss = std::max(std::abs(left), std::abs(right));
  return miss ? miss * miss / std::max(piece.scores.back() - piece.scores.front(), miss) / reach
              : 0;
}

class Cutter {
 public:
  Cutter(const Frame& frame, const LineRange& range, const OneFactor& copula, std::size_t line,
         double step)
      : frame_(frame), range_(range), copula_(copula), line_(line), step_(step) {}

  std::vector<LinePiece> run() {
    constexpr std::size_t kMostPieces = 5'000'000;
    for (std::size_t k = 1; k < range_.cuts.size(); ++k)
      open_.push_back({range_.cuts[k - 1], range_.cuts[k]});
    while (!open_.empty()) {
      Control::check_current();
      if (open_.size() + done_.size() > kMostPieces)
        throw std::runtime_error("the tail of a line is too rough to be put on a lattice");
      read_nodes(read_ends(std::exchange(open_, {})));
    }
    const auto is_before = [](const auto& a, const auto& b) { return a.from < b.from; };
    std::sort(done_.begin(), done_.end(), is_before);
    return std::move(done_);
  }

 private:
  struct Candidate {
    LinePiece piece;
    double reach;
    double allowed;  // Of its roughness.
  };

  // Those that are neither flat nor too steep are returned.
  std::vector<Candidate> read_ends(std::vector<LinePiece> pieces) {
    constexpr double kShareOfReach = 0.7, kDeepest = 700;
    std::vector<double> x;
    for (const auto& piece : pieces) {
      x.insert(x.end(), {range_.beside(piece.from, piece.to), range_.beside(piece.to, piece.from)});
    }
    const Levels levels(*range_.law, copula_, x);
    const auto& tails = frame_.goal.side == Side::upper ? levels.upper : levels.lower;
    std::vector<Candidate> left;
    for (std::size_t k = 0; k < pieces.size(); ++k) {
      LinePiece& piece = pieces[k];
      const std::size_t a = 2 * k, b = a + 1;
      piece.mass = levels.upper[a] < 0.5 ? levels.upper[a] - levels.upper[b]
                                         : levels.lower[b] - levels.lower[a];
      // Moving this mass over the piece changes the total's tail by so much, relatively.
      const double weight = std::min(piece.to - piece.from, 1e3 * step_) / step_ *
                            std::min(piece.mass * range_.claims / frame_.rarest, 1.0);
      const double tolerance = 1e-3 * frame_.goal.line_rtol();
      piece.scores.front() = levels.scores[a];
      piece.scores.back() = levels.scores[b];
      piece.depths = {std::min(-std::log(tails[a]), kDeepest),
                      std::min(-std::log(tails[b]), kDeepest)};
      if (weight <= tolerance || piece.to - piece.from <= 8 * range_.rounding(piece.to)) {
        const bool takes_end = levels.lower[b] < levels.upper[a];  // The less extreme level.
        piece.scores.fill(takes_end ? piece.scores.back() : piece.scores.front());
        piece.depths.fill(piece.depths[takes_end]);
        piece.is_flat = true;
        done_.push_back(piece);
        continue;
      }
      const double reach =
          std::min(copula_.reach(line_, levels.scores[a]), copula_.reach(line_, levels.scores[b]));
      const bool is_steep = levels.scores[b] - levels.scores[a] > kShareOfReach * reach ||
                            std::abs(piece.depths[1] - piece.depths[0]) > kDepthReach / 2;
      if (cut_at_cells(piece)) continue;
      is_steep ? halve(piece) : left.push_back({piece, reach, tolerance / weight});
    }
    return left;
  }

  void read_nodes(std::vector<Candidate> candidates) {
    std::vector<double> x;
    for (const Candidate& each : candidates) {
      for (std::size_t k = 0; k < kPieceNodes; ++k) x.push_back(each.piece.node(k));
    }
    const Levels levels(*range_.law, copula_, x);
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      auto& [piece, reach, allowed] = candidates[i];
      const auto [least, most] = std::minmax(piece.scores.front(), piece.scores.back());
      for (std::size_t k = 0; k < kPieceNodes; ++k)
        piece.scores[k + 1] = std::clamp(levels.scores[i * kPieceNodes + k], least, most);
      roughness(piece, reach) > allowed ? halve(piece) : done_.push_back(piece);
    }
  }

  bool cut_at_cells(const LinePiece& piece) {
    const double end = range_.position(piece.to, step_);
    double from = piece.from;
    for (double j = std::floor(range_.position(from, step_)) + 1; j < end; ++j) {
      const double to = range_.origin + j * step_;
      open_.push_back({std::exchange(from, to), to});
    }
    if (from > piece.from) open_.push_back({from, piece.to});
    return from > piece.from;
  }

  void halve(const LinePiece& piece) {
    const double middle = piece.from / 2 + piece.to / 2;
    open_.insert(open_.end(), {{piece.from, middle}, {middle, piece.to}});
  }

  const Frame& frame_;
  const LineRange& range_;
  const OneFactor& copula_;
  std::size_t line_;
  double step_;
  std::vector<LinePiece> open_;
  std::vector<LinePiece> done_;
};

}  // namespace

const MassRule kMassRule = mass_rule();

double LinePiece::node(std::size_t k) const { return from + (to - from) * kPieceRule.nodes[k]; }

std::size_t peaks_of(const std::vector<LinePiece>& pieces) {
  constexpr double kRatio = 1.05;
  std::size_t turns = 0;
  double extreme = 0;  // Since the last turn.
  for (const LinePiece& piece : pieces) {
    if (piece.is_flat) continue;
    const double density = piece.mass / (piece.to - piece.from);
    const bool is_rising = turns % 2 == 0;
    const bool has_turned = is_rising ? kRatio * density < extreme : density > kRatio * extreme;
    turns += has_turned;
    if (has_turned || is_rising == (density > extreme)) extreme = density;
  }
  return (turns + 1) / 2;
}

std::vector<LinePiece> pieces_of(const Frame& frame, const LineRange& range,
                                 const OneFactor& copula, std::size_t line, double step) {
  return Cutter(frame, range, copula, line, step).run();
}

}  // namespace bigjump::factor
