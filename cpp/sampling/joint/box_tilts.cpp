#include "sampling/joint/box_tilts.hpp"

namespace bigjump {

class BoxTilts::OwnDraws final : public Draws {
 public:
  explicit OwnDraws(const BoxTilts& tilts) : tilts_(tilts) {}

  void set_singles(Stream& stream, Paths& paths) override;
  void set_terms(Stream& stream, std::size_t row, const Segments& segments, double* z) override;

  // -inf for a path that belongs to another box than its own.
  double log_weight(std::size_t path) const override {
    return is_reached_[path] ? log_weights_[path] : -kInfinity;
  }

 private:
  // The own normals of one group's counts, or of its losses and of their weights if those are
  // random. Draw i is of the path owners[i].
  void draw(Stream& stream, std::size_t group, bool are_counts, const std::size_t* owners,
            double* z, double* of_weights, std::size_t size);

  const BoxTilts& tilts_;
  const Tables* tables_[kBlockSize];
  double log_weights_[kBlockSize];
  double of_weights_[kBlockSize];  // Of the last block of a cell's losses.
  bool is_reached_[kBlockSize];    // Whether a loss is in the band.
};

BoxTilts::BoxTilts(Boxes boxes)
    : boxes_(std::move(boxes)), log_bound_(boxes_.log_bound()), tables_(boxes_.all().size()) {
  std::vector<double> chances;
  for (const Box& box : boxes_.all()) {
    chances.push_back(std::exp(box.log_bound - log_bound_));
    if (chances.back() > 0) steepest_theta_ = std::max(steepest_theta_, box.tilt.theta);
  }
  choice_ = GuidedChoice(chances, chances.size());
}

const BoxTilts::Tables& BoxTilts::tables(std::size_t number) const {
  return tables_[number].get([&] {
    const Box& box = boxes_.all()[number];
    Tables found{boxes_.band(box), {}, {}};
    found.ends = boxes_.chernoff(box).chances(found.band, box.tilt);
    for (auto* kind : {&found.ends.losses, &found.ends.counts}) {
      for (std::vector<double>& own : *kind) std::partial_sum(own.begin(), own.end(), own.begin());
    }
    for (std::size_t k = 0; k + 1 < box.sides.size(); ++k) found.commons.emplace_back(box.sides[k]);
    return found;
  });
}

void BoxTilts::add_log_ratios(const double* latents, std::size_t stride, std::size_t size,
                              double* out) const {
  for (const FactorForm::Tier* tier : boxes_.terms().form().tiers()) {
    if (tier->nearest)
      tier->nearest->add_log_ratios(latents + tier->own_slot * stride, stride, size, out);
  }
}

std::unique_ptr<Complement::Draws> BoxTilts::draws() const {
  return std::make_unique<OwnDraws>(*this);
}

void BoxTilts::OwnDraws::set_singles(Stream& stream, Paths& paths) {
  const BinnedTerms& terms = tilts_.boxes_.terms();
  std::size_t owners[kBlockSize];
  for (std::size_t i = 0; i < paths.size; ++i) {
    const std::size_t number = tilts_.choice_(stream.uniform());
    tables_[owners[i] = i] = &tilts_.tables(number);
    log_weights_[i] = tilts_.log_bound_ - tilts_.boxes_.all()[number].tilt.log_bound;
    is_reached_[i] = tables_[i]->band.is_lowest;
  }
  for (std::size_t k = 0; k < terms.commons().size(); ++k) {
    double* z = paths.single(terms.commons()[k].single);
    stream.fill(z, paths.size);
    for (std::size_t i = 0; i < paths.size; ++i) z[i] = tables_[i]->commons[k].tail(z[i]);
    scores_of_tails(z, paths.size);
    for (std::size_t i = 0; i < paths.size; ++i) z[i] *= tables_[i]->commons[k].sign;
  }
  const FactorForm& form = terms.form();
  const bool are_counts = terms.has_counts();
  const auto own = [&](const FactorForm::Tier& tier, std::size_t line) {
    return paths.single(kSpareSlots + tier.own_slot + line);
  };
  for (std::size_t j = 0; j < terms.group_of_line().size(); ++j) {
    draw(stream, terms.group_of_line()[j], are_counts, owners,
         own(are_counts ? form.counts : form.losses, j),
         terms.has_weights() && !are_counts ? own(form.weights, j) : nullptr, paths.size);
  }
  for (const FactorForm::Tier* tier : form.tiers()) {
    if (!tier->nearest) continue;
    double* factors = paths.single(tier->copula * kSpares);
    tier->nearest->to_latents(factors, own(*tier, 0), paths.size);
    for (std::size_t k = 0; k < kSpares; ++k)  // In the model they are plain spares.
      draw_normals(stream, factors + k * kBlockSize, paths.size);
  }
  tilts_.add_log_ratios(paths.latents.data(), kBlockSize, paths.size, log_weights_);
}

// The weights of a block of losses are asked for next.
void BoxTilts::OwnDraws::set_terms(Stream& stream, std::size_t row, const Segments& segments,
                                   double* z) {
  const BinnedTerms& terms = tilts_.boxes_.terms();
  if (row >= terms.group_of_line().size())
    return void(std::copy_n(of_weights_, segments.size(), z));
  std::size_t owners[kBlockSize];
  for (std::size_t k = 0; k < segments.count(); ++k)
    std::fill_n(owners + segments.start(k), segments.lengths()[k], segments.path(k));
  draw(stream, terms.group_of_line()[row], false, owners, z,
       terms.has_weights() ? of_weights_ : nullptr, segments.size());
}

void BoxTilts::OwnDraws::draw(Stream& stream, std::size_t group, bool are_counts,
                              const std::size_t* owners, double* z, double* of_weights,
                              std::size_t size) {
  const BinnedTerms& terms = tilts_.boxes_.terms();
  double ratios[kBlockSize];
  for (double* uniforms : {ratios, z, of_weights}) {
    if (uniforms) stream.fill(uniforms, size);
  }
  for (std::size_t i = 0; i < size; ++i) {
    const Tables& own = *tables_[owners[i]];
    const std::vector<double>& ends = (are_counts ? own.ends.counts : own.ends.losses)[group];
    if (ends.back() == 0) {  // Any loss of this cell lies above the band.
      log_weights_[owners[i]] = -kInfinity;
      continue;
    }
    std::size_t bin = count_not_above(ends.data(), ends.size() - 1, ratios[i] * ends.back());
    is_reached_[owners[i]] |= !are_counts && bin >= own.band.bins[group].first;
    ratios[i] = ends.back() / (ends[bin] - (bin ? ends[bin - 1] : 0));
    if (of_weights) {
      const BinnedTerms::Pair pair = terms.groups()[group].pairs[bin];
      bin = pair.loss;
      ratios[i] *= terms.weight_grid().mass(pair.weight);
      of_weights[i] = terms.weight_grid().tail(pair.weight, of_weights[i]);
    }
    ratios[i] *= terms.grid().mass(bin);
    z[i] = terms.grid().tail(bin, z[i]);
  }
  scores_of_tails(z, size);
  if (of_weights) scores_of_tails(of_weights, size);
  kernels().log(ratios, ratios, size, {}, {});
  for (std::size_t i = 0; i < size; ++i) log_weights_[owners[i]] += ratios[i];
}

}  // namespace bigjump
