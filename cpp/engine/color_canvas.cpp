#include "engine/color_canvas.hpp"

#include <cstring>

#include "base/sample_access.hpp"

namespace ftcv {

ColorCanvas::ColorCanvas(Context& call_context, const RegionCrop& crop, double progress_fraction)
    : StateMap(call_context, crop, progress_fraction), color_indices(get_volume(extent())) {
  const ConstView known{
      states.row(0), SampleType::kUint8, extent(), {extent()[1] * states.pitch, states.pitch, 1}};
  palette_ = index_colors(context, task.source.image, known, PaletteOrder::kFirstSeen,
                          color_indices.data());
  if (task.source.alpha >= 0) merge_transparent_colors();
  report_progress(kLoadFraction);
}

// Merges all transparent colors into one entry, with the color channels of the first visible one.
void ColorCanvas::merge_transparent_colors() {
  const ConstView& image = task.source.image;
  const Index sample_size = get_sample_size(image.type);
  const Index pixel_size = image.channels * sample_size;
  const Index alpha_offset = task.source.alpha * sample_size;
  Palette merged;
  std::vector<std::int32_t> new_indices;
  std::int32_t transparent = -1;
  const std::uint8_t* visible = nullptr;
  for (Index index = 0; index < color_count(); ++index) {
    const std::uint8_t* color = &palette_.samples[index * pixel_size];
    const bool is_visible = dispatch_sample_type(image.type, [&](auto sample) {
      return is_positive(read_sample<decltype(sample)>(color + alpha_offset, image.swapped));
    });
    const auto next_index = static_cast<std::int32_t>(merged.counts.size());
    if (is_visible && visible == nullptr) visible = color;
    if (!is_visible && transparent < 0) transparent = next_index;
    new_indices.push_back(is_visible ? next_index : transparent);
    if (new_indices.back() == next_index) {
      merged.samples.insert(merged.samples.end(), color, color + pixel_size);
      merged.counts.push_back(0);
    }
    merged.counts[new_indices.back()] += palette_.counts[index];
  }
  if (visible == nullptr || transparent < 0) return;
  for (Index offset = 0; offset < pixel_size; offset += sample_size) {
    if (offset != alpha_offset)
      std::memcpy(&merged.samples[transparent * pixel_size + offset], visible + offset,
                  sample_size);
  }
  for (std::int32_t& index : color_indices) index = index < 0 ? index : new_indices[index];
  palette_ = std::move(merged);
}

Index ColorCanvas::store(const std::vector<Box>& boxes, const Extent& canvas_origin) {
  const WritableView& image = task.target.image;
  const Index sample_size = get_sample_size(image.type);
  return store_rows(boxes, canvas_origin, [&](Index row, Index begin, Index end) {
    for (Index x = begin; x < end; ++x) {
      for (Index c = 0; states.row(row)[x] == kFilled && c < image.channels; ++c) {
        const Index sample = color_indices[row * states.width() + x] * image.channels + c;
        std::memcpy(image.row(row, c) + x * image.strides[2],
                    &palette_.samples[sample * sample_size], sample_size);
      }
    }
  });
}

}  // namespace ftcv
