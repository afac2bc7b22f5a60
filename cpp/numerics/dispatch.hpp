// The choice of instruction set.
#pragma once

#include <string>
#include <vector>

namespace bigjump {

// Those this processor can run, narrowest first.
std::vector<std::string> available_instruction_sets();

// The widest available, unless another was selected.
std::string instruction_set();

// Call before any work starts. Throws std::invalid_argument if `name` is not available.
void select_instruction_set(const std::string& name);

}  // namespace bigjump
