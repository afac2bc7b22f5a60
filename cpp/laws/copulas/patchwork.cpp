// Shuffles, ordinal sums and mixtures. However they nest, each is one flat list of patches.
#include <map>
#include <stdexcept>

#include "laws/copula.hpp"
#include "laws/copulas/concordance.hpp"
#include "numerics/compensated_sum.hpp"
#include "numerics/search.hpp"

namespace bigjump {
namespace {

class Patchwork final : public Copula {
 public:
  explicit Patchwork(std::vector<Patch> patches) : patches_(std::move(patches)) {
    std::map<const Copula*, std::size_t> numbers;
    Real total = 0;
    for (const Patch& patch : patches_) {
      const auto [place, is_new] = numbers.emplace(patch.core.get(), cores_.size());
      if (is_new) cores_.push_back(patch.core.get());
      core_numbers_.push_back(place->second);
      ends_.push_back(double(total += patch.weight));
    }
  }

  CopulaDensity density(const Coordinates& u) const override {
    return average_over_patches(u, [](const Patch&, const Coordinates&) { return Tails{0, 0}; })
        .first;
  }

  void draw_block(Stream& stream, std::size_t dimension, std::size_t size,
                  double* out) const override {
    double choices[kBlockSize];
    std::size_t chosen[kBlockSize];
    stream.fill(choices, size);
    std::vector<std::vector<std::size_t>> rows(cores_.size());
    for (std::size_t i = 0; i < size; ++i) {
      chosen[i] = count_not_above(ends_.data(), ends_.size() - 1, choices[i]);
      rows[core_numbers_[chosen[i]]].push_back(i);
    }
    std::vector<double> block(dimension * kBlockSize);
    for (std::size_t k = 0; k < cores_.size(); ++k) {
      if (rows[k].empty()) continue;
      cores_[k]->draw_block(stream, dimension, rows[k].size(), block.data());
      for (std::size_t j = 0; j < dimension; ++j) {
        for (std::size_t i = 0; i < rows[k].size(); ++i) {
          const Interval& side = side_of(patches_[chosen[rows[k][i]]], j);
          out[j * kBlockSize + rows[k][i]] =
              double(side.above + side.width * block[j * kBlockSize + i]);
        }
      }
    }
  }

  Real spearman() const override {
    std::vector<Real> own;
    for (const Copula* core : cores_) own.push_back(core->spearman());
    Real sum = 0;
    for (std::size_t k = 0; k < patches_.size(); ++k) {
      const Interval &a = patches_[k].first, &b = patches_[k].rest;
      sum += patches_[k].weight * (3 * (a.below - a.above) * (b.below - b.above) +
                                   a.width * b.width * own[core_numbers_[k]]);
    }
    return sum;
  }

  Real kendall() const override { return kendall_of(patches_); }

  Real tail_dependence(Side side) const override {
    Real sum = 0;
    for (const Patch& patch : patches_) {
      const Real gap = side == Side::upper ? patch.first.above + patch.rest.above
                                           : patch.first.below + patch.rest.below;
      if (gap == 0) sum += patch.weight / patch.first.width * patch.core->tail_dependence(side);
    }
    return sum;
  }

  // Callers ask this of the cores of its patches.
  Support support() const override { throw std::logic_error("a patchwork has no one support"); }

  std::vector<Patch> patches() const override { return patches_; }

 private:
  static const Interval& side_of(const Patch& patch, std::size_t coordinate) {
    return coordinate == 0 ? patch.first : patch.rest;
  }

  static void localise(const Patch& patch, const Coordinates& u, Coordinates& local) {
    local.resize(u.size());
    for (std::size_t j = 0; j < u.size(); ++j) local[j] = side_of(patch, j).local(u[j]);
  }

