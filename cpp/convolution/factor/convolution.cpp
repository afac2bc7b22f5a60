#include "convolution/factor/convolution.hpp"

#include "numerics/compensated_sum.hpp"
#include "numerics/parallel.hpp"

namespace bigjump::factor {

Setup::Setup(Frame own_frame) : frame(std::move(own_frame)) {
  for (std::size_t i = 0; i < frame.lines.size() && frame.book.lines[i].count; ++i)
    counts.emplace_back(frame, i, frame.book.lines[i].count);
  atoms = AtomList::of(frame, counts);
}

double Setup::seconds(std::size_t size) const {
  constexpr double kOfPoint = 4e-9, kOfTerm = 3e-10, kOfPair = 2e-9;
  double of_point = kOfPoint * double(frame.lines.size() + frame.subtracted.size());
  for (const CellCount& count : counts) {
    if (count.is_tied() || !count.poisson_mean({})) of_point += kOfTerm * count.values();
  }
  const double listing = atoms ? kOfPair * double(atoms->steps()) + of_point * double(size) / 2 : 0;
  return (of_point * double(size) + listing) *
         (frame.goal.needs_shares || frame.goal.moves ? 2.5 : 1);
}

// Under each weight, for the total and then each leaf. Nodes that have only the first fill only
// that.
struct Convolution::Accumulated {
  std::vector<std::vector<Spectrum>> spectra;

