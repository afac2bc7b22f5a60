// Random streams. A stream depends on its key alone, never on the thread that runs it.
#pragma once

#include <cmath>
#include <cstdint>

#include "numerics/kernels.hpp"

namespace bigjump {

// Names a stream. `child` derives the name of an independent one.
class StreamKey {
 public:
  explicit StreamKey(std::uint64_t seed) : hash_(mix(seed + kGoldenRatio)) {}
  StreamKey child(std::uint64_t index) const { return StreamKey(hash_ ^ mix(index + 1)); }
  std::uint64_t word(std::uint64_t index) const { return mix(hash_ + (index + 1) * kGoldenRatio); }

 private:
  static constexpr std::uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;

  // The finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
  static std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  std::uint64_t hash_;
};

class Stream {
 public:
  explicit Stream(StreamKey key) {
    for (std::size_t i = 0; i < 4 * kLanes; ++i) state_.words[i / kLanes][i % kLanes] = key.word(i);
  }

  // Uniforms on (0, 1).
  void fill(double* out, std::size_t size) {
    kernels().uniform(state_, out, size / kLanes);
    for (std::size_t i = size / kLanes * kLanes; i < size; ++i) out[i] = uniform();
  }

  // Returns false, and draws nothing, if the kernel could overflow. `out` has room for `size`
  // rounded up to a multiple of kVariateRows rows.
  bool try_variates(Variate variate, Linear inner, Linear outer, double* out, std::size_t size) {
    constexpr std::size_t kUnit = kVariateRows * kLanes;
    if (!(std::abs(inner.scale) * kLargestVariate + std::abs(inner.shift) < 690)) return false;
    kernels().variates(state_, variate, inner, outer, out,
                       (size + kUnit - 1) / kUnit * kVariateRows);
    return true;
  }

  double uniform() {
    if (used_ == kSpareRows * kLanes) {
      kernels().uniform(state_, spare_, kSpareRows);
      used_ = 0;
    }
    return spare_[used_++];
  }

 private:
  static constexpr std::size_t kSpareRows = 16;

  GeneratorState state_;
  double spare_[kSpareRows * kLanes];
  std::size_t used_ = kSpareRows * kLanes;
};

}  // namespace bigjump
