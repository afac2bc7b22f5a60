// The losses of one cell, cut into blocks so that memory does not grow with the counts. A segment
// is those of one path within a block.
#pragma once

#include <vector>

#include "laws/law.hpp"

namespace bigjump {

class Segments {
 public:
  // A path's one loss that is forced.
  struct ForcedLoss {
    std::size_t path;
    double share;  // Its place among the path's losses.
  };

  struct Position {
    std::size_t path;
    std::size_t place;  // In the block.
  };

  // The forced losses are in order of path. Both arrays must outlive this.
  Segments(const double* counts, std::size_t paths, const std::vector<ForcedLoss>& forced_losses)
      : counts_(counts),
        paths_(paths),
        forced_(forced_losses.begin()),
        last_forced_(forced_losses.end()) {}

  // Moves to the next block, if any losses are left.
  bool next();

  std::size_t size() const { return size_; }
  std::size_t count() const { return count_; }
  std::size_t path(std::size_t k) const { return owners_[k]; }
  std::size_t start(std::size_t k) const { return starts_[k]; }
  const std::uint32_t* lengths() const { return lengths_; }
  const std::vector<Position>& forced_positions() const { return forced_positions_; }

  std::size_t losses_before(std::size_t path) const;
  std::size_t path_at(std::size_t place) const;

 private:
  void locate_forced(std::int64_t done_before);

  const double* counts_;
  std::size_t paths_;
  std::vector<ForcedLoss>::const_iterator forced_, last_forced_;
  std::size_t next_path_ = 0;
  std::int64_t done_ = 0;  // Of that path's losses.

  std::size_t size_ = 0, count_ = 0;
  std::uint32_t owners_[kBlockSize + 1], starts_[kBlockSize + 1], lengths_[kBlockSize + 1];
  std::vector<Position> forced_positions_;
};

}  // namespace bigjump
