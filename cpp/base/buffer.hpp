// Aligned, uninitialized working memory, and the padded image type built on it.
#pragma once

#include <cstdlib>
#include <memory>

#include "base/view.hpp"

namespace ftcv {

// Throws std::bad_alloc on failure. The usable bytes start at align_pointer(result).
void* allocate_bytes(std::size_t bytes);
void* align_pointer(void* memory) noexcept;

struct MemoryDeleter {
  void operator()(void* memory) const noexcept { std::free(memory); }
};

template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size)
      : memory_(allocate_bytes(static_cast<std::size_t>(size) * sizeof(T))),
        data_(static_cast<T*>(align_pointer(memory_.get()))) {}

  [[nodiscard]] T* data() const { return data_; }
  T& operator[](Index index) const { return data()[index]; }

 private:
  std::unique_ptr<void, MemoryDeleter> memory_;
  T* data_ = nullptr;
};

// Zero-initialized bytes from calloc. Pages that are never written take no physical memory.
using ZeroedBytes = std::unique_ptr<std::uint8_t, MemoryDeleter>;
ZeroedBytes allocate_zeroed(Index size);

// A dense image with planar rows: each row stores one contiguous line of samples per channel. Every
// line is aligned to `kLineBlock` samples and followed by a block of zero padding, so kernels can
// process full blocks. The samples themselves are uninitialized.
template <class T>
struct Field {
  Extent extent{};
  Index channels = 0;
  Index pitch = 0;  // distance between consecutive lines, in samples
  Buffer<T> samples;

  Field() = default;
  Field(const Extent& size, Index channel_count) : Field(size, channel_count, [] {}) {}
  // Page faults make a large field slow to create, so this calls checkpoint() every 2^20 samples.
  template <class Checkpoint>
  Field(const Extent& size, Index channel_count, const Checkpoint& checkpoint)
      : extent(size),
        channels(channel_count),
        pitch(round_up(size[2], kLineBlock) + kLineBlock),
        samples(count() + 6 * kLineBlock) {
    constexpr Index kCheckpointInterval = Index{1} << 20;
    for (Index end = 0, last = count(), last_checkpoint = 0; end <= last; end += pitch) {
      std::fill_n(samples.data() + end, 2 * kLineBlock, T{});
      if (end - last_checkpoint < kCheckpointInterval) continue;
      checkpoint();
      last_checkpoint = end;
    }
    std::fill_n(row(rows()), 4 * kLineBlock, T{});
  }

  [[nodiscard]] Index rows() const { return get_row_count(extent); }
  [[nodiscard]] Index width() const { return extent[2]; }
  // The number of samples from row(0) on, including the padding.
  [[nodiscard]] Index count() const { return rows() * channels * pitch; }
  [[nodiscard]] T* row(Index index, Index channel = 0) const {
    return samples.data() + 2 * kLineBlock + (index * channels + channel) * pitch;
  }
  [[nodiscard]] FieldView<T> view() const {
    return {row(0), {extent[0], extent[1], extent[2]}, channels, pitch};
  }
};

}  // namespace ftcv
