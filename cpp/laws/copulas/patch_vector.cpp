// Importance sampling for a copula that is not built from normals. If it is one patch with a
// density, its latents are the normal scores of its own coordinates: a shifted path is drawn with
// independent coordinates, and weighted by that density.
#include <map>

#include "laws/copulas/vector_sampler.hpp"

namespace bigjump {
namespace {

class PatchVector final : public VectorSampler {
 public:
  PatchVector(CopulaPointer copula, std::size_t dimension, bool has_density)
      : VectorSampler(dimension, has_density ? dimension : 0, 0),
        copula_(std::move(copula)),
        patches_(copula_->patches()) {
    std::map<const Copula*, std::size_t> numbers;
    for (const Patch& patch : patches_) {
      const auto [place, is_new] = numbers.emplace(patch.core.get(), cores_.size());
      if (is_new) cores_.emplace_back(patch.core, patch.core->own_vector(dimension));
      for (const bool first : {false, true}) {
        const Interval& side = first ? patch.first : patch.rest;
        sides_[first].push_back({double(side.above), double(side.width),
                                 double(patch.weight / side.width), place->second});
      }
    }
  }

  void draw(Stream& stream, const VectorBlock& block) const override {
    copula_->draw_block(stream, dimension(), block.size, block.tails);
    for (std::size_t j = 0; j < latents(); ++j)
      normal_tails(block.latents + j * kBlockSize, block.tails + j * kBlockSize, block.shifted);
    draw_givens(stream, block);
    finish(block);
    if (!latents() || !block.log_density) return;
    for (std::size_t j = 0; j < latents(); ++j) {
      const std::size_t first = j * kBlockSize + block.shifted;
      kernels().normal_isf(block.tails + first, block.latents + first, block.size - block.shifted,
                           {}, {});
    }
    Coordinates u(dimension());
    for (std::size_t i = 0; i < block.size; ++i) {
      for (std::size_t j = 0; j < dimension(); ++j)
        u[j] = Tails::from_upper(block.tails[j * kBlockSize + i]);
      block.log_density[i] += double(copula_->density(u).log);
    }
  }

 private:
  struct PatchSide {
    double above, width, density;
    std::size_t core;
  };

  // One of the patches that hold this tail of a coordinate, in proportion to their densities.
  std::size_t choose(Stream& stream, const Given& given) const {
    const std::vector<PatchSide>& sides = sides_[given.coordinate == 0];
    double left = stream.uniform();
    std::size_t chosen = 0;
    for (std::size_t k = 0; k < sides.size() && left > 0; ++k) {
      const double offset = given.tail - sides[k].above;
      if (offset < 0 || offset > sides[k].width) continue;
      left -= sides[chosen = k].density;
    }
    return chosen;
  }

  void draw_givens(Stream& stream, const VectorBlock& block) const {
    std::vector<std::vector<Given>> local(cores_.size());
    std::vector<std::vector<std::pair<std::size_t, std::size_t>>> places(cores_.size());
    for (const Given& given : block.givens) {
      const std::size_t patch = choose(stream, given);
      const PatchSide& side = sides_[given.coordinate == 0][patch];
      double tail = std::max((given.tail - side.above) / side.width, 0.0);
      hold_tails(&tail, 1);
      local[side.core].push_back({std::uint32_t(local[side.core].size()), given.coordinate, tail});
      places[side.core].emplace_back(given.path, patch);
    }
    std::vector<double> tails(dimension() * kBlockSize);
    for (std::size_t k = 0; k < cores_.size(); ++k) {
      if (local[k].empty()) continue;
      draw_from_core(stream, k, local[k], tails.data());
      for (std::size_t j = 0; j < dimension(); ++j) {
        for (std::size_t i = 0; i < places[k].size(); ++i) {
          const PatchSide& side = sides_[j == 0][places[k][i].second];
          double& own = tails[j * kBlockSize + i];
          own += own < 0;
          block.tails[j * kBlockSize + places[k][i].first] =
              side.above + side.width * tails[j * kBlockSize + i];
        }
      }
    }
  }

  void draw_from_core(Stream& stream, std::size_t k, const std::vector<Given>& givens,
                      double* tails) const {
    const auto& [core, vector] = cores_[k];
    if (vector) {
      std::vector<double> z(vector->latents() * kBlockSize);
      for (std::size_t row = 0; row < vector->latents(); ++row)
        draw_normals(stream, &z[row * kBlockSize], givens.size());
      return vector->draw(stream, {givens.size(), 0, givens, z.data(), tails, nullptr});
    }
    for (const Given& given : givens) tails[given.path] = given.tail;
    core->draw_given_first(stream, dimension(), givens.size(), tails);
    for (const Given& given : givens)
      std::swap(tails[given.path], tails[given.coordinate * kBlockSize + given.path]);
  }

  CopulaPointer copula_;
  std::vector<Patch> patches_;
  std::vector<std::pair<CopulaPointer, VectorPointer>> cores_;
  std::vector<PatchSide> sides_[2];  // Of each patch: for the later coordinates, and for the first.
};

}  // namespace

VectorPointer patch_vector(CopulaPointer copula, std::size_t dimension) {
  constexpr std::size_t kFewCoordinates = 20;  // Beyond them a density is too slow.
  const std::vector<Patch> patches = copula->patches();
  bool has_density = patches.size() == 1 && dimension <= kFewCoordinates;
  if (has_density) {
    // Shifted paths head for the upper corner, and would be lost if it lay outside the support.
    const CopulaDensity corner = copula->density(Coordinates(dimension, Tails::from_upper(1e-18)));
    has_density = corner.lost_dimensions == 0 && corner.log > -kInfinity;
  }
  return std::make_shared<PatchVector>(std::move(copula), dimension, has_density);
}

}  // namespace bigjump
