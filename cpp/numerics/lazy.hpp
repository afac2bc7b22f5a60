// A value built on first use.
#pragma once

#include <atomic>
#include <memory>

namespace bigjump {

// Takes no lock: one held across a fork would hang the child. Threads that race each build the
// same value, and all but one discard theirs.
template <class T>
class Lazy {
 public:
  ~Lazy() { delete value_.load(); }

  template <class Build>
  const T& get(Build build) const {
    const T* known = value_.load(std::memory_order_acquire);
    if (known) return *known;
    auto built = std::make_unique<const T>(build());
    return value_.compare_exchange_strong(known, built.get()) ? *built.release() : *known;
  }

 private:
  mutable std::atomic<const T*> value_{nullptr};
};

}  // namespace bigjump
