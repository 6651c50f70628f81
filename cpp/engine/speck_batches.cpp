#include "engine/speck_batches.hpp"

#include <algorithm>

#include "base/bit_rows.hpp"
#include "base/buffer.hpp"
#include "base/sample_access.hpp"
#include "engine/sample_converter.hpp"

namespace ftcv {
namespace {

template <class Visit>
void for_each_pixel(const Speck::Bits& rows, const Visit& visit) {
  for (Index y = 0; y < kWindowSide; ++y) {
    for (Word bits = rows[y]; bits != 0; bits &= bits - 1) visit(y, find_lowest_bit(bits));
  }
}

using WindowOffsets = std::array<Index, kWindowPixels>;  // in bytes

// Copies the samples at `offsets` from `first` to `native`, with their bytes reversed.
void swap_samples(const std::uint8_t* first, const WindowOffsets& offsets, Index size,
                  std::uint8_t* native) {
  for (const Index offset : offsets)
    native = std::reverse_copy(first + offset, first + offset + size, native);
}

// Loads and stores one lane of a batch: the only step that depends on the sample type.
template <class Real>
class LaneConverter {
 public:
  using Block = typename SpeckBatch<Real>::Block;

  virtual ~LaneConverter() = default;
  virtual void load(const WindowOffsets& offsets, Index lane, Block* values) = 0;
  virtual void store(const Speck& speck, Index lane, const Block* values) const = 0;
};

template <class Sample, class Real = WorkingType<Sample>>
class TypedLaneConverter final : public LaneConverter<Real> {
 public:
  using Block = typename LaneConverter<Real>::Block;

  explicit TypedLaneConverter(const FillTask& task)
      : image_(task.source.image),
        target_(task.target.image),
        converters_(image_.channels * kLineBlock) {
    for (Index pixel = 0; pixel < kWindowPixels; ++pixel)
      packed_offsets_[pixel] = pixel * Index{sizeof(Sample)};
  }

  void load(const WindowOffsets& image_offsets, Index lane, Block* values) override {
    const WindowOffsets& offsets = image_.swapped ? packed_offsets_ : image_offsets;
    std::array<std::uint8_t, kWindowPixels * sizeof(Sample)> native;
    for (Index c = 0; c < image_.channels; ++c) {
      const std::uint8_t* first = image_.data + c * image_.channel_stride;
      if (image_.swapped) {
        swap_samples(first, image_offsets, sizeof(Sample), native.data());
        first = native.data();
      }
      const auto read_at = [first](Index offset) {
        return read_sample<Sample>(first + offset, false);
      };
      if constexpr (SampleConverter<Sample, Real>::kNeedsRange) {
        std::array<Sample, kWindowPixels> samples;
        std::transform(offsets.begin(), offsets.end(), samples.begin(), read_at);
        const auto [low, high] = std::minmax_element(samples.begin(), samples.end());
        converters_[c * kLineBlock + lane].set_range(*low, *high);
      }
      const auto converter = converters_[c * kLineBlock + lane];
      Block* blocks = values + c * kWindowPixels;
      FTCV_NO_UNROLL
      for (Index pixel = 0; pixel < kWindowPixels; ++pixel)
        blocks[pixel][lane] = converter.encode(read_at(offsets[pixel]));
    }
  }

  void store(const Speck& speck, Index lane, const Block* values) const override {
    for_each_pixel(speck.pending, [&](Index y, Index x) {
      std::uint8_t* pixel = target_.data + target_.get_offset({speck.top + y, 0, speck.left + x});
      FTCV_NO_UNROLL
      for (Index c = 0; c < image_.channels; ++c) {
        const Real value = values[c * kWindowPixels + y * kWindowSide + x][lane];
        write_sample(converters_[c * kLineBlock + lane].decode(value),
                     pixel + c * target_.channel_stride, image_.swapped);
      }
    });
  }

 private:
  ConstView image_;
  WritableView target_;
  std::vector<SampleConverter<Sample, Real>> converters_;
  WindowOffsets packed_offsets_{};
};

template <class Real>
class BatchProcessor {
 public:
  BatchProcessor(const ConstView& image, LaneConverter<Real>& converter)
      : image_(image), converter_(converter), values_(image_.channels * kWindowPixels) {
    batch_.channels = image_.channels;
    batch_.values = values_.data();
  }

