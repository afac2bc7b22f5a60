// Cells of a random number of weighted losses. Their counts share a copula, and the losses a
// factor. Two more factors may scale every Poisson mean and every loss.
#include "numerics/parallel.hpp"
#include "numerics/search.hpp"
#include "sampling/joint/joint_model.hpp"
#include "sampling/joint/poisson_levels.hpp"
#include "sampling/joint/segments.hpp"
#include "sampling/joint/shared_factor.hpp"

namespace bigjump {
namespace {

constexpr std::size_t kPadded = kBlockSize + kRunPadding;

// A component of the first family forces one loss of a cell, and its weight if any are random. The
// cell's count is then size-biased. One of the second forces a count, and one of the third a weight
// alone. The last families force a shared factor, the first of them both if there are two.
class CellModel final : public JointModel {
 public:
  explicit CellModel(CellLines cells) : own_(std::move(cells)) {
    lines_ = own_.severities.size();
    std::vector<Member> losses, counts, weights;
    const Frequency& frequency = own_.frequency;
    const double inflation = own_.severity_factor ? typical(*own_.severity_factor) : 1;
    double usual_total = 0;
    for (std::size_t j = 0; j < lines_; ++j) {
      const Quantiles &count = *own_.counts.margins[j], &loss = *own_.severities[j],
                      &weight = *own_.weights[j];
      std::vector<double>& biased = biased_.emplace_back();
      double mean = 0;
      for (std::size_t k = 0; k < count.values().size(); ++k)
        biased.push_back(mean += count.values()[k] * (count.reaches()[k] - count.reaches()[k + 1]));
      const double size = std::max(loss.at(0.2), 1e-300),
                   scale = std::max(inflation * weight.at(0.1), 1e-300);
      usual_total += mean * scale * size;
      losses.push_back({&loss, scale, mean});
      counts.push_back({&count, scale * size});
      weights.push_back({&weight, inflation * size, mean});
      random_weights_ |= !weight.is_constant();
      terms_ += 2 + mean;
      record_term(loss, mean);
      record_term(count, 0);
    }
    add_family(losses, random_weights_);
    add_family(counts, false);
    if (random_weights_) add_family(weights, false);
    const VectorSampler& copula = *own_.counts.copula;
    add_slots(copula.common(), copula.latents() - copula.common());
    factor_slot_ = add_slots(own_.factor ? own_.factor->latents() : 0, 0);
    frequency_ = add_shared(frequency.factor);
    inflation_ = add_shared(own_.severity_factor);
    add_slots(0, lines_, true);
    if (random_weights_) add_slots(0, lines_, true);
    add_auxiliaries(copula, counts, 2, losses);
    first_shared_ = components().size();
    if (frequency_)
      add_family({{frequency.factor.get(), usual_total / frequency.usual}}, inflation_);
    if (inflation_) add_family({{own_.severity_factor.get(), usual_total / inflation}}, false);
    if (!frequency_ && !inflation_) set_factor_form();
  }

 private:
  const SharedFactor* add_shared(const QuantilesPointer& law) {
    if (!law) return nullptr;
    auto factor = std::make_unique<SharedFactor>(law, add_slots(1, 0));
    const SharedFactor* kept = factor.get();
    offer(std::move(factor));
    return kept;
  }

  void set_factor_form() {
    const auto counts = tier_of(own_.counts, 0, 0);
    if (!counts) return;
    FactorForm form{*counts,
                    {own_.severities, own_.factor, factor_slot_, 0, 1},
                    {},
                    {},
                    counts->factor && !((own_.running || random_weights_) && cancellation() > 0)};
    if (random_weights_) form.weights.laws = own_.weights;
    for (const auto& weight : own_.weights)
      form.scales.push_back(random_weights_ ? 1 : weight->low());
    factor_form_ = std::move(form);
  }

  // The one loss of a path that is forced. A tail of 0, or a score of NaN, means that it is drawn
  // as usual.
  struct Forced {
    std::size_t cell = -1;
    double tail = 0;
    double scores[2];  // The normals behind the loss and its weight.
  };

  struct Work {
    Forced forced[kBlockSize];
    std::vector<std::vector<Segments::ForcedLoss>> forced_losses;  // For each cell.
    double first[kBlockSize], second[kBlockSize];                  // The factor.
    double partial[kBlockSize] = {};
    double frequency[kBlockSize];  // At which the counts are drawn.
    double scales[kBlockSize];     // Of all the losses, if there is a shared factor.
  };

  // A forced loss needs a positive mean. Its path then has next to no weight.
  static constexpr double kLeastFrequency = 1e-30;

