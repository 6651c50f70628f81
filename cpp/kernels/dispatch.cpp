#include "kernels/dispatch.hpp"

#include <atomic>
#include <stdexcept>

#if defined(FTCV_HAS_AVX2) && defined(_MSC_VER)
#include <intrin.h>
#endif

namespace ftcv {
namespace {

std::atomic<InstructionSet> active_set{InstructionSet::kBaseline};

#ifdef FTCV_HAS_AVX2
bool cpu_supports_avx2() {
#ifdef _MSC_VER
  int registers[4];
  __cpuid(registers, 1);
  constexpr int kAvxAndXsave = 3 << 27;
  if ((registers[2] & kAvxAndXsave) != kAvxAndXsave || (_xgetbv(0) & 6) != 6) return false;
  __cpuidex(registers, 7, 0);
  return (registers[1] & (1 << 5)) != 0;
#else
  return __builtin_cpu_supports("avx2") != 0;
#endif
}
#endif

}  // namespace

std::vector<InstructionSet> get_available_instruction_sets() {
#ifdef FTCV_HAS_AVX2
  if (cpu_supports_avx2()) return {InstructionSet::kBaseline, InstructionSet::kAvx2};
#endif
  return {InstructionSet::kBaseline};
}

void use_instruction_set(InstructionSet requested) {
  if (requested > get_available_instruction_sets().back()) {
    throw std::invalid_argument("instruction set avx2 is not available: expected baseline");
  }
  active_set = requested;
}

InstructionSet get_active_instruction_set() { return active_set.load(std::memory_order_relaxed); }

}  // namespace ftcv
