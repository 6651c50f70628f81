#include "methods/auto/content.hpp"

#include <algorithm>

#include "methods/auto/wide_holes.hpp"

namespace ftcv {
namespace {

// The geometry of the holes.
struct MaskStatistics {
  double area = 0;
  double thickness = 0;  // twice the area over the perimeter, which is the width of a long stroke
  double repeat_fraction = 0;  // of the runs, that equal the one above, as in a box
  Index island_count = 0;      // enclosed known areas, from the Euler number

  explicit MaskStatistics(const HoleList& list) {
    Index pixel_count = 0;
    Index perimeter = 0;
    Index repeat_count = 0;
    for (const Hole& hole : list.holes) {
      const MaskRun* above = hole.begin();
      island_count += 1 - (hole.end() - hole.begin());
      for (const MaskRun& run : hole) {
        pixel_count += run.end - run.begin;
        perimeter += 2 * (run.end - run.begin + 1);
        while (above->row < run.row - 1 || (above->row < run.row && above->end <= run.begin))
          ++above;
        for (const MaskRun* other = above; other->row < run.row && other->begin < run.end;
             ++other) {
          perimeter -= 2 * (std::min(run.end, other->end) - std::max(run.begin, other->begin));
          ++island_count;
          repeat_count += other->begin == run.begin && other->end == run.end ? 1 : 0;
        }
      }
    }
    area = static_cast<double>(pixel_count);
    thickness = 2 * area / static_cast<double>(perimeter);
    repeat_fraction = static_cast<double>(repeat_count) / static_cast<double>(list.runs.size());
  }
};

// The tests on the boundaries of the holes in a 2-D image. All are false for other canvases.
template <class Real>
class BoundaryTests {
 public:
  BoundaryTests(const Canvas<Real>& canvas, const HoleList& list)
      : canvas_(canvas), list_(list), is_multichannel_(canvas.values.channels > 1) {
    if (list.holes.empty() || canvas.extent()[1] > 1) return;
    const MaskStatistics mask(list);
    thickness_ = mask.thickness;
    has_islands_ = mask.island_count >= 8;
    is_thick_ = thickness_ >= 8;
    is_box_ = is_thick_ && mask.repeat_fraction >= 0.6;
    // Most damage is in photographs, which a small sample rejects without the full measurement.
    const bool is_network = thickness_ >= 4 && mask.area >= 40 * thickness_ * thickness_;
    const bool is_dense = mask.area >= 0.4 * static_cast<double>(get_volume(canvas.extent()));
    may_be_atlas_ =
        is_network && (is_dense || measure_jumps(canvas, list, /*is_quick=*/true).ratio > 1.2);
    if (is_box_ || may_be_atlas_ || may_be_flat(sample_segments(canvas, list)))
      segments = measure_segments(canvas, list);
  }

  // Flat or gently sloped between edges that are about one pixel sharp. The edges of a photograph
  // or a CT slice are softer. Antialiased ones are too, but they lie among constant pixels.
  [[nodiscard]] bool is_piecewise_smooth() const {
    const SegmentStatistics& s = segments;
    if (s.flat_or_sharp < 0.8 || s.flat < 0.4) return false;
    if (s.constant >= 0.5 && s.ramps <= (is_multichannel_ ? 0.1 : 0.03)) return true;
    if (is_multichannel_) return is_thick_ && s.near_constant >= 0.75 && s.ramps <= 0.03;
    return s.ramps <= 0.35 * s.steps && (s.flat_or_sharp >= 0.9 || s.constant >= 0.25);
  }

  // One color under noise, with at most a few lines. The range of a blank canvas equals that of its
  // noise, so JPEG ringing around text is detected by its absence on the canvas's border.
  [[nodiscard]] bool is_noisy_paper() const {
    const double span = canvas_.get_value_span();
    return is_thick_ && segments.count > 0 && (segments.noise <= 0.06 * span || has_ringing()) &&
           measure_background(canvas_, list_, std::max(segments.noise, 0.025 * span)) >= 0.85;
  }

  // Uniform along the boundaries, with ruled lines or a frame just behind, as in a scanned table.
  [[nodiscard]] bool is_framed() const {
    const double edge_fraction = segments.steps + segments.ramps;
    return is_thick_ && segments.count > 0 && segments.noise <= 0.08 * canvas_.get_value_span() &&
           edge_fraction <= 0.15 && measure_frame(canvas_, list_) >= 0.25 + 2 * edge_fraction;
  }