  // The density at `u`, and the mean of f over the patches in proportion to their shares of it.
  // Patches that are singular there outweigh all others.
  template <class Function>
  std::pair<CopulaDensity, Tails> average_over_patches(const Coordinates& u,
                                                       const Function& f) const {
    constexpr Real kNudge = 1e-18;  // A point on a break belongs to the patch below it.
    CopulaDensity total{-kInfinity};
    Tails mean{NAN, NAN};
    Coordinates local;
    for (const Patch& patch : patches_) {
      localise(patch, u, local);
      bool inside = true;
      for (std::size_t j = 0; j < u.size() && inside; ++j) {
        const Real rounding = 4 * kEpsilon * std::min(u[j].lower, u[j].upper);
        const Interval& side = side_of(patch, j);
        inside = distance(side.start(), u[j]) > rounding && distance(side.end(), u[j]) <= rounding;
        if (local[j].upper == 0) local[j] = Tails::from_upper(kNudge);
      }
      if (!inside) continue;
      CopulaDensity own = patch.core->density(local);
      if (own.log == -kInfinity || own.lost_dimensions < total.lost_dimensions) continue;
      own.log +=
          std::log(patch.weight) - (u.size() - own.lost_dimensions) * std::log(patch.first.width);
      const Tails value = f(patch, local);
      if (total.log == -kInfinity || own.lost_dimensions > total.lost_dimensions) {
        total = own;
        mean = value;
        continue;
      }
      const Tails shares = from_log_odds(own.log - total.log);
      mean = {shares.lower * value.lower + shares.upper * mean.lower,
              shares.lower * value.upper + shares.upper * mean.upper};
      total.log = log_add(total.log, own.log);
    }
    return {total, mean};
  }

  Approximate orthant_inside(const Coordinates& u, Side side) const override {
    Approximate sum;
    Coordinates local;
    for (const Patch& patch : patches_) {
      localise(patch, u, local);
      sum.add(patch.core->orthant(local, side), patch.weight);
    }
    return sum;
  }

  Tails conditional_inside(const Coordinates& given, Tails v) const override {
    const auto within = [&](const Patch& patch, const Coordinates& local) {
      return patch.core->conditional(local, patch.rest.local(v));
    };
    return average_over_patches(given, within).second;
  }

  std::vector<Patch> patches_;
  std::vector<const Copula*> cores_;  // Each once.
  std::vector<std::size_t> core_numbers_;
  std::vector<double> ends_;  // The running total of the weights.
};

// Intervals of these widths, side by side.
std::vector<Interval> laid_out(const std::vector<double>& widths) {
  const CompensatedSum total(widths);
  std::vector<Interval> intervals(widths.size());
  CompensatedSum below, above;
  for (std::size_t k = 0, back = widths.size() - 1; k < widths.size(); ++k, --back) {
    intervals[k].width = CompensatedSum(widths[k]).over(total);
    intervals[k].below = below.over(total);
    intervals[back].above = above.over(total);
    below += widths[k];
    above += widths[back];
  }
  return intervals;
}

// Part k has the weight of interval k, and lies in that interval or else anywhere.
CopulaPointer combined(const std::vector<double>& widths, const std::vector<CopulaPointer>& parts,
                       bool confined) {
  const std::vector<Interval> intervals = laid_out(widths);
  std::vector<Patch> patches;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const Interval box = confined ? intervals[k] : Interval{};
    for (const Patch& patch : parts[k]->patches()) {
      patches.push_back({intervals[k].width * patch.weight, box.global(patch.first),
                         box.global(patch.rest), patch.core});
    }
  }
  return std::make_shared<Patchwork>(std::move(patches));
}

}  // namespace

CopulaPointer shuffle(const std::vector<double>& widths, const std::vector<std::size_t>& order,
                      const std::vector<bool>& flipped) {
  std::vector<double> reordered;
  for (std::size_t piece : order) reordered.push_back(widths[piece]);
  const std::vector<Interval> first = laid_out(reordered), second = laid_out(widths);
  std::vector<Patch> patches;
  for (std::size_t k = 0; k < order.size(); ++k) {
    patches.push_back({first[k].width, first[k], second[order[k]],
                       flipped[order[k]] ? countermonotone() : comonotone()});
  }
  return std::make_shared<Patchwork>(std::move(patches));
}

CopulaPointer ordinal_sum(const std::vector<double>& widths,
                          const std::vector<CopulaPointer>& parts) {
  return combined(widths, parts, true);
}

CopulaPointer copula_mixture(const std::vector<double>& weights,
                             const std::vector<CopulaPointer>& parts) {
  return combined(weights, parts, false);
}

}  // namespace bigjump