  void draw_shared(Paths& paths, Work& work) const {
    for (const auto [path, component, tail, second] : paths.forced_draws) {
      if (component < first_shared_) continue;
      const bool is_frequency = frequency_ && component == first_shared_;
      if (is_frequency) frequency_->force(paths, path, tail);
      if (inflation_) inflation_->force(paths, path, is_frequency ? second : tail);
    }
    double tails[kBlockSize], of_inflation[kBlockSize];
    std::fill_n(work.scales, paths.size, 1.0);
    if (inflation_) {
      inflation_->read(paths, of_inflation, work.scales);
      add_hits(paths, components().size() - 1, of_inflation, nullptr);
    }
    if (!frequency_) return;
    frequency_->read(paths, tails, work.frequency);
    add_hits(paths, first_shared_, tails, inflation_ ? of_inflation : nullptr);
    const double most = own_.frequency.most;
    for (std::size_t i = 0; i < paths.size; ++i) {
      work.scales[i] *= std::clamp(work.frequency[i] / most, 1.0, kFarthest);
      work.frequency[i] = std::clamp(work.frequency[i], kLeastFrequency * most, most);
    }
  }

  void apply_shared(Paths& paths, const Work& work) const {
    const auto scale = [&](double* row) {
      for (std::size_t i = 0; i < paths.size; ++i)
        row[i] =
            std::clamp(std::min(work.scales[i], kFarthest) * row[i], -kLargestLine, kLargestLine);
    };
    for (std::size_t j = 0; j < lines_; ++j) scale(&paths.lines[j * kBlockSize]);
    scale(paths.totals);
  }

  void read_counts(const Work& work, std::size_t j, double* tails, double* counts,
                   std::size_t size) const {
    if (!frequency_) return own_.counts.margins[j]->read(tails, counts, size);
    double means[kBlockSize];
    for (std::size_t i = 0; i < size; ++i) means[i] = own_.frequency.rates[j] * work.frequency[i];
    poisson_counts(means, tails, counts, size);
  }

  double biased_tail(Stream& stream, const Work& work, std::size_t path, std::size_t j) const {
    if (frequency_)
      return size_biased_poisson_tail(stream, own_.frequency.rates[j] * work.frequency[path]);
    const std::vector<double>&biased = biased_[j], &reaches = own_.counts.margins[j]->reaches();
    const std::size_t k =
        count_not_above(biased.data(), biased.size() - 1, stream.uniform() * biased.back());
    return reaches[k + 1] + (reaches[k] - reaches[k + 1]) * (1e-9 + (1 - 2e-9) * stream.uniform());
  }

  void fill(Stream& stream, Paths& paths) const override {
    const auto work = std::make_unique<Work>();
    work->forced_losses.resize(lines_);
    if (frequency_ || inflation_) draw_shared(paths, *work);
    std::vector<Given> givens;
    for (const auto [path, component, tail, second] : paths.forced_draws) {
      if (component >= first_shared_) continue;
      const ComponentFamily& own = families()[components()[component].family];
      const std::uint32_t family = std::uint32_t(own.base), j = std::uint32_t(component % lines_);
      givens.push_back({path, j, family == 1 ? tail : biased_tail(stream, *work, path, j)});
      if (family == 1) continue;
      const double of_weight =
          random_weights_ && !own.auxiliary
              ? double(normal_quantile(Tails::from_upper(family ? tail : second)))
              : NAN;
      work->forced[path] = {j, family ? 0 : tail, {NAN, of_weight}};
      work->forced_losses[j].push_back({path, stream.uniform()});
    }
    paths.tails[0].resize(lines_ * kBlockSize);
    own_.counts.copula->draw(
        stream,
        {paths.size, paths.steered(), givens, paths.latents.data(), paths.tails[0].data(),
         paths.shift || paths.source ? paths.log_density : nullptr, false, paths.spares_of(0)});
    draw_factor(stream, paths, *work);
    paths.counts.resize((kinds().size() - single_slots()) * kBlockSize);
    paths.squares.assign(paths.counts.size(), 0);
    std::fill(paths.latents.begin() + single_slots() * kBlockSize, paths.latents.end(), 0);
    std::fill_n(paths.totals, paths.size, 0.0);
    for (std::size_t j = 0; j < lines_; ++j) {
      double* tails = &paths.tails[0][j * kBlockSize];
      double* counts = &paths.counts[j * kBlockSize];
      read_counts(*work, j, tails, counts, paths.size);
      if (random_weights_) std::copy_n(counts, paths.size, counts + lines_ * kBlockSize);
      add_hits(paths, lines_ + j, tails, nullptr);
    }
    if (paths.other_losses.is_wanted()) expect_losses(stream, paths, *work);
    for (std::size_t j = 0; j < lines_; ++j) fill_cell(stream, paths, *work, j);
    if (paths.other_losses.is_wanted()) paths.other_losses.finish(stream);
    if (!own_.running) std::copy_n(work->partial, paths.size, paths.totals);
    if (frequency_ || inflation_) apply_shared(paths, *work);
  }

