// A line's stored tails are linear in its tail given the factor, and over a short range of scores
// that is a polynomial in the score. So one matrix, built once, takes the tail at a few scores to
// the lattice, however many atoms or kinks the law has.
#include "convolution/factor/lagrange.hpp"
#include "convolution/factor/pieces.hpp"
#include "convolution/factor/source.hpp"
#include "numerics/aligned.hpp"
#include "numerics/parallel.hpp"

namespace bigjump::factor {
namespace {

using Matrices = AlignedVector;

std::size_t columns_for(double rtol) { return rtol >= 1e-2 ? 8 : rtol >= 3e-5 ? 11 : 15; }

// The measure whose tail is a Chebyshev polynomial of the score on some pieces, and 0 off them.
struct BasisMasses {
  std::vector<double> values;
  std::vector<double> rows;  // For each value, the mass for each degree.

  BasisMasses(const LinePiece* pieces, const LinePiece* end, double centre, double half,
              std::size_t degrees) {
    double basis[kPieceNodes + 2][kRowLength] = {};
    add(pieces->from);
    for (const LinePiece* piece = pieces; piece != end; ++piece) {
      const std::size_t points = piece->is_flat ? 1 : kPieceNodes + 2;
      for (std::size_t k = 0; k < points; ++k) {
        basis[k][0] = 1;
        basis[k][1] = half > 0 ? (piece->scores[k] - centre) / half : 0;
      }
      for (std::size_t d = 2; d < degrees; ++d) {
        for (std::size_t k = 0; k < points; ++k)
          basis[k][d] = 2 * basis[k][1] * basis[k][d - 1] - basis[k][d - 2];
      }
      double* const start = &rows[rows.size() - kRowLength];
      for (std::size_t d = 0; d < kRowLength; ++d) start[d] -= basis[0][d];
      for (std::size_t k = 0; k + 2 < points; ++k)
        kernels().add_columns(basis[0], kRowLength, points, kMassRule[k].data(),
                              add(piece->node(k)));
      std::copy_n(basis[points - 1], kRowLength, add(piece->to));
    }
  }

  double* add(double value) {
    values.push_back(value);
    rows.resize(rows.size() + kRowLength);
    return &rows[rows.size() - kRowLength];
  }
};

class LineMatrix : public Source {
 public:
  LineMatrix(const Placement& place, double step) : place_(place), step_(step) {
    constexpr std::size_t kFewPieces = 64;  // So many flat ones keep their own scores.
    const LineRange& range = place.range;
    const auto pieces = pieces_of(place.frame, range, place.copula, place.line, step);
    const bool is_exact = range.law->kind() == Kind::discrete && pieces.size() <= kFewPieces;
    const double stretch = is_exact ? 0 : place.frame.goal.line_rtol() < 1e-8 ? 0.7 : 1;
    const auto fit = [&](const LinePiece& first, const LinePiece& last) {
      const double a = first.scores.front(), b = last.scores.back();
      const double reach =
          std::min(place.copula.reach(place.line, a), place.copula.reach(place.line, b));
      return std::abs(b - a) <= stretch * reach &&
             std::abs(last.depths[1] - first.depths[0]) <= stretch * kDepthReach;
    };
    leaf_matrices_.resize(place.leaves ? place.leaves->size() : 0);
    for (std::size_t first = 0, last = 1; first < pieces.size(); first = last++) {
      while (last < pieces.size() && fit(pieces[first], pieces[last])) ++last;
      add_block(&pieces[first], pieces.data() + last);
    }
    edges_.push_back(pieces.empty() ? 0 : pieces.back().scores.back());
    end_ = long(range.position(range.end, step)) + long(kStencil);
    at_origin_.resize(leaf_matrices_.size());
    if (!at_origin_.empty()) place.leaves->at(range.origin, at_origin_.data());

    is_lumpy_ = range.atoms.size() > 2 || peaks_of(pieces) > 2;
  }

  long end() const override { return end_; }
  bool is_lumpy() const override { return is_lumpy_; }

