#include "sampling/joint/segments.hpp"

#include <algorithm>

namespace bigjump {

bool Segments::next() {
  const std::int64_t done_before = done_;
  std::int64_t size = 0, done = done_;
  std::size_t path = next_path_, count = 0;
  for (; path < paths_; ++path, done = 0) {
    const std::int64_t left = std::int64_t(counts_[path]) - done;
    const std::int64_t length = std::min(left, std::int64_t(kBlockSize) - size);
    owners_[count] = std::uint32_t(path);
    starts_[count] = std::uint32_t(size);
    lengths_[count] = std::uint32_t(length);
    count += length > 0;
    size += length;
    if (length < left) {
      done += length;
      break;
    }
  }
  next_path_ = path;
  done_ = done;
  size_ = std::size_t(size);
  count_ = count;
  locate_forced(done_before);
  return size > 0;
}

void Segments::locate_forced(std::int64_t done_before) {
  forced_positions_.clear();
  for (; forced_ != last_forced_ && forced_->path <= next_path_; ++forced_) {
    const std::size_t k = std::lower_bound(owners_, owners_ + count_, forced_->path) - owners_;
    const std::int64_t place =
        std::int64_t(forced_->share * counts_[forced_->path]) - (k == 0 ? done_before : 0);
    if (k < count_ && owners_[k] == forced_->path && place < lengths_[k]) {
      forced_positions_.push_back({forced_->path, starts_[k] + std::size_t(place)});
    } else if (forced_->path == next_path_) {
      return;  // It falls in a later block.
    }
  }
}

std::size_t Segments::losses_before(std::size_t path) const {
  const std::size_t k = std::lower_bound(owners_, owners_ + count_, path) - owners_;
  return k == count_ ? size_ : starts_[k];
}

std::size_t Segments::path_at(std::size_t place) const {
  std::size_t k = 0;  // Free of branches, since places are random.
  for (std::size_t left = count_; left > 1; left -= left / 2)
    k += (starts_[k + left / 2] <= place) * (left / 2);
  return owners_[k];
}

}  // namespace bigjump
