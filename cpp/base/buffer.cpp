#include "base/buffer.hpp"

#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace ftcv {
namespace {

// Vectors that straddle two cache lines load slowly. Padded malloc blocks are reused better than
// those of an aligned allocator, but the padding would hide small overruns from AddressSanitizer.
#ifdef __SANITIZE_ADDRESS__
constexpr std::size_t kAlignment = 1;
#else
constexpr std::size_t kAlignment = 64;
#endif

}  // namespace

void* allocate_bytes(std::size_t bytes) {
  void* memory = std::malloc(bytes + kAlignment);
  if (memory == nullptr) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  // Page faults on small pages would cost more than the transform that uses the memory.
  constexpr std::size_t kPageSize = 4096;
  constexpr std::size_t kMinHugePageBytes = std::size_t{4} << 20U;
  if (bytes >= kMinHugePageBytes) {
    const std::size_t page_offset =
        kPageSize - reinterpret_cast<std::uintptr_t>(memory) % kPageSize;
    madvise(static_cast<char*>(memory) + page_offset, bytes - page_offset, MADV_HUGEPAGE);
  }
#endif
  return memory;
}

void* align_pointer(void* memory) noexcept {
  const auto misalignment = reinterpret_cast<std::uintptr_t>(memory) % kAlignment;
  return static_cast<char*>(memory) + (kAlignment - misalignment) % kAlignment;
}

ZeroedBytes allocate_zeroed(Index size) {
  ZeroedBytes bytes(static_cast<std::uint8_t*>(std::calloc(static_cast<std::size_t>(size), 1)));
  if (!bytes) throw std::bad_alloc();
  return bytes;
}

}  // namespace ftcv
