#include "sampling/joint/auxiliary.hpp"

#include <numeric>

namespace bigjump {
namespace {

double along(const Projection& direction, const double* z) {
  double sum = 0;
  for (const auto& [slot, share] : direction) sum += share * z[slot * kBlockSize];
  return sum;
}

std::optional<OtherLosses::Loss> loss_of(const Hit& hit, const std::vector<double>& weights) {
  if (std::isnan(hit.normal)) return {};
  return OtherLosses::Loss{hit.normal, weights[hit.component]};
}

// The combination of the latent normals along which the total grows fastest, made orthogonal to the
// line's own.
class OthersTotal final : public Auxiliary {
 public:
  // Null if no normals drive the total, or if one line settles the rest.
  static std::unique_ptr<const Auxiliary> of(const VectorSampler& copula, const Gains& gains) {
    constexpr double kLeastSquaredSine = 1e-10;
    const std::vector<double>& spreads = gains.of_lines;
    const double widest =
        std::max(*std::max_element(spreads.begin(), spreads.end()), gains.of_losses);
    const double of_losses = widest > 0 ? gains.of_losses / widest : 0;
    auto found = std::make_unique<OthersTotal>();
    std::vector<double> total(copula.latents());
    for (std::size_t j = 0; j < spreads.size(); ++j) {
      const double weight = widest > 0 ? spreads[j] / widest : 1;
      found->lines_.push_back({copula.direction(j), 0, 0});
      for (const auto& [slot, share] : found->lines_.back().own) total[slot] += share * weight;
    }
    const double length = std::sqrt(
        std::inner_product(total.begin(), total.end(), total.begin(), of_losses * of_losses));
    if (!(length > 0)) return nullptr;
    found->losses_share_ = of_losses / length;
    found->loss_weights_ = gains.loss_weights;
    for (std::size_t slot = 0; slot < total.size(); ++slot) {
      if ((total[slot] /= length) != 0) found->total_.emplace_back(slot, total[slot]);
    }
    for (Line& line : found->lines_) {
      for (const auto& [slot, share] : line.own) line.cosine += share * total[slot];
      const double square = 1 - line.cosine * line.cosine;
      if (!(square > kLeastSquaredSine)) return nullptr;
      line.sine = std::sqrt(square);
    }
    return found;
  }

  void set(Stream& stream, Paths& paths, const std::vector<Given>& givens) const override {
    double totals[kBlockSize], wanted[kBlockSize], of_losses[kBlockSize], misses[kBlockSize] = {};
    read_totals(paths, totals);
    for (std::size_t k = 0; k < givens.size(); ++k) wanted[k] = givens[k].tail;
    kernels().normal_isf(wanted, wanted, givens.size(), {}, {});
    draw_normals(stream, of_losses, givens.size());
    for (std::size_t k = 0; k < givens.size(); ++k) {
      const auto [path, number, tail] = givens[k];
      const Line& line = lines_[number];
      double* z = &paths.latents[path];
      const double total = totals[path] + losses_share_ * of_losses[k];
      const double miss = misses[path] = (wanted[k] - line.score(z, total)) / line.sine;
      if (losses_share_ > 0)
        paths.other_losses.ask_total(path, of_losses[k] + losses_share_ * miss);
      for (const auto& [slot, share] : line.own) z[slot * kBlockSize] -= share * miss * line.cosine;
    }
    for (const auto& [slot, share] : total_) {
      double* z = &paths.latents[slot * kBlockSize];
      for (std::size_t i = 0; i < paths.size; ++i) z[i] += share * misses[i];
    }
  }

  void read(const Paths& paths, const Hit* hits, double* tails, std::size_t size) const override {
    double totals[kBlockSize];
    read_totals(paths, totals);
    for (std::size_t k = 0; k < size; ++k) {
      const Hit& hit = hits[k];
      double total = totals[hit.path];
      if (losses_share_ > 0)
        total +=
            losses_share_ * paths.other_losses.total_score(hit.path, loss_of(hit, loss_weights_));
      tails[k] = lines_[hit.component].score(&paths.latents[hit.path], total);
    }
    normal_tails(tails, tails, size);
  }

 private:
  struct Line {
    Projection own;
    double cosine;  // Between its own normal and the total's.
    double sine;

    double score(const double* z, double total) const {
      return (total - cosine * along(own, z)) / sine;
    }
  };

