// The common header of every kernels.cpp. No other file may include it. See tables.hpp.
#pragma once

#include <assert.h>  // NOLINT(*-deprecated-headers)
#include <math.h>    // NOLINT(*-deprecated-headers): the C functions are not inline
#include <string.h>  // NOLINT(*-deprecated-headers)

#include <limits>  // for constant expressions only

#include "base/platform.hpp"
#include "kernels/kernels.hpp"

#ifdef _MSC_VER
#include <intrin.h>
#endif
#ifdef FTCV_FOR_AVX2
#include <immintrin.h>
#elif FTCV_VECTORS && defined(__SSE2__)
#include <emmintrin.h>
#elif FTCV_VECTORS && defined(__AARCH64EL__)
#include <arm_neon.h>
#endif

namespace ftcv {
namespace {  // NOLINT(*-anonymous-namespace-in-header): a copy for each instruction set

#ifdef FTCV_FOR_AVX2
constexpr InstructionSet kCompiledFor = InstructionSet::kAvx2;
#else
constexpr InstructionSet kCompiledFor = InstructionSet::kBaseline;
#endif

// clang-format off
#include "kernels/common.inl"
#include "kernels/lanes.inl"
#include "kernels/states.inl"
// clang-format on

}  // namespace
}  // namespace ftcv

// The table is constexpr, so that no code of this instruction set runs when the library loads.
#define FTCV_PROVIDE(...)                                                                    \
  template <>                                                                                \
  const decltype(__VA_ARGS__)& get_compiled_kernels<decltype(__VA_ARGS__), kCompiledFor>() { \
    static constexpr auto kTable = __VA_ARGS__;                                              \
    return kTable;                                                                           \
  }
