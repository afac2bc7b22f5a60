// Atoms of a total, gathered in any order.
#pragma once

#include "laws/ties.hpp"

namespace bigjump {

class AtomList {
 public:
  // `size` is that of the terms whose rounding the value carries.
  void add(Real value, Real mass, Real size = 0) {
    if (mass > 0 && std::abs(value) < kFarthest)
      entries_.push_back({double(value), double(std::max(size, std::abs(value))), mass});
  }
  void add(const Atoms& atoms, Real weight, double scale = 1) {
    for (std::size_t k = 0; k < atoms.size(); ++k)
      add(scale * atoms.values[k], weight * std::exp(Real(atoms.log_masses[k])));
  }

  // Those that tie become one, at the greatest of their values.
  Atoms merged() {
    std::sort(entries_.begin(), entries_.end(),
              [](const Entry& a, const Entry& b) { return a.value < b.value; });
    Atoms atoms;
    for (auto first = entries_.begin(), next = first; first != entries_.end(); first = next) {
      Real mass = 0;
      for (; next != entries_.end() &&
             next->value - first->value <= ties::width(std::max(first->size, next->size));
           ++next)
        mass += next->mass;
      atoms.add(next[-1].value, double(std::log(mass)));
    }
    return atoms;
  }

 private:
  struct Entry {
    double value;
    double size;
    Real mass;
  };

  std::vector<Entry> entries_;
};

}  // namespace bigjump
