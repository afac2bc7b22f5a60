#include "convolution/factor/moved_line.hpp"

#include <algorithm>

#include "convolution/factor/summand.hpp"

namespace bigjump::factor {
namespace {

Node nudged(Node node, const Motion& motion, std::size_t move) {
  node.nudge = kMovedSteps[move] * motion.loading;
  return node;
}

}  // namespace

MovedLine::MovedLine(const Placement& place, std::size_t line, const CellCount* count,
                     const Transform& transform, double step)
    : motions_(place.frame.book.lines[line].motions), count_(count), transform_(transform) {
  auto range = place.range.moved.begin();
  for (const Motion& motion : motions_) {
    for (std::size_t move = 0; move < kMoves; ++move) {
      sources_.push_back(motion.laws.empty()
                             ? nullptr
                             : line_source(placement_of(place.frame, *range++, line), step));
      counts_.push_back(motion.counts.empty()
                            ? nullptr
                            : std::make_unique<CellCount>(place.frame, line, motion.counts[move]));
    }
  }
}

void MovedLine::term_spectra(const Node& node, const Source& source, const Spectrum& tails,
                             Scratch& scratch, Spectrum* out) const {
  const std::ptrdiff_t end = source.end();
  for (std::size_t m = 0; m < motions_.size(); ++m, out += kDifferences) {
    const Motion& motion = motions_[m];
    if (count_ && motion.laws.empty()) continue;
    for (std::size_t d = 0; d < kDifferences; ++d) out[d].clear();
    for (std::size_t move = 0; move < kMoves; ++move) {
      const Source& own = motion.laws.empty() ? source : *sources_[m * kMoves + move];
      scratch.spectrum.clear();
      own.add_tails(nudged(node, motion, move), scratch.state, scratch.spectrum.data());
      const double *const before = tails.data(), *const after = scratch.spectrum.data();
      for (std::size_t d = 0; d < kDifferences; ++d) {
        const double weight = motion.weight(d, move);
        double* const sum = out[d].data();
        for (std::ptrdiff_t j = -Spectrum::kMargin; j < end; ++j)
          sum[j] += weight * (after[j] - before[j]);
      }
    }
    for (std::size_t d = 0; d < kDifferences; ++d) transform_.forward(out[d], 0, end);
  }
}

void MovedLine::claim_spectra(const Spectrum* claim, const Spectrum& others, Scratch& scratch,
                              Spectrum* out) const {
  for (std::size_t k = 0; k < size(); ++k) {
    if (motions_[k / kDifferences].laws.empty()) continue;
    out[k] = claim[1 + k];
    transform_.convolve(out[k], others, scratch.spectrum);
  }
}

// A Poisson mean adds one claim to the cell, less none.
void MovedLine::count_spectra(const Node& node, const Spectrum& claim, const Spectrum& whole,
                              bool is_poisson, Scratch& scratch, Spectrum* out) const {
  for (std::size_t m = 0; m < motions_.size(); ++m, out += kDifferences) {
    const Motion& motion = motions_[m];
    if (!motion.laws.empty()) continue;
    const auto has_rate = [](const CountPointer& count) { return count->poisson_rate(); };
    const bool stays_poisson =
        motion.loading == 0 ? std::all_of(motion.counts.begin(), motion.counts.end(), has_rate)
                            : count_->is_tied();
    if (!is_poisson || !stays_poisson) {
      mass_spectra(m, node, claim, scratch, out);
      continue;
    }
    for (std::size_t d = 0; d < kDifferences; ++d) {
      double change = 0;
      for (std::size_t move = 0; move < motion.counts.size(); ++move) {
        change += motion.weight(d, move) *
                  (*counts_[m * kMoves + move]->poisson_mean(node) - *count_->poisson_mean(node));
      }
      out[d].clear();
      transform_.add(out[d], claim, change);
      out[d].mass = 0;
      transform_.convolve(out[d], whole, scratch.spectrum);
    }
  }
}

void MovedLine::mass_spectra(std::size_t m, const Node& node, const Spectrum& claim,
                             Scratch& scratch, Spectrum* out) const {
  const Motion& motion = motions_[m];
  CountMasses before, after[kMoves];
  count_->masses(node, SIZE_MAX, scratch.table, before);
  std::size_t first = before.first, end = first + before.masses.size();
  for (std::size_t move = 0; move < kMoves; ++move) {
    const CellCount& own = motion.counts.empty() ? *count_ : *counts_[m * kMoves + move];
    own.masses(nudged(node, motion, move), SIZE_MAX, scratch.table, after[move]);
    first = std::min(first, after[move].first);
    end = std::max(end, after[move].first + after[move].masses.size());
  }
  const auto mass = [](const CountMasses& count, std::size_t n) {
    return n >= count.first && n - count.first < count.masses.size() ? count.masses[n - count.first]
                                                                     : 0;
  };
  for (std::size_t d = 0; d < kDifferences; ++d) {
    CountMasses change{first, std::vector<double>(end - first)};
    for (std::size_t move = 0; move < kMoves; ++move) {
      const double weight = motion.weight(d, move);
      for (std::size_t n = first; n < end; ++n)
        change.masses[n - first] += weight * (mass(after[move], n) - mass(before, n));
    }
    // The changes add up to 0. Their rounding goes to the least count, which is farthest from the
    // tail.
    change.masses[0] = 0;
    for (std::size_t k = change.masses.size(); k-- > 1;) change.masses[0] -= change.masses[k];
    transform_.compound(change, claim, out[d], scratch.spectrum);
  }
}

}  // namespace bigjump::factor
