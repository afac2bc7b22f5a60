// Arrays that start on a cache line. The widest loads take twice as long if they straddle two.
#pragma once

#include <new>
#include <vector>

namespace bigjump {

template <class T>
struct LineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kLine{64};

  T* allocate(std::size_t size) { return static_cast<T*>(::operator new(size * sizeof(T), kLine)); }
  void deallocate(T* start, std::size_t) { ::operator delete(start, kLine); }
  bool operator==(const LineAllocator&) const { return true; }
  bool operator!=(const LineAllocator&) const { return false; }
};

using AlignedVector = std::vector<double, LineAllocator<double>>;

}  // namespace bigjump