  // The state is the tail at each block's least score and at the end, and then at the columns.
  double add_tails(const Node& node, std::vector<double>& state, double* lattice) const override {
    const bool drops_cap = place_.frame.goal.side == Side::lower && place_.range.is_capped;
    const auto read = [&](const double* scores, double* out, std::size_t size) {
      place_.copula.tails(place_.line, node, drops_cap ? Side::lower : Side::upper, scores, out,
                          size);
    };
    state.resize(edges_.size() + scores_.size());
    double* const tails = state.data() + edges_.size();
    read(edges_.data(), state.data(), edges_.size());
    const double mass = drops_cap ? tails[-1] : 1;
    const auto to_upper = [&](double* from, double* to) {
      if (drops_cap) std::for_each(from, to, [mass](double& p) { p = mass - p; });
    };
    to_upper(state.data(), tails);
    if (const auto [first, end] = changing(state); first < end) {
      const std::size_t from = blocks_[first].column;
      const std::size_t to = blocks_[end - 1].column + blocks_[end - 1].columns;
      read(&scores_[from], tails + from, to - from);
      to_upper(tails + from, tails + to);
    }
    apply(matrix_, state, lattice);
    return mass;
  }

  void add_leaf(std::size_t leaf, const std::vector<double>& state,
                double* lattice) const override {
    lattice[0] += at_origin_[leaf];
    apply(leaf_matrices_[leaf], state, lattice);
  }

 private:
  // Its matrix has a column for a constant tail, and then one for each score.
  struct Block {
    long first;
    std::size_t rows;
    std::size_t column;
    std::size_t columns;
  };

  // The tail is constant over the blocks before these, and is nothing over those after.
  std::pair<std::size_t, std::size_t> changing(const std::vector<double>& state) const {
    const double least = kEpsilon * place_.frame.negligible * state[0];
    std::size_t first = 0, end = blocks_.size();
    while (end > 0 && state[end - 1] <= least) --end;
    while (first < end && state[first + 1] == state[0]) ++first;
    return {first, end};
  }

  void apply(const Matrices& matrices, const std::vector<double>& state, double* lattice) const {
    const auto [first, end] = changing(state);
    const double* matrix = matrices.data();
    for (std::size_t b = 0; b < end; ++b) {
      const Block& block = blocks_[b];
      if (b < first) {
        kernels().add_columns(matrix, block.rows, 1, state.data(), lattice + block.first);
      } else {
        kernels().add_columns(matrix + block.rows, block.rows, block.columns,
                              &state[edges_.size() + block.column], lattice + block.first);
      }
      matrix += block.rows * (1 + block.columns);
    }
  }

  void add_block(const LinePiece* pieces, const LinePiece* end) {
    Control::check_current();
    double least = kInfinity, most = -kInfinity;
    for (const LinePiece* piece = pieces; piece != end; ++piece) {
      least = std::min({least, piece->scores.front(), piece->scores.back()});
      most = std::max({most, piece->scores.front(), piece->scores.back()});
    }
    const double centre = (least + most) / 2, half = (most - least) / 2;
    const std::size_t columns = half > 0 ? columns_ : 1;
    edges_.push_back(least);
    for (std::size_t q = 0; q < columns; ++q) scores_.push_back(centre + half * nodes_[q]);

    BasisMasses masses(pieces, end, centre, half, columns);
    std::vector<double> positions;
    for (const double x : masses.values) positions.push_back(place_.range.position(x, step_));
    const double cell = std::floor(positions.front());
    for (double& position : positions) position = std::max(position - cell, 0.0);
    const std::size_t used = std::size_t(positions.back()) + kStencil;
    blocks_.push_back({long(cell) - kBehind, (used + kLanes - 1) / kLanes * kLanes,
                       scores_.size() - columns, columns});
    append(positions, masses.rows, true, matrix_);

    const std::size_t leaves = leaf_matrices_.size();
    std::vector<double> means(positions.size() * leaves), rows(masses.rows.size());
    for (std::size_t i = 0; leaves && i < positions.size(); ++i)
      place_.leaves->at(masses.values[i], &means[i * leaves]);
    for (std::size_t leaf = 0; leaf < leaves; ++leaf) {
      for (std::size_t i = 0; i < rows.size(); ++i)
        rows[i] = masses.rows[i] * means[i / kRowLength * leaves + leaf];
      append(positions, rows, false, leaf_matrices_[leaf]);
    }
  }

