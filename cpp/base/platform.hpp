// Compiler features. No inline code belongs here.
#pragma once

// Whether the compiler has vector extensions. Without them, kernels are scalar and there is no AVX2
// variant. clang-cl has them, although it does not define __GNUC__.
#if (defined(__GNUC__) || defined(__clang__)) && !defined(FTCV_SCALAR)
#define FTCV_VECTORS 1
#else
#define FTCV_VECTORS 0
#endif

#if FTCV_VECTORS
// The empty asm is a side effect: without one, GCC drops calls to a function that only prefetches.
// NOLINTBEGIN(*-no-assembler): it emits no instruction
#define FTCV_PREFETCH(address)   \
  do {                           \
    __builtin_prefetch(address); \
    __asm__ volatile("");        \
  } while (false)
// NOLINTEND(*-no-assembler)
#else
#define FTCV_PREFETCH(address) static_cast<void>(address)
#endif

#if FTCV_VECTORS && !defined(__clang__)
#define FTCV_UNROLL _Pragma("GCC unroll 24")
// Without this, GCC fully unrolls a short loop and then fails to vectorize it.
#define FTCV_NO_UNROLL _Pragma("GCC unroll 1")
#else
#define FTCV_UNROLL
#define FTCV_NO_UNROLL
#endif
