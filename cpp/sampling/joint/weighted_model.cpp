// Lines under a copula, each perhaps times a weight.
#include <cfloat>

#include "sampling/joint/joint_model.hpp"

namespace bigjump {
namespace {

void add_line(const double* line, bool running, double* partial, Paths& paths) {
  for (std::size_t i = 0; i < paths.size; ++i) partial[i] += line[i];
  for (std::size_t i = 0; running && i < paths.size; ++i)
    paths.totals[i] = std::max(paths.totals[i], partial[i]);
}

// A component of the first family forces a loss and its weight. One of the second forces a weight
// alone. With compounded weights, a third forces a loss and the mean normal score of the factors up
// to it.
class WeightedModel final : public JointModel {
 public:
  explicit WeightedModel(WeightedLines lines) : own_(std::move(lines)) {
    lines_ = own_.losses.margins.size();
    take_out_fixed_weights();
    terms_ = double(lines_ * (is_weighted() ? 2 : 1));
    std::vector<Member> losses, weights;
    double before = 1;
    for (std::size_t j = 0; j < lines_; ++j) {
      const Quantiles& loss = *own_.losses.margins[j];
      record_term(loss, scales_[j]);
      losses.push_back({&loss, scales_[j]});
      if (!is_weighted()) continue;
      const Quantiles& weight = *own_.weights.margins[j];
      losses.back().scale = before * typical(weight);
      weights.push_back({&weight, before * typical(loss)});
      if (own_.compounded) before *= weight.at(0.4) > 0 ? weight.at(0.4) : 1;
    }
    by_scores_ = own_.losses.copula->is_normal() &&
                 std::all_of(own_.losses.margins.begin(), own_.losses.margins.end(),
                             [](const auto& margin) { return margin->takes_scores(); });
    add_family(losses, is_weighted());
    add_slots(own_.losses.copula->common(),
              own_.losses.copula->latents() - own_.losses.copula->common());
    if (is_weighted()) {
      const VectorSampler& copula = *own_.weights.copula;
      add_family(weights, false);
      if (own_.compounded) add_family(losses, true);
      weight_slots_ = add_slots(copula.common(), copula.latents() - copula.common());
    }
    add_auxiliaries(*own_.losses.copula, losses, 1);
    set_factor_form(losses);
  }

 private:
  // A gain is not greatest where its weight is, so with gains the form is only like the model.
  void set_factor_form(const std::vector<Member>& members) {
    const auto losses = tier_of(own_.losses, 0, 0);
    if (!losses) return;
    const auto weights =
        is_weighted() && !own_.compounded ? tier_of(own_.weights, weight_slots_, 1) : std::nullopt;
    FactorForm form{{}, *losses, weights.value_or(FactorForm::Tier()), {}, bool(losses->factor)};
    for (const Member& member : members) form.scales.push_back(weights ? 1 : member.scale);
    if (is_weighted() && !form.weights.factor) form.has_same_event = false;
    if ((is_weighted() || own_.running) && cancellation() > 0) form.has_same_event = false;
    factor_form_ = std::move(form);
  }

  bool is_weighted() const { return !own_.weights.margins.empty(); }

  // If no weight is random, none needs to be drawn or forced.
  void take_out_fixed_weights() {
    const std::vector<QuantilesPointer>& weights = own_.weights.margins;
    scales_.assign(lines_, 1);
    if (!std::all_of(weights.begin(), weights.end(), [](auto& w) { return w->is_constant(); }))
      return;
    for (std::size_t j = 0; j < weights.size(); ++j)
      scales_[j] = weights[j]->low() * (own_.compounded && j > 0 ? scales_[j - 1] : 1);
    own_.weights = {};
    own_.compounded = false;
  }