  void expect_losses(Stream& stream, Paths& paths, const Work& work) const {
    for (std::size_t j = 0; j < lines_; ++j) {
      for (std::size_t i = 0; i < paths.size; ++i) {
        const bool is_set = work.forced[i].cell == j && work.forced[i].tail > 0;
        paths.other_losses.expect(i, paths.counts[j * kBlockSize + i] - is_set,
                                  gains_.loss_weights[j]);
      }
    }
    paths.other_losses.start(stream);
  }

  void draw_factor(Stream& stream, Paths& paths, Work& work) const {
    double* z = &paths.latents[factor_slot_ * kBlockSize];
    double tails[kBlockSize], own[kBlockSize], latents[2 * kBlockSize], first[kBlockSize],
        second[kBlockSize] = {};
    std::vector<std::size_t> forced_paths;
    for (std::size_t i = 0; i < paths.size; ++i) {
      if (work.forced[i].tail == 0) continue;
      tails[forced_paths.size()] = work.forced[i].tail;
      latents[forced_paths.size()] = z[i];
      forced_paths.push_back(i);
    }
    if (own_.factor) {
      own_.factor->draw(stream, {z, work.first, work.second, paths.spares_of(1)}, paths.size);
      draw_normals(stream, own, forced_paths.size());
      if (!forced_paths.empty())
        own_.factor->draw_given(stream, tails, {latents, first, second}, own, forced_paths.size());
    } else {
      kernels().normal_isf(tails, own, forced_paths.size(), {}, {});
    }
    for (std::size_t k = 0; k < forced_paths.size(); ++k) {
      work.forced[forced_paths[k]].scores[0] = own[k];
      if (!own_.factor) continue;
      work.first[forced_paths[k]] = first[k];
      work.second[forced_paths[k]] = second[k];
      for (std::size_t row = 0; row < own_.factor->latents(); ++row)
        z[row * kBlockSize + forced_paths[k]] = latents[row * kBlockSize + k];
    }
  }

  void fill_cell(Stream& stream, Paths& paths, Work& work, std::size_t j) const {
    std::fill_n(&paths.lines[j * kBlockSize], paths.size, 0.0);
    Segments segments(&paths.counts[j * kBlockSize], paths.size, work.forced_losses[j]);
    for (std::size_t blocks = 1; segments.next(); ++blocks) {
      if (blocks % 256 == 0) Control::check_current();
      fill_block(stream, paths, work, j, segments);
    }
  }

  void condition(Stream& stream, Paths& paths, const Work& work, std::size_t j,
                 const Segments& segments, double* z) const {
    const double weight = gains_.loss_weights[j];
    auto position = segments.forced_positions().begin();
    for (std::size_t k = 0; k < segments.count(); ++k) {
      const std::size_t path = segments.path(k), start = segments.start(k),
                        end = start + segments.lengths()[k];
      std::size_t from = start;
      if (position != segments.forced_positions().end() && position->path == path) {
        if (work.forced[path].tail > 0) {
          paths.other_losses.condition(stream, path, weight, z + start, position->place - start);
          from = position->place + 1;
        }
        ++position;
      }
      paths.other_losses.condition(stream, path, weight, z + from, end - from);
      paths.other_losses.record(path, weight, z + start, end - start);
    }
  }

  // The normals behind a slot's terms.
  void draw_scores(Stream& stream, Paths& paths, const Work& work, std::size_t row,
                   const Segments& segments, double* z) const {
    const std::size_t slot = single_slots() + row;
    draw_normals(stream, z, segments.size());
    const std::size_t moved = paths.shift ? segments.losses_before(paths.shifted) : 0;
    if (paths.source) paths.source->set_terms(stream, row, segments, z);
    if (moved) {
      const std::size_t widened = segments.losses_before(paths.widened);
      const double mean = paths.shift->means[slot], narrow = paths.shift->deviations[slot];
      const double wide = narrow * widening();
      for (std::size_t i = 0; i < widened; ++i) z[i] = mean + wide * z[i];
      for (std::size_t i = widened; i < moved; ++i) z[i] = mean + narrow * z[i];
    }
    for (const auto [path, place] : segments.forced_positions()) {
      const double score = work.forced[path].scores[row >= lines_];
      if (!std::isnan(score)) z[place] = score;
    }
    if (row < lines_ && paths.other_losses.is_wanted())
      condition(stream, paths, work, row, segments, z);
    double sums[kBlockSize], squares[kBlockSize];
    kernels().run_sums(z, segments.lengths(), segments.count(), sums, squares);
    for (std::size_t k = 0; k < segments.count(); ++k) {
      const std::size_t path = segments.path(k);
      paths.latents[slot * kBlockSize + path] += sums[k];
      paths.squares[row * kBlockSize + path] += squares[k];
    }
  }

