#include "convolution/factor/summand.hpp"

#include "convolution/factor/lagrange.hpp"

namespace bigjump::factor {
namespace {

// The stored tails of the masses times origin + j step. Returns their whole mass.
double weigh_by_value(const double* tails, double mass, long end, double origin, double step,
                      double* out) {
  std::copy(tails - kBehind, tails + end, out - kBehind);
  const double mean = tails_from_masses(out, end);
  for (long j = -kBehind; j < end; ++j)
    out[j] = step * (out[j] + double(j + 1) * tails[j]) + origin * tails[j];
  return step * mean + origin * mass;
}

// Sums of such claims gather near the multiples of one size.
bool is_narrow(const Law& claim) {
  const double lower = claim.quantile({0.25, 0.75}), upper = claim.quantile({0.75, 0.25});
  return upper - lower < 0.3 * upper;
}

}  // namespace

Summand::Summand(const Placement& place, std::size_t line, const CellCount* count,
                 const LineAtoms* atoms, const Transform& transform, double step)
    : place_(place),
      count_(count),
      atoms_(atoms),
      transform_(transform),
      step_(step),
      leaves_(place.leaves ? place.leaves->size() : place.frame.goal.needs_shares),
      source_(atoms ? atoms->term.source(step) : line_source(place, step)),
      is_lumpy_(source_->is_lumpy()) {
  if (place.frame.goal.moves && !atoms)
    leaves_ = moved_.emplace(place, line, count, transform, step).size();
  if (!count) return;
  const Law& claim = *place.range.law;
  is_lumpy_ |=
      claim.kind() == Kind::discrete || (claim.quantile({0.25, 0.75}) > 0 && is_narrow(claim));
  Scratch scratch(transform.size());
  claim_.assign(1 + leaves_, Spectrum(transform.size()));
  term_spectra({}, scratch, claim_.data());
  source_.reset();
}

void Summand::spectra(const Node& node, Scratch& scratch, Spectrum* out) const {
  if (count_) return cell_spectra(node, scratch, out);
  term_spectra(node, scratch, out);
  transform_.from_tails(out[0]);
}

void Summand::term_spectra(const Node& node, Scratch& scratch, Spectrum* out) const {
  const long end = source_->end();
  out[0].clear();
  const double mass = source_->add_tails(node, scratch.state, out[0].data());
  if (moved_) moved_->term_spectra(node, *source_, out[0], scratch, out + 1);
  for (std::size_t leaf = 0; !moved_ && leaf < leaves_; ++leaf) {
    Spectrum& own = out[1 + leaf];
    own.clear();
    if (place_.leaves) source_->add_leaf(leaf, scratch.state, own.data());
    const double whole = place_.leaves ? tails_from_masses(own.data(), end)
                                       : weigh_by_value(out[0].data(), mass, end,
                                                        place_.range.origin, step_, own.data());
    transform_.forward(own, whole, end);
  }
  transform_.forward(out[0], mass, end);
}

// A chosen claim has others beside it, whose number has the masses (n + 1) P(N = n + 1).
void Summand::cell_spectra(const Node& node, Scratch& scratch, Spectrum* out) const {
  constexpr double kManyClaims = 400, kFarBeyond = 100;
  const auto mean = count_->poisson_mean(node);
  const bool is_beyond = mean && *mean > kManyClaims &&
                         *mean * claim_[0].mean > kFarBeyond * double(transform_.size());
  const bool is_poisson = mean && !atoms_ && (!count_->is_tied() || is_beyond);
  if (is_poisson) {
    transform_.poisson(*mean, claim_[0], out[0]);
    if (!leaves_) return;
    out[1].clear();
    transform_.add(out[1], out[0], *mean);
  } else {
    CountMasses& count = scratch.count;
    count_->masses(node, atoms_ ? atoms_->most_claims : SIZE_MAX, scratch.table, count);
    transform_.compound(count, claim_[0], out[0], scratch.spectrum);
    if (!leaves_) return;
    for (std::size_t k = 0; k < count.masses.size(); ++k)
      count.masses[k] *= double(count.first + k);
    count.first ? void(--count.first) : void(count.masses.erase(count.masses.begin()));
    transform_.compound(count, claim_[0], out[1], scratch.spectrum);
  }
  if (!moved_) return transform_.convolve(out[1], claim_[1], scratch.spectrum);
  const Spectrum others = out[1];
  moved_->claim_spectra(claim_.data(), others, scratch, out + 1);
  moved_->count_spectra(node, claim_[0], out[0], is_poisson, scratch, out + 1);
}

}  // namespace bigjump::factor
