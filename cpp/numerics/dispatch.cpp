#include "numerics/dispatch.hpp"

#include <stdexcept>
#include <xsimd/xsimd.hpp>

#include "numerics/kernels.hpp"

namespace bigjump {

extern const Kernels baseline_kernels, avx2_kernels, avx512_kernels;

namespace {

struct InstructionSet {
  const char* name;
  const Kernels* table;
};

std::vector<InstructionSet> supported() {
  std::vector<InstructionSet> sets{{"baseline", &baseline_kernels}};
#ifdef BIGJUMP_X86
  const auto has = xsimd::available_architectures();
  if (has.fma3_avx2) sets.push_back({"avx2", &avx2_kernels});
  if (has.avx512f && has.avx512cd && has.avx512dq) sets.push_back({"avx512", &avx512_kernels});
#endif
  return sets;
}

InstructionSet selected = supported().back();

}  // namespace

const Kernels& kernels() { return *selected.table; }

std::string instruction_set() { return selected.name; }

std::vector<std::string> available_instruction_sets() {
  std::vector<std::string> names;
  for (const InstructionSet& set : supported()) names.push_back(set.name);
  return names;
}

void select_instruction_set(const std::string& name) {
  for (const InstructionSet& set : supported()) {
    if (name == set.name) {
      selected = set;
      return;
    }
  }
  throw std::invalid_argument("this processor has no instruction set " + name);
}

}  // namespace bigjump