  // The last block's matrix, with a column for each of its scores.
  void append(const std::vector<double>& positions, const std::vector<double>& masses,
              bool as_tails, Matrices& matrices) const {
    const std::size_t rows = blocks_.back().rows, columns = blocks_.back().columns;
    std::vector<double> by_row((rows + 1) * kRowLength), by_degree(rows * columns);
    kernels().spread_rows(kSharing.rows.data(), positions.data(), masses.data(), positions.size(),
                          by_row.data());
    double above[kRowLength] = {};
    for (std::size_t j = rows; j-- > 0;) {
      const double* const row = &by_row[j * kRowLength];
      for (std::size_t d = 0; d < columns; ++d) {
        by_degree[d * rows + j] = as_tails ? above[d] : row[d];
        above[d] += row[d];
      }
    }
    for (std::size_t copies = columns > 1 ? 1 : 2; copies > 0; --copies)
      matrices.insert(matrices.end(), by_degree.begin(), by_degree.begin() + long(rows));
    for (std::size_t q = 0; columns > 1 && q < columns; ++q) {
      matrices.resize(matrices.size() + rows);
      kernels().add_columns(by_degree.data(), rows, columns, &to_series_[q * columns],
                            &matrices[matrices.size() - rows]);
    }
  }

  std::vector<double> chebyshev_nodes() const {
    std::vector<double> nodes;
    for (std::size_t q = 0; q < columns_; ++q)
      nodes.push_back(std::cos(double(kPi) * (double(q) + 0.5) / double(columns_)));
    return nodes;
  }

  // For each node, its weight in the coefficient of each degree.
  std::vector<double> series_weights() const {
    std::vector<double> weights;
    for (const Real x : nodes_) {
      Real before = x, last = 1;
      for (std::size_t d = 0; d < columns_; ++d) {
        weights.push_back(double((d ? 2 : 1) * last / columns_));
        before = std::exchange(last, 2 * x * last - before);
      }
    }
    return weights;
  }

  Placement place_;
  double step_;
  std::size_t columns_ = columns_for(place_.frame.goal.line_rtol());
  std::vector<double> nodes_ = chebyshev_nodes();
  std::vector<double> to_series_ = series_weights();
  std::vector<Block> blocks_;
  std::vector<double> edges_;   // The least score of each block, and that of the end.
  std::vector<double> scores_;  // Of each block's columns.
  Matrices matrix_;
  std::vector<Matrices> leaf_matrices_;
  std::vector<double> at_origin_;
  long end_;
  bool is_lumpy_;
};

// A line that the factor fixes is one atom. The state is its value.
class FixedLine : public Source {
 public:
  FixedLine(const Placement& place, double step) : place_(place), step_(step) {}

  long end() const override {
    return long(place_.range.position(place_.range.end, step_)) + long(kStencil);
  }
  bool is_lumpy() const override { return place_.range.atoms.size() > 2; }

  double add_tails(const Node& node, std::vector<double>& state, double* lattice) const override {
    const LineRange& range = place_.range;
    const double x = range.law->quantile(place_.copula.level(place_.line, node));
    state = {std::clamp(x, range.origin, range.end)};
    if (place_.frame.goal.side == Side::lower && range.is_capped && x >= range.end) return 0;
    add_atom(state[0], 1, lattice);
    return tails_from_masses(lattice, end());
  }

  void add_leaf(std::size_t leaf, const std::vector<double>& state,
                double* lattice) const override {
    std::vector<double> means(place_.leaves->size());
    place_.leaves->at(state[0], means.data());
    add_atom(state[0], means[leaf], lattice);
  }

 private:
  void add_atom(double x, double mass, double* lattice) const {
    const double position = place_.range.position(x, step_);
    kernels().spread(kSharing.powers.data(), &position, &mass, 1, lattice - kBehind);
  }

  Placement place_;
  double step_;
};

}  // namespace

Placement placement_of(const Frame& frame, const LineRange& range, std::size_t line) {
  const BookLine& own = frame.book.lines[line];
  if (own.count) return {frame, range, frame.book.independence, 0, nullptr};
  return {frame, range, frame.book.copula, line,
          frame.goal.needs_shares ? own.leaves.get() : nullptr};
}

std::unique_ptr<Source> line_source(const Placement& place, double step) {
  if (place.copula.fixes(place.line)) return std::make_unique<FixedLine>(place, step);
  return std::make_unique<LineMatrix>(place, step);
}

}  // namespace bigjump::factor
