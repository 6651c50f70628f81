// Runtime selection of the instruction set.
#pragma once

#include <vector>

#include "kernels/tables.hpp"

namespace ftcv {

// Returns the instruction sets that both this build and this CPU support, slowest first.
std::vector<InstructionSet> get_available_instruction_sets();
// The baseline is active until this is called. Throws std::invalid_argument if not available.
void use_instruction_set(InstructionSet requested);

}  // namespace ftcv
