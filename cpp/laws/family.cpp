#include "laws/family.hpp"

#include <map>
#include <stdexcept>

namespace bigjump {
namespace {

// Never freed, as a daemon thread may still be using it while the process exits.
auto& registry() {
  static auto& families =
      *new std::map<std::pair<std::string, std::size_t>, LawPointer (*)(const Parameters&)>;
  return families;
}

}  // namespace

Family::Family(const char* name, std::size_t parameter_count,
               LawPointer (*make)(const Parameters&)) {
  registry()[{name, parameter_count}] = make;
}

LawPointer make_severity(const std::string& name, const Parameters& parameters) {
  const auto found = registry().find({name, parameters.size()});
  if (found == registry().end()) throw std::invalid_argument("no such severity family: " + name);
  return found->second(parameters);
}

void log_ratio_block(const double* x, double* out, std::size_t size, double scale, Linear outer) {
  for (std::size_t i = 0; i < size; ++i) out[i] = std::max(x[i], 0.0);
  kernels().log(out, out, size, {}, {outer.scale, outer.shift - outer.scale * std::log(scale)});
}

}  // namespace bigjump
