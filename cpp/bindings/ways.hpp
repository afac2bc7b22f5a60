// The check of a learned proposal, as arrays.
#pragma once

#include "bindings/bindings.hpp"
#include "sampling/joint/joint_sampler.hpp"

namespace bigjump::bindings {

template <class Checked>
std::pair<Array, Array> ways_of(const Checked& self, double threshold, std::uint64_t seed,
                                unsigned threads) {
  constexpr std::uint64_t kStream = 0xFF;  // No other paths have it.
  const StreamKey key = StreamKey(seed).child(kStream);
  std::vector<double> masses, chances;
  for (const auto [mass, chance] : released([&] { return self.ways(threshold, key); }, threads)) {
    masses.push_back(mass);
    chances.push_back(chance);
  }
  return {to_array(masses), to_array(chances)};
}

}  // namespace bigjump::bindings