  void fill(Stream& stream, Paths& paths) const override {
    std::vector<Given> of_losses, of_weights;
    for (const auto [path, component, tail, second] : paths.forced_draws) {
      const ComponentFamily& own = families()[components()[component].family];
      const std::uint32_t family = std::uint32_t(own.base), j = std::uint32_t(component % lines_);
      if (family != 1) of_losses.push_back({path, j, tail});
      if (family == 1 || (family == 0 && is_weighted() && !own.auxiliary))
        of_weights.push_back({path, j, family ? tail : second});
      if (family == 2) set_mean_score(paths, path, j, second);
    }
    const auto tails_of = [&](int which, const std::vector<Given>& givens, std::size_t slot) {
      paths.tails[which].resize(lines_ * kBlockSize);
      (which ? own_.weights : own_.losses)
          .copula->draw(stream, {paths.size, paths.steered(), givens,
                                 &paths.latents[slot * kBlockSize], paths.tails[which].data(),
                                 paths.shift || paths.source ? paths.log_density : nullptr,
                                 by_scores_ && !which, paths.spares_of(which)});
      return paths.tails[which].data();
    };
    double* u = tails_of(0, of_losses, 0);
    double* v = is_weighted() ? tails_of(1, of_weights, weight_slots_) : nullptr;

    double partial[kBlockSize] = {}, weight[kBlockSize], product[kBlockSize],
           scores[kBlockSize] = {};
    std::fill_n(product, paths.size, 1.0);
    std::fill_n(paths.totals, paths.size, -kInfinity);
    for (std::size_t j = 0; j < lines_; ++j, u += kBlockSize) {
      double* line = &paths.lines[j * kBlockSize];
      const Quantiles& loss = *own_.losses.margins[j];
      by_scores_ ? loss.read_scores(u, line, paths.size) : loss.read(u, line, paths.size);
      if (v) own_.weights.margins[j]->read(v, weight, paths.size);
      add_hits(paths, j, u, v, by_scores_);
      if (v) {
        add_hits(paths, lines_ + j, v, nullptr);
        v += kBlockSize;
        for (std::size_t i = 0; i < paths.size; ++i) {
          product[i] = std::min(weight[i], kFarthest) *
                       (own_.compounded ? std::min(product[i], kFarthest) : 1);
          line[i] = std::min(product[i], kFarthest) * std::clamp(line[i], -kFarthest, kFarthest);
        }
      }
      if (own_.compounded) {
        const double* z = &paths.latents[factor_slot(j) * kBlockSize];
        for (std::size_t i = 0; i < paths.size; ++i)
          weight[i] = (scores[i] += z[i]) / std::sqrt(j + 1.0);
        normal_tails(weight, weight, paths.size);
        hold_tails(weight, paths.size);
        add_hits(paths, 2 * lines_ + j, u, weight, by_scores_);
      }
      const double scale = scales_[j], most = std::min(kLargestLine / scale, DBL_MAX);
      for (std::size_t i = 0; i < paths.size; ++i)
        line[i] = scale * std::min(std::max(line[i], -most), most);
      add_line(line, own_.running, partial, paths);
    }
    if (!own_.running) std::copy_n(partial, paths.size, paths.totals);
  }

  std::size_t factor_slot(std::size_t j) const {
    return weight_slots_ + own_.weights.copula->common() + j;
  }

  void set_mean_score(Paths& paths, std::size_t path, std::size_t last, double tail) const {
    double* z = &paths.latents[factor_slot(0) * kBlockSize + path];
    double miss = double(normal_quantile(Tails::from_upper(tail))) * std::sqrt(last + 1.0);
    for (std::size_t j = 0; j <= last; ++j) miss -= z[j * kBlockSize];
    for (std::size_t j = 0; j <= last; ++j) z[j * kBlockSize] += miss / (last + 1);
  }

  WeightedLines own_;
  std::vector<double> scales_;
  bool by_scores_;  // Whether the losses skip the step through tail probabilities.
  std::size_t weight_slots_ = 0;
};

}  // namespace

JointPointer weighted_model(WeightedLines lines) {
  return std::make_shared<WeightedModel>(std::move(lines));
}

}  // namespace bigjump