  void read_totals(const Paths& paths, double* totals) const {
    std::fill_n(totals, paths.size, 0.0);
    for (const auto& [slot, share] : total_) {
      const double* z = &paths.latents[slot * kBlockSize];
      for (std::size_t i = 0; i < paths.size; ++i) totals[i] += share * z[i];
    }
  }

  Projection total_;
  double losses_share_ = 0;  // The rest of that direction.
  std::vector<double> loss_weights_;
  std::vector<Line> lines_;
};

// The greatest of the others' own normals, under a common factor.
class OthersMaximum final : public Auxiliary {
 public:
  OthersMaximum(std::size_t first_slot, std::size_t lines)
      : first_slot_(first_slot), lines_(lines) {}

  void set(Stream&, Paths& paths, const std::vector<Given>& givens) const override {
    for (const auto [path, line, tail] : givens)
      set_one(&paths.latents[first_slot_ * kBlockSize + path], line, tail);
  }

  void read(const Paths& paths, const Hit* hits, double* tails, std::size_t size) const override {
    const double* own = &paths.latents[first_slot_ * kBlockSize];
    double first[kBlockSize], second[kBlockSize];
    std::fill_n(first, paths.size, -kInfinity);
    std::fill_n(second, paths.size, -kInfinity);
    for (const double* z = own; z < own + lines_ * kBlockSize; z += kBlockSize) {
      for (std::size_t i = 0; i < paths.size; ++i) {
        second[i] = std::max(second[i], std::min(first[i], z[i]));
        first[i] = std::max(first[i], z[i]);
      }
    }
    for (std::size_t k = 0; k < size; ++k) {
      const std::size_t i = hits[k].path;
      tails[k] = own[hits[k].component * kBlockSize + i] == first[i] ? second[i] : first[i];
    }
    kernels().normal_logsf(tails, tails, size, {-1, 0}, {});
    kernels().expm1(tails, tails, size, {double(lines_ - 1), 0}, {-1, 0});
  }

 private:
  // Given their greatest level, the others are uniform below it. So all levels scale together.
  void set_one(double* z, std::size_t line, double tail) const {
    const std::size_t others = lines_ - 1;
    const auto place = [&](std::size_t k) { return (k + (k >= line)) * kBlockSize; };
    std::vector<double> values(others);
    double* logs = values.data();
    for (std::size_t k = 0; k < others; ++k) logs[k] = z[place(k)];
    kernels().normal_logsf(logs, logs, others, {-1, 0}, {});
    const double greatest = *std::max_element(logs, logs + others);
    for (double& log : values) log -= greatest;
    kernels().expm1(logs, logs, others, {1, std::log1p(-tail) / double(others)}, {-1, 0});
    hold_tails(logs, others);
    kernels().normal_isf(logs, logs, others, {}, {});
    for (std::size_t k = 0; k < others; ++k) z[place(k)] = logs[k];
  }

  std::size_t first_slot_;
  std::size_t lines_;
};

// The greatest of the normals behind the other losses of cells.
class OtherLossesMaximum final : public Auxiliary {
 public:
  explicit OtherLossesMaximum(std::vector<double> weights) : weights_(std::move(weights)) {}

  void set(Stream&, Paths& paths, const std::vector<Given>& givens) const override {
    for (const Given& each : givens) paths.other_losses.ask_greatest(each.path, each.tail);
  }

  void read(const Paths& paths, const Hit* hits, double* tails, std::size_t size) const override {
    for (std::size_t k = 0; k < size; ++k)
      tails[k] = paths.other_losses.greatest_tail(hits[k].path, loss_of(hits[k], weights_));
  }

 private:
  std::vector<double> weights_;
};

}  // namespace

std::vector<std::unique_ptr<const Auxiliary>> auxiliaries_of(const VectorSampler& copula,
                                                             const Gains& gains) {
  std::vector<std::unique_ptr<const Auxiliary>> auxiliaries;
  if (auto all = OthersTotal::of(copula, gains)) auxiliaries.push_back(std::move(all));
  const bool is_covered = copula.dimension() == 2 && !auxiliaries.empty() &&
                          gains.of_losses == 0;  // The rest is one line.
  if (copula.has_own_normals() && copula.dimension() > 1 && !is_covered)
    auxiliaries.push_back(std::make_unique<OthersMaximum>(copula.common(), copula.dimension()));
  if (gains.of_losses > 0)
    auxiliaries.push_back(std::make_unique<OtherLossesMaximum>(gains.loss_weights));
  return auxiliaries;
}

}  // namespace bigjump