  [[nodiscard]] bool has_ringing() const {
    return is_box_ && measure_border(canvas_).constant >= 0.2;
  }

  // In a depth map, holes run along the edges for longer than their thickness. In a texture atlas,
  // they form a network between unrelated charts.
  [[nodiscard]] bool has_hidden_edges() const {
    const bool is_smooth = is_piecewise_smooth();
    const bool may_be_depth = !is_multichannel_ && segments.flat >= 0.7;
    if (segments.count == 0 || canvas_.range.lowest == canvas_.range.highest) return false;
    if (!(is_smooth || may_be_depth || may_be_atlas_)) return false;
    const JumpStatistics jumps = measure_jumps(canvas_, list_, /*is_quick=*/false);
    // A visible edge is on 4 segments at each of its 2 crossings, and a hidden one has 2 sides.
    // So this holds if the edges are hidden for 6 times the thickness of the holes.
    const bool follows_edges = jumps.fraction > std::max(0.25, 1.5 * thickness_ * segments.steps);
    if (is_smooth) return follows_edges && jumps.count >= 8 && jumps.ratio > 1.5;
    // A few wide strokes in a photograph can cover its edges by chance.
    if (may_be_atlas_ && jumps.count >= 100 && jumps.fraction > 0.25 &&
        jumps.ratio > (has_islands_ ? 1.4 : 2.5))
      return true;
    return may_be_depth && follows_edges && jumps.count >= 32 && jumps.ratio > 3;
  }

  SegmentStatistics segments;

 private:
  [[nodiscard]] bool may_be_flat(const SegmentStatistics& sample) const {
    if (sample.count < 6) return true;
    if (is_thick_ && sample.steps + sample.ramps <= 0.4) return true;
    return is_multichannel_ ? sample.constant >= 0.2 : sample.flat_or_sharp >= 0.65;
  }

  const Canvas<Real>& canvas_;
  const HoleList& list_;
  bool is_multichannel_;
  double thickness_ = 0;
  bool has_islands_ = false;
  bool is_thick_ = false;
  bool is_box_ = false;
  bool may_be_atlas_ = false;
};

// A fourth channel is a band of a multispectral image, unless it is declared as alpha or constant.
template <class Real>
bool is_color_image(const Canvas<Real>& canvas) {
  return canvas.values.channels == 3 ||
         (canvas.values.channels == 4 &&
          (canvas.task.source.alpha >= 0 || canvas.range.lowest[3] == canvas.range.highest[3]));
}

}  // namespace

template <class Real>
Classification classify_content(const Canvas<Real>& canvas, const HoleList& list,
                                bool allows_texture) {
  const BoundaryTests<Real> tests(canvas, list);
  const SegmentStatistics& segments = tests.segments;
  if (tests.has_hidden_edges()) return {Content::kHiddenEdges, segments};

  const bool is_piecewise_smooth = tests.is_piecewise_smooth();
  const bool is_color = is_color_image(canvas);
  if ((is_piecewise_smooth && (segments.steps > 0 || is_color)) || tests.is_framed())
    return {Content::kFlat, segments};
  if (auto smoothness = SmoothnessMap::try_build(canvas))
    return {Content::kSmoothField, {}, std::move(smoothness)};
  if (is_piecewise_smooth && segments.constant >= 0.5) return {Content::kFlat, segments};

  const bool uses_texture = allows_texture && is_color && canvas.extent()[1] == 1 &&
                            std::any_of(list.holes.begin(), list.holes.end(),
                                        [&](const Hole& hole) { return is_wide(canvas, hole); });
  // Texture restores the grain of blank paper or of a sky, but would copy any line that is drawn.
  const double span = canvas.get_value_span();
  const bool has_foreground = segments.max_step > 0.25 * span && segments.noise <= 0.08 * span;
  if ((!uses_texture || has_foreground || tests.has_ringing()) && tests.is_noisy_paper())
    return {Content::kFlat, segments};
  return {uses_texture ? Content::kWideTexture : Content::kOther};
}

template Classification classify_content(const Canvas<float>&, const HoleList&, bool);
template Classification classify_content(const Canvas<double>&, const HoleList&, bool);

}  // namespace ftcv
