// A variable of which a path has one, and which is independent of all others: a factor on every
// Poisson mean, or on every loss. So it can be forced alone, or as the auxiliary of any line.
#pragma once

#include "laws/quantiles.hpp"
#include "sampling/joint/auxiliary.hpp"
#include "sampling/joint/normal_stretch.hpp"

namespace bigjump {

class SharedFactor final : public Auxiliary {
 public:
  SharedFactor(QuantilesPointer law, std::size_t slot) : law_(std::move(law)), slot_(slot) {}

  void force(Paths& paths, std::size_t path, double tail) const {
    scores_of_tails(&tail, 1);
    paths.latents[slot_ * kBlockSize + path] = tail;
  }

  // Of all the paths.
  void read(const Paths& paths, double* tails, double* values) const {
    normal_tails(&paths.latents[slot_ * kBlockSize], tails, paths.size);
    hold_tails(tails, paths.size);
    law_->read_upper(tails, values, paths.size);
  }

  void set(Stream&, Paths& paths, const std::vector<Given>& givens) const override {
    for (const Given& each : givens) force(paths, each.path, each.tail);
  }

  void read(const Paths& paths, const Hit* hits, double* tails, std::size_t size) const override {
    for (std::size_t k = 0; k < size; ++k)
      tails[k] = paths.latents[slot_ * kBlockSize + hits[k].path];
    normal_tails(tails, tails, size);
  }

 private:
  QuantilesPointer law_;
  std::size_t slot_;
};

}  // namespace bigjump