  void add(const Transform& transform, std::size_t index, const Spectrum& spectrum,
           const WeightedNode& node, double sign) {
    for (std::size_t w = 0; w < spectra.size(); ++w)
      transform.add(spectra[w][index], spectrum, sign * node.weights[w]);
  }
};

Convolution::Convolution(const Setup& setup, Method method, std::size_t size)
    : setup_(setup),
      frame_(setup.frame),
      method_(method),
      transform_(size, frame_.damping, frame_.goal.side),
      layout_{frame_.goal, frame_.origin,
              method == Method::exact_lattice ? frame_.span.numerator / frame_.span.denominator
                                              : frame_.step(size),
              frame_.damping / double(size),
              frame_.tie(std::max(std::abs(frame_.goal.from), std::abs(frame_.goal.to)))} {
  lay_out();
  if (method == Method::listed) return;
  lines_ = summands_of(frame_.lines, nullptr);
  const bool lists = method == Method::smooth && setup.atoms;
  subtracted_ = lists ? summands_of(frame_.lines, setup.atoms.get())
                      : summands_of(frame_.subtracted, nullptr);
}

std::size_t Convolution::spectrum_count() const {
  const Goal& goal = frame_.goal;
  return 1 +
         (goal.moves ? kDifferences : std::size_t(goal.needs_shares)) * frame_.book.leaf_count();
}

void Convolution::lay_out() {
  const Goal& goal = frame_.goal;
  layout_.rows = layout_.row_of(spectrum_count());
  layout_.rounding = kEpsilon * 0.8 * std::sqrt(double(frame_.lines.size()) + 4);
  const double from = std::max(goal.from - frame_.origin - frame_.border, 0.0);
  const double to = frame_.reach + frame_.border;
  layout_.first = long(from / layout_.step) - 1;
  const long last = long(to / layout_.step) + 1;
  if (method_ == Method::exact_lattice) {
    const auto [numerator, denominator] = frame_.span;
    for (long j = layout_.first; j <= last; ++j)
      layout_.values.push_back(frame_.origin + double(j) * numerator / denominator);
    return;
  }
  if (method_ == Method::smooth) {
    layout_.first -= kBehind;
    layout_.width = std::size_t(last - layout_.first) + kStencil - kBehind;
  }
  layout_.values = {frame_.origin + from - layout_.step - layout_.tie};
  if (!setup_.atoms) return;
  for (const double x : setup_.atoms->values()) {
    if (x <= layout_.values[0]) {
      ++atoms_before_;
    } else if (x <= frame_.origin + to) {
      layout_.values.push_back(x);
    }
  }
}

Convolution::Summands Convolution::summands_of(const std::vector<LineRange>& ranges,
                                               const AtomList* atoms) const {
  constexpr std::size_t kWorthThreads = 4096;
  Summands summands(ranges.size());
  const auto build = [&](std::size_t i) {
    summands[i].emplace(placement_of(frame_, ranges[i], i), i,
                        setup_.counts.empty() ? nullptr : &setup_.counts[i],
                        atoms ? &atoms->line(i) : nullptr, transform_, layout_.step);
  };
  Control::run_current(ranges.size(), build, ranges.size() * transform_.size() >= kWorthThreads);
  return summands;
}

bool Convolution::is_lumpy() const {
  return std::any_of(lines_.begin(), lines_.end(),
                     [](const auto& line) { return line->is_lumpy(); });
}

RuleSums Convolution::sums(std::vector<WeightedNode> nodes) const {
  RuleSums sums;
  sums.fill(Sums(layout_.size()));
  const auto vanishes = [&](const WeightedNode& each) { return frame_.vanishes_at(each.node); };
  nodes.erase(std::remove_if(nodes.begin(), nodes.end(), vanishes), nodes.end());
  if (nodes.empty()) return sums;
  if (method_ != Method::listed) {
    const std::size_t count = spectrum_count();
    const std::vector<Spectrum> zeros(count, Spectrum(transform_.size()));
    const auto has_gap = [](const WeightedNode& each) { return each.weights[kGap] != 0; };
    Accumulated found;
    found.spectra.assign(std::any_of(nodes.begin(), nodes.end(), has_gap) ? kRuleSums : 1, zeros);
    const auto add = [&](const Summands& lines, double sign) {
      const auto has_leaves = [](const auto& line) { return line->leaves() > 0; };
      std::any_of(lines.begin(), lines.end(), has_leaves) ? add_shares(lines, nodes, sign, found)
                                                          : add_totals(lines, nodes, sign, found);
    };
    add(lines_, 1);
    for (std::size_t k = 0; k < (frame_.goal.moves ? count : 1); ++k)
      sums[kBlend][layout_.damped_size(layout_.row_of(k))] =
          transform_.size_of(found.spectra[kBlend][k]);
    if (!subtracted_.empty()) add(subtracted_, -1);
    for (std::size_t k = 0; k < count; ++k) {
      for (std::size_t w = 0; w < found.spectra.size(); ++w)
        write_lattice(found.spectra[w][k], layout_.row_of(k), sums[w]);
    }
  }
  if (method_ != Method::exact_lattice && setup_.atoms) add_listed(nodes, sums);
  return sums;
}

// Several nodes take each line in turn, while its matrix is in the cache.
void Convolution::add_totals(const Summands& lines, const std::vector<WeightedNode>& nodes,
                             double sign, Accumulated& into) const {
  constexpr std::size_t kCachedPoints = 1 << 15;
  const std::size_t size = transform_.size();
  const std::size_t group = std::clamp<std::size_t>(kCachedPoints / size, 1, nodes.size());
  std::vector<Spectrum> totals(group, Spectrum(size));
  Spectrum own(size);
  Scratch scratch(size);
  for (std::size_t first = 0; first < nodes.size(); first += group) {
    const std::size_t count = std::min(group, nodes.size() - first);
    for (std::size_t i = 0; i < lines.size(); ++i) {
      Control::check_current();
      for (std::size_t k = 0; k < count; ++k) {
        lines[i]->spectra(nodes[first + k].node, scratch, i ? &own : &totals[k]);
        if (i) transform_.convolve(totals[k], own, scratch.spectrum);
      }
    }
    for (std::size_t k = 0; k < count; ++k)
      into.add(transform_, 0, totals[k], nodes[first + k], sign);
  }
}

// A leaf's share is convolved with the lines before its own, and then with those after it.
void Convolution::add_shares(const Summands& lines, const std::vector<WeightedNode>& nodes,
                             double sign, Accumulated& into) const {
  constexpr std::size_t kHeldPoints = 1 << 20;
  const std::size_t size = transform_.size(), leaves = into.spectra[0].size() - 1;
  const std::size_t count = lines.size() + leaves;
  // As for totals, several nodes take each line in turn. That pays only if it has many matrices.
  const std::size_t group =
      frame_.goal.moves && setup_.counts.empty()
          ? std::clamp<std::size_t>(kHeldPoints / (count * size), 1, nodes.size())
          : 1;
  std::vector<Spectrum> spectra(group * count, Spectrum(size)), others(group, Spectrum(size));
  Scratch scratch(size);
  const auto convolve_leaves = [&](std::size_t i, Spectrum* own, Spectrum& rest, bool is_first) {
    for (std::size_t k = 1; !is_first && k <= lines[i]->leaves(); ++k)
      transform_.convolve(own[k], rest, scratch.spectrum);
    is_first ? void(rest = *own) : transform_.convolve(rest, *own, scratch.spectrum);
  };
  for (std::size_t first = 0; first < nodes.size(); first += group) {
    const std::size_t taken = std::min(group, nodes.size() - first);
    for (std::size_t i = 0, place = 0; i < lines.size(); place += 1 + lines[i++]->leaves()) {
      Control::check_current();
      for (std::size_t n = 0; n < taken; ++n) {
        lines[i]->spectra(nodes[first + n].node, scratch, &spectra[n * count + place]);
        convolve_leaves(i, &spectra[n * count + place], others[n], i == 0);
      }
    }
    for (std::size_t n = 0; n < taken; ++n) {
      const WeightedNode& node = nodes[first + n];
      into.add(transform_, 0, others[n], node, sign);
      Spectrum* own = spectra.data() + (n + 1) * count;
      for (std::size_t i = lines.size(), leaf = leaves; i-- > 0;) {
        own -= 1 + lines[i]->leaves();
        convolve_leaves(i, own, others[n], i + 1 == lines.size());
        for (std::size_t k = lines[i]->leaves(); k > 0; --k)
          into.add(transform_, leaf--, own[k], node, sign);
      }
    }
  }
}

// The row of the tail fills that of the excess too.
void Convolution::write_lattice(Spectrum& spectrum, std::size_t row, Sums& sums) const {
  constexpr long kBelow = 32;  // The lines' stencils together reach no further below the origin.
  transform_.inverse(spectrum);
  const bool is_upper = frame_.goal.side == Side::upper, is_exact = layout_.width == 0;
  const auto stored = [&](long j) {
    return j < 0 ? transform_.below(spectrum, j) : spectrum.data()[j];
  };
  const auto tail = [&](long j) { return stored(j) + (j < 0 && is_upper ? spectrum.mass : 0); };
  const std::size_t count = is_exact ? layout_.values.size() : layout_.width;
  const long first = layout_.first;
  sums[layout_.whole(row)] = spectrum.mass;
  for (std::size_t k = 0; k < count; ++k) sums[layout_.rest(row) + k] = tail(first + long(k));
  if (row > 0 && !frame_.goal.moves) return;

  const double far = std::min(2.5 * frame_.share, 0.8) * double(transform_.size());
  if (row == 0)
    sums[layout_.far_tail()] = std::abs(stored(long(far))) + layout_.rounding *
                                                                 sums[layout_.damped_size()] *
                                                                 std::exp(layout_.damping * far);
  if (!frame_.goal.needs_excess) return;
  sums[layout_.whole(row + 1)] = spectrum.mean * layout_.step;
  // It is summed from the end at which rounding is least.
  CompensatedSum excess;
  if (frame_.damping < 0) {
    for (long j = long(transform_.size()); j-- > first;) excess += tail(j);
  } else {
    excess += spectrum.mean - double(std::min(first, 0L)) * spectrum.mass;
    for (long j = -kBelow; j < first; ++j) excess -= stored(j);
  }
  for (std::size_t k = 0; k < count; ++k) {
    sums[layout_.rest(row + 1) + k] = double(excess) * layout_.step;
    excess -= tail(first + long(k));
  }
}

// The sums of the atoms' masses, from the frame's side up to each value.
void Convolution::write_listed(const std::vector<double>& masses, std::size_t row,
                               Sums& sums) const {
  const std::size_t count = layout_.values.size();
  const bool is_upper = frame_.goal.side == Side::upper;
  CompensatedSum sum;
  for (std::size_t k = 0; k <= masses.size(); ++k) {
    const std::size_t at_most = is_upper ? masses.size() - k : k;
    if (at_most >= atoms_before_ && at_most - atoms_before_ < count)
      sums[layout_.listed(row) + at_most - atoms_before_] = double(sum);
    if (k < masses.size()) sum += masses[is_upper ? at_most - 1 : k];
  }
  if (!layout_.is_excess(row)) return void(sums[layout_.whole(row)] += double(sum));
  for (std::size_t k = 0; k < count; ++k)
    sums[layout_.listed(row) + k] -= layout_.values[k] * sums[layout_.listed(0) + k];
}

void Convolution::add_listed(const std::vector<WeightedNode>& nodes, RuleSums& into) const {
  using Rows = AtomList::Rows;
  const std::size_t count = frame_.goal.moves ? layout_.first_share() : layout_.rows;
  const Rows zeros(count, std::vector<double>(setup_.atoms->values().size()));
  std::vector<Rows> sums(kRuleSums, zeros);
  for (const auto& [node, weights] : nodes) {
    Control::check_current();
    const Rows own = setup_.atoms->rows(node);
    for (std::size_t w = 0; w < kRuleSums; ++w) {
      for (std::size_t row = 0; row < own.size(); ++row) {
        for (std::size_t k = 0; k < own[row].size(); ++k)
          sums[w][row][k] += weights[w] * own[row][k];
      }
    }
  }
  for (std::size_t w = 0; w < kRuleSums; ++w) {
    const Rows& rows = sums[w];
    for (std::size_t row = 0; row < count; ++row) write_listed(rows[row], row, into[w]);
    for (std::size_t k = 0; frame_.goal.needs_excess && k < rows[0].size(); ++k)
      into[w][layout_.whole(1)] += rows[1][k] - frame_.origin * rows[0][k];
  }
  into[kBlend][layout_.far_tail()] += into[kBlend][layout_.listed(0) + layout_.values.size() - 1];
}

}  // namespace bigjump::factor
