// An outline or a shadow is a union of translated copies of the strokes. Testing each offset on all
// strokes at once detects it even where the local background is equally dark.
#include "find/foreground.hpp"

namespace ftcv::find {
namespace {

struct ColorMoments {
  Color sum;
  float square_sum = 0;
  float count = 1e-6F;

  void add(Color color) {
    sum = sum + color;
    square_sum += color.dot(color);
    ++count;
  }
  [[nodiscard]] Color mean() const { return sum * (1 / count); }
  [[nodiscard]] float deviation() const {
    return std::sqrt(std::max(square_sum / count - mean().dot(mean()), 0.0F));
  }
};

bool is_unmarked(const BytePlane& mask, Index x, Index y) {
  return mask.contains(x, y) && mask.row(y)[x] == 0;
}

std::vector<Pixel> find_edge_pixels(const BytePlane& mask) {
  std::vector<Pixel> edge;
  for (Index y = 0; y < mask.height; ++y) {
    for (Index x = 0; x < mask.width; ++x) {
      if (mask.row(y)[x] != 0 && (is_unmarked(mask, x - 1, y) || is_unmarked(mask, x + 1, y) ||
                                  is_unmarked(mask, x, y - 1) || is_unmarked(mask, x, y + 1)))
        edge.push_back({x, y});
    }
  }
  return edge;
}

Index squared_norm(const Pixel& offset) { return offset[0] * offset[0] + offset[1] * offset[1]; }

// Returns the non-zero offsets within `radius`, in ascending order of length.
std::vector<Pixel> list_disk_offsets(Index radius) {
  std::vector<Pixel> offsets;
  for (Index y = -radius; y <= radius; ++y) {
    for (Index x = -radius; x <= radius; ++x) {
      if (squared_norm({x, y}) > 0 && squared_norm({x, y}) <= radius * radius)
        offsets.push_back({x, y});
    }
  }
  std::stable_sort(offsets.begin(), offsets.end(),
                   [](auto& a, auto& b) { return squared_norm(a) < squared_norm(b); });
  return offsets;
}

// Measures the colors in a ring of 2 pixels, just beyond the widest possible rim.
ColorMoments measure_background(const TextBox& box, const BytePlane& strokes, Index reach) {
  const BytePlane inner = dilate(strokes, reach - 1);
  const BytePlane outer = dilate(inner, 2);
  ColorMoments background;
  for (Index k = 0; k < outer.size(); ++k) {
    if (outer[k] > inner[k] && box.labels[k] != kOtherText) background.add(box.colors[k]);
  }
  return background;
}

struct Rim {
  float width = 1;
  bool is_dark = false;
};

// Adds to `mask` each translated copy of the strokes whose mean color differs from `background`.
Rim mark_rim_offsets(Context& context, const TextBox& box, const Foreground& foreground,
                     const ColorMoments& background, Index reach, BytePlane& mask) {
  const std::vector<Pixel> edge = find_edge_pixels(foreground.strokes);
  const auto for_each_unmarked = [&](const Pixel& offset, const auto& visit) {
    for (const Pixel& pixel : edge) {
      const Index x = pixel[0] + offset[0];
      const Index y = pixel[1] + offset[1];
      if (is_unmarked(mask, x, y)) visit(y * mask.width + x);
    }
  };
  Rim rim;
  for (const Pixel& offset : list_disk_offsets(background.count > 1 ? reach : 1)) {
    const float distance = std::sqrt(static_cast<float>(squared_norm(offset)));
    if (distance > rim.width + 1.5F) break;
    context.checkpoint();
    ColorMoments shifted;
    for_each_unmarked(offset, [&](Index k) { shifted.add(box.colors[k]); });
    const float threshold = 0.02F + (0.5F + 3 / std::sqrt(shifted.count)) * background.deviation();
    if (distance > 1 && (shifted.mean() - background.mean()).length() < threshold) continue;
    for_each_unmarked(offset, [&](Index k) { mask[k] = 1; });
    rim.width = distance;
    const float dark_limit = 0.8F * std::min(background.mean().luma, foreground.color.luma);
    rim.is_dark = rim.is_dark || shifted.mean().luma < dark_limit;
  }
  return rim;
}

// Dilates `mask` by one pixel if the rim is wider than 1, and closes the gaps between letters.
BytePlane add_fringe(BytePlane mask, const Rim& rim) {
  if (rim.width > 1) {
    for (const auto& [x, y] : find_edge_pixels(mask)) {
      for (const auto& [dx, dy] : kFourNeighbors) {
        if (mask.contains(x + dx, y + dy)) mask.row(y + dy)[x + dx] = 1;
      }
    }
  }
  return apply_closing(std::move(mask), 1);
}

// Clears the edge pixels of `mask` whose color matches the adjacent background.
void erode_background(const TextBox& box, const ColorMoments& background, const Rim& rim,
                      const BytePlane& core, BytePlane& mask) {
  std::vector<Index> removed;
  for (const Pixel& pixel : find_edge_pixels(mask)) {
    ColorMoments outside;
    for (Index n = 0; n < 9; ++n) {
      const Index x = pixel[0] + n % 3 - 1;
      const Index y = pixel[1] + n / 3 - 1;
      if (is_unmarked(mask, x, y)) outside.add(box.colors.row(y)[x]);
    }
    const Index k = pixel[1] * mask.width + pixel[0];
    const Color color = box.colors[k];
    const bool is_outline =
        rim.is_dark && core[k] != 0 && color.luma < 0.5F * background.mean().luma;
    const bool is_same = (color - outside.mean()).length() < 0.015F + 0.1F * background.deviation();
    const bool is_unshaded =
        rim.is_dark && core[k] == 0 && color.luma > 0.95F * outside.mean().luma;
    if ((is_same && !is_outline) || is_unshaded) removed.push_back(k);
  }
  for (const Index k : removed) mask[k] = 0;
}

}  // namespace

BytePlane segment_with_rim(Context& context, const TextBox& box, const Foreground& foreground) {
  constexpr int kErosionPasses = 4;
  const Index reach = std::clamp<Index>(static_cast<Index>(foreground.stroke_width), 7, 16);
  const ColorMoments background = measure_background(box, foreground.strokes, reach);
  BytePlane core = foreground.strokes;
  const Rim rim = mark_rim_offsets(context, box, foreground, background, reach, core);
  BytePlane mask = add_fringe(core, rim);
  for (int pass = 0; pass < kErosionPasses; ++pass)
    erode_background(box, background, rim, core, mask);
  return mask;
}

}  // namespace ftcv::find