  void run(Speck* specks, Index count, const std::function<void(SpeckBatch<Real>&)>& fill) {
    batch_.window_count = count;
    std::fill_n(batch_.is_requested, kWindowPixels, false);
    std::fill_n(batch_.needs_canvas, kLineBlock, false);
    if (count < kLineBlock) {
      std::fill_n(batch_.known[0], kWindowPixels * kLineBlock, Real{1});
      std::fill_n(values_[0], image_.channels * kWindowPixels * kLineBlock, Real{0});
    }
    for (Index lane = 0; lane < count; ++lane) prefetch(specks[lane]);
    for (Index lane = 0; lane < count; ++lane) load(specks[lane], lane);
    fill(batch_);
    for (Index lane = 0; lane < count; ++lane) {
      const bool is_constant = copy_constant_boundary(specks[lane], lane);
      specks[lane].declined = batch_.needs_canvas[lane] && !is_constant;
      if (!specks[lane].declined) converter_.store(specks[lane], lane, values_.data());
    }
  }

 private:
  [[nodiscard]] Index get_pixel_offset(const Speck& speck, Index y, Index x) const {
    return (speck.top + y) * image_.strides[0] + (speck.left + x) * image_.strides[2];
  }

  // If all known 4-neighbors of `speck` are equal, fills it with their value and returns true.
  bool copy_constant_boundary(const Speck& speck, Index lane) {
    Index first = -1;
    for (Index y = 1; y + 1 < kWindowSide; ++y) {
      const Word row = speck.pending[y];
      Word bits =
          (row << 1U | row >> 1U | speck.pending[y - 1] | speck.pending[y + 1]) & speck.known[y];
      for (; bits != 0; bits &= bits - 1) {
        const Index pixel = y * kWindowSide + find_lowest_bit(bits);
        if (first < 0) first = pixel;
        for (Index offset = 0; offset < image_.channels * kWindowPixels; offset += kWindowPixels) {
          if (values_[offset + pixel][lane] != values_[offset + first][lane]) return false;
        }
      }
    }
    if (first < 0) return false;
    for_each_pixel(speck.pending, [&](Index y, Index x) {
      for (Index offset = 0; offset < image_.channels * kWindowPixels; offset += kWindowPixels)
        values_[offset + y * kWindowSide + x][lane] = values_[offset + first][lane];
    });
    return true;
  }

  void prefetch(const Speck& speck) const {
    for (Index y = 0; y < kWindowSide; ++y) {
      if (speck.known[y] == 0) continue;
      FTCV_PREFETCH(image_.data + get_pixel_offset(speck, y, find_lowest_bit(speck.known[y])));
      FTCV_PREFETCH(image_.data + get_pixel_offset(speck, y, find_highest_bit(speck.known[y])));
    }
  }

  void load(const Speck& speck, Index lane) {
    // Unknown pixels load a known pixel instead, so that the loops need no branch.
    Index known_row = 0;
    while (speck.known[known_row] == 0) ++known_row;
    const Index substitute_offset =
        get_pixel_offset(speck, known_row, find_lowest_bit(speck.known[known_row]));
    WindowOffsets offsets;
    for (Index y = 0; y < kWindowSide; ++y) {
      for (Index x = 0; x < kWindowSide; ++x) {
        offsets[y * kWindowSide + x] = get_pixel_offset(speck, y, x);
        batch_.known[y * kWindowSide + x][lane] = 1;
      }
    }
    Speck::Bits unknown;
    for (Index y = 0; y < kWindowSide; ++y) unknown[y] = speck.known[y] ^ ((1U << kWindowSide) - 1);
    for_each_pixel(unknown, [&](Index y, Index x) {
      offsets[y * kWindowSide + x] = substitute_offset;
      batch_.known[y * kWindowSide + x][lane] = 0;
    });
    for_each_pixel(speck.pending,
                   [&](Index y, Index x) { batch_.is_requested[y * kWindowSide + x] = true; });
    converter_.load(offsets, lane, values_.data());
  }

  ConstView image_;
  LaneConverter<Real>& converter_;
  Buffer<typename SpeckBatch<Real>::Block> values_;
  SpeckBatch<Real> batch_;
};

template <class Real>
void fill_batches(const ConstView& image, LaneConverter<Real>& converter,
                  std::vector<Speck>& specks, const SpeckBatchFill& fill) {
  BatchProcessor<Real> processor(image, converter);
  const auto total = static_cast<Index>(specks.size());
  for (Index first = 0; first < total; first += kLineBlock) {
    const Index count = std::min(kLineBlock, total - first);
    if constexpr (std::is_same_v<Real, float>) {
      processor.run(&specks[first], count, fill.floats);
    } else {
      processor.run(&specks[first], count, fill.doubles);
    }
  }
}

}  // namespace

void fill_specks(const FillTask& task, std::vector<Speck>& specks, const SpeckBatchFill& fill) {
  if (specks.empty()) return;
  dispatch_sample_type(task.source.image.type, [&](auto sample) {
    TypedLaneConverter<decltype(sample)> converter(task);
    fill_batches(task.source.image, converter, specks, fill);
  });
}

}  // namespace ftcv
