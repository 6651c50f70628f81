// A kernel is a hot loop. Kernels are called through tables of function pointers, one for each
// instruction set, and every file named kernels.cpp is compiled once for each instruction set. It
// must use only code with internal linkage, or the linker could choose the AVX2 copy of an inline
// function for all CPUs. Each output has a fixed order of operations, so all sets give
// bit-identical results.
#pragma once

#include <cstdint>

namespace ftcv {

enum class InstructionSet : std::uint8_t { kBaseline, kAvx2 };

InstructionSet get_active_instruction_set();

// A kernels.cpp defines this with FTCV_PROVIDE.
template <class Table, InstructionSet kSet>
const Table& get_compiled_kernels();

template <class Table>
const Table& get_kernels() {
#ifdef FTCV_HAS_AVX2
  if (get_active_instruction_set() == InstructionSet::kAvx2) {
    return get_compiled_kernels<Table, InstructionSet::kAvx2>();
  }
#endif
  return get_compiled_kernels<Table, InstructionSet::kBaseline>();
}

}  // namespace ftcv