  // From the losses' own normals to their values. `z` is left holding their normal scores, or else
  // their tails if the result is false.
  bool draw_losses(const Work& work, std::size_t j, const Segments& segments, double* z,
                   double* losses) const {
    const std::size_t size = segments.size();
    const bool by_scores =
        own_.severities[j]->takes_scores() && (!own_.factor || own_.factor->is_normal());
    if (own_.factor) {
      double first[kBlockSize], second[kBlockSize];
      for (std::size_t k = 0; k < segments.count(); ++k) {
        std::fill_n(first + segments.start(k), segments.lengths()[k], work.first[segments.path(k)]);
        std::fill_n(second + segments.start(k), segments.lengths()[k],
                    work.second[segments.path(k)]);
      }
      const double spread = own_.factor->spread();
      for (std::size_t i = 0; by_scores && i < size; ++i) z[i] = first[i] + spread * z[i];
      if (!by_scores) own_.factor->tails(first, second, z, z, size);
    } else if (!by_scores) {
      normal_tails(z, z, size);
    }
    if (by_scores) return own_.severities[j]->read_scores(z, losses, size), true;
    for (const auto [path, place] : segments.forced_positions()) {
      if (work.forced[path].tail > 0) z[place] = work.forced[path].tail;
    }
    hold_tails(z, size);
    own_.severities[j]->read(z, losses, size);
    return false;
  }

  void fill_block(Stream& stream, Paths& paths, Work& work, std::size_t j,
                  const Segments& segments) const {
    const std::size_t size = segments.size(), first_hit = paths.hits.size();
    double u[kPadded], v[kPadded], losses[kPadded], weights[kBlockSize], sums[kBlockSize];
    draw_scores(stream, paths, work, j, segments, u);
    float normals[kBlockSize];
    if (paths.other_losses.is_wanted()) std::copy_n(u, size, normals);
    const bool by_scores = draw_losses(work, j, segments, u, losses);
    double scale = own_.weights[j]->low();
    if (random_weights_) {
      draw_scores(stream, paths, work, lines_ + j, segments, v);
      normal_tails(v, v, size);
      hold_tails(v, size);
      own_.weights[j]->read(v, weights, size);
      for (std::size_t i = 0; i < size; ++i)
        losses[i] = std::min(weights[i], kFarthest) * std::clamp(losses[i], -kFarthest, kFarthest);
      scale = 1;
      list_hits(paths, 2 * lines_ + j, v, nullptr, size);
    }
    const std::size_t first_loss = paths.hits.size();
    list_hits(paths, j, u, random_weights_ ? v : nullptr, size, by_scores);
    for (std::size_t k = first_loss; paths.other_losses.is_wanted() && k < paths.hits.size(); ++k)
      paths.hits[k].normal = normals[paths.hits[k].path];
    for (std::size_t k = first_hit; k < paths.hits.size(); ++k) {
      Hit& hit = paths.hits[k];
      hit.path = std::uint16_t(segments.path_at(hit.path));
      if (frequency_)
        hit.scale = float(biased_[j].back() / (own_.frequency.rates[j] * work.frequency[hit.path]));
    }
    kernels().run_sums(losses, segments.lengths(), segments.count(), sums, nullptr);
    for (std::size_t k = 0; k < segments.count(); ++k) {
      const std::size_t path = segments.path(k), start = segments.start(k);
      if (own_.running) {
        double sum = 0, highest = -kInfinity;
        for (std::size_t i = start; i < start + segments.lengths()[k]; ++i)
          highest = std::max(highest, sum += losses[i]);
        paths.totals[path] = std::max(paths.totals[path], work.partial[path] + scale * highest);
      }
      const double sum = std::clamp(scale * sums[k], -kLargestLine, kLargestLine);
      paths.lines[j * kBlockSize + path] += sum;
      work.partial[path] += sum;
    }
  }

  CellLines own_;
  bool random_weights_ = false;
  std::vector<std::vector<double>> biased_;  // The running totals of k P(N = k).
  std::size_t factor_slot_;
  const SharedFactor *frequency_, *inflation_;  // Null for none.
  std::size_t first_shared_;                    // The first component that forces one.
};

}  // namespace

JointPointer cell_model(CellLines cells) { return std::make_shared<CellModel>(std::move(cells)); }

}  // namespace bigjump
