#include "find/logo.hpp"

#include <cstdlib>

#include "find/statistics.hpp"

namespace ftcv::find {
namespace {

constexpr float kMaxBlackLevel = 0.08F;     // as a fraction of the range
constexpr double kMinBlackFraction = 0.4;   // of a line in a bar; the rest may be logos
constexpr double kMaxMovingFraction = 0.3;  // of a line in a bar; allows for subtitles
constexpr double kMinImageMotion = 0.3;     // the moving fraction of the image between the bars
constexpr Index kMinBarWidth = 4;           // in pixels
constexpr Index kBarEdgeWidth = 2;

// `line` is the index of a column if `axis` is 0, and of a row otherwise.
bool is_bar_line(const FrameStatistics& stats, int axis, Index line) {
  const Index count = axis == 0 ? stats.height() : stats.width();
  Index black_count = 0;
  Index moving_count = 0;
  for (Index k = 0; k < count; ++k) {
    const Index pixel = axis == 0 ? k * stats.width() + line : line * stats.width() + k;
    moving_count += stats.is_moving(pixel) ? 1 : 0;
    black_count += stats.sums[0][pixel] < kMaxBlackLevel * stats.range * stats.frame_count ? 1 : 0;
  }
  const auto total = static_cast<double>(count);
  return static_cast<double>(black_count) / total > kMinBlackFraction &&
         static_cast<double>(moving_count) / total < kMaxMovingFraction;
}

// The black bars above and below a video, or at its sides. They are static, but unlike other static
// areas they are not part of the scene.
class Letterbox {
 public:
  // Bars must be symmetric and enclose a moving image, unless `may_cover_frame`.
  Letterbox(const FrameStatistics& stats, bool may_cover_frame)
      : size_{stats.width(), stats.height()}, end_(size_) {
    for (int axis = 0; axis < 2; ++axis) {
      Index& begin = begin_[axis];
      Index& end = end_[axis];
      while (begin < end && is_bar_line(stats, axis, begin)) ++begin;
      while (begin < end && is_bar_line(stats, axis, end - 1)) --end;
      if (begin < kMinBarWidth) begin = 0;
      if (size_[axis] - end < kMinBarWidth) end = size_[axis];
      const Index end_bar_width = size_[axis] - end;
      // Bars are symmetric, unlike a night sky.
      if (!may_cover_frame && std::abs(begin - end_bar_width) > kBarEdgeWidth + begin / 5) {
        begin = 0;
        end = size_[axis];
      }
    }
    const auto image_area = static_cast<double>((end_[0] - begin_[0]) * (end_[1] - begin_[1]));
    const double moving_area =
        stats.compute_moving_fraction() * static_cast<double>(size_[0] * size_[1]);
    if (!may_cover_frame && moving_area <= kMinImageMotion * image_area) {
      begin_ = {};
      end_ = size_;
    }
  }

  [[nodiscard]] bool covers(Pixel pixel) const {
    return pixel[0] < begin_[0] || pixel[1] < begin_[1] || pixel[0] >= end_[0] ||
           pixel[1] >= end_[1];
  }

  // Whether `pixel` is at the boundary between a bar and the image.
  [[nodiscard]] bool has_edge_at(Pixel pixel) const {
    for (int axis = 0; axis < 2; ++axis) {
      for (const Index edge : {begin_[axis], end_[axis]}) {
        const bool is_interior = edge > 0 && edge < size_[axis];
        if (is_interior && pixel[axis] >= edge - kBarEdgeWidth &&
            pixel[axis] < edge + kBarEdgeWidth)
          return true;
      }
    }
    return false;
  }

 private:
  Pixel size_;
  Pixel begin_{};  // of the image between the bars
  Pixel end_;
};

constexpr Index kMinEdgePixels = 30;
constexpr Index kRingWidth = 3;

// A cluster of static edges and the area that they enclose, in a box of the frame.
struct LogoCandidate {
  Box box;
  BytePlane inside;

  [[nodiscard]] Index to_frame_index(Index k, Index frame_width) const {
    return (box.begin[0] + k / inside.width) * frame_width + box.begin[2] + k % inside.width;
  }
};

// Removes the connected component at `seed` from `components`, and returns it without holes.
LogoCandidate extract_candidate(BytePlane& components, Pixel seed) {
  constexpr std::uint8_t kVisited = 2;
  Box box;
  flood_fill(seed, [&](Index x, Index y) {
    if (!components.contains(x, y) || components.row(y)[x] != 1) return false;
    components.row(y)[x] = kVisited;
    box.include(make_unit_box({y, 0, x}));
    return true;
  });
  box = box.expand(kRingWidth + 1, {components.height, 1, components.width});
  LogoCandidate candidate{box, BytePlane(box.extent()[2], box.extent()[0])};
  BytePlane& inside = candidate.inside;
  std::fill(inside.values.begin(), inside.values.end(), 1);
  const auto visit_outside = [&](Index x, Index y) {
    if (!inside.contains(x, y) || inside.row(y)[x] == 0 ||
        components.row(box.begin[0] + y)[box.begin[2] + x] == kVisited)
      return false;
    inside.row(y)[x] = 0;
    return true;
  };
  for (Index x = 0; x < inside.width; ++x) {
    for (const Index y : {Index{0}, inside.height - 1}) flood_fill({x, y}, visit_outside);
  }
  for (Index y = 0; y < inside.height; ++y) {
    for (const Index x : {Index{0}, inside.width - 1}) flood_fill({x, y}, visit_outside);
    for (Index x = 0; x < inside.width; ++x) {
      if (std::uint8_t& flag = components.row(box.begin[0] + y)[box.begin[2] + x]; flag == kVisited)
        flag = 0;
    }
  }
  return candidate;
}

// Returns the color distance between the mean frame and the background, which is interpolated
// across the candidate along rows and columns with inverse distance weights.
Plane<float> compute_background_distances(const FrameStatistics& stats,
                                          const LogoCandidate& candidate) {
  const BytePlane& inside = candidate.inside;
  Plane<float> distances(inside.width, inside.height);
  for (const Plane<float>& sums : stats.sums) {
    const auto get_mean = [&](Index k) {
      return sums[candidate.to_frame_index(k, sums.width)] / (stats.frame_count * stats.range);
    };
    std::vector<WeightedMean> background(inside.size());
    const auto extrapolate = [&](Index k, Index step, Index count) {
      for (Index source = -1; count > 0; --count, k += step) {
        if (inside[k] == 0) source = k;
        const Index distance = source < 0 ? 0 : (k - source) / step;
        if (distance > 0) background[k].add(get_mean(source), 1 / static_cast<float>(distance));
      }
    };
    for (Index y = 0; y < inside.height; ++y) {
      extrapolate(y * inside.width, 1, inside.width);
      extrapolate((y + 1) * inside.width - 1, -1, inside.width);
    }
    for (Index x = 0; x < inside.width; ++x) {
      extrapolate(x, inside.width, inside.height);
      extrapolate(inside.size() - 1 - x, -inside.width, inside.height);
    }
    for (Index k = 0; k < inside.size(); ++k) {
      const float difference = background[k].weight > 0 ? get_mean(k) - background[k].mean() : 0;
      distances[k] += difference * difference;
    }
  }
  for (float& distance : distances.values) distance = std::sqrt(distance);
  return distances;
}

// Rejects slow scenery, which has static edges around it too, and horizons and letterbox bars,
// whose edges have only one direction.
bool is_overlay(const FrameStatistics& stats, const LogoCandidate& candidate,
                const BytePlane& edges, const Letterbox& bars, float presence) {
  const BytePlane dilated_mask = dilate(candidate.inside, kRingWidth);
  WeightedMean motion;
  WeightedMean ring_agreement;
  WeightedMean edge_agreement;
  std::array<float, 2> axis_counts{};
  for (Index k = 0; k < dilated_mask.size(); ++k) {
    const Index pixel = candidate.to_frame_index(k, stats.width());
    const std::array agreements{stats.compute_agreement(pixel, 0, presence),
                                stats.compute_agreement(pixel, 1, presence)};
    const float agreement = std::max(agreements[0], agreements[1]);
    if (dilated_mask[k] > candidate.inside[k]) {
      const Pixel position = edges.position(pixel);
      if (bars.has_edge_at(position)) continue;
      motion.add(stats.is_moving(pixel) || bars.covers(position) ? 1 : 0, 1);
      ring_agreement.add(agreement, 1);
    } else if ((candidate.inside[k] & edges[pixel]) != 0) {
      edge_agreement.add(agreement, 1);
      for (int axis = 0; axis < 2; ++axis) axis_counts[axis] += agreements[axis] > 0.8F ? 1 : 0;
    }
  }
  const float balance = std::min(axis_counts[0], axis_counts[1]) / (edge_agreement.weight + 1);
  const float min_margin = edge_agreement.mean() > 0.92F ? 0.5F : 0.7F;
  return edge_agreement.weight >= kMinEdgePixels && motion.mean() > 0.6F &&
         edge_agreement.mean() - ring_agreement.mean() > min_margin && balance > 0.15F;
}

}  // namespace

BytePlane detect_logo(Context& context, const FrameStatistics& stats, bool has_roi,
                      float presence) {
  const Letterbox bars(stats, has_roi);
  BytePlane edges = stats.find_static_edges(presence);
  for (Index k = 0; k < edges.size(); ++k) {
    if (edges[k] != 0 && bars.has_edge_at(edges.position(k))) edges[k] = 0;
  }
  BytePlane components =
      apply_closing(dilate(edges, 2), 2 + std::max(edges.width, edges.height) / 200);
  BytePlane mask(edges.width, edges.height);
  for (Index start = 0; start < components.size(); ++start) {
    if (components[start] == 0) continue;
    context.checkpoint();
    const LogoCandidate candidate = extract_candidate(components, components.position(start));
    if (3 * candidate.inside.count(1) >= edges.size() && !has_roi) continue;
    if (!is_overlay(stats, candidate, edges, bars, presence)) continue;
    const Plane<float> distances = compute_background_distances(stats, candidate);
    std::vector<float> edge_distances;
    for (Index k = 0; k < distances.size(); ++k) {
      if ((candidate.inside[k] & edges[candidate.to_frame_index(k, edges.width)]) != 0)
        edge_distances.push_back(distances[k]);
    }
    const float threshold = 0.25F * compute_quantile(edge_distances, 0.8F);
    for (Index k = 0; k < distances.size(); ++k) {
      const Index pixel = candidate.to_frame_index(k, edges.width);
      const bool is_hidden = !stats.is_moving(pixel) && !bars.covers(edges.position(pixel));
      if (candidate.inside[k] != 0 && (distances[k] > threshold || edges[pixel] != 0 || is_hidden))
        mask[pixel] = 1;
    }
  }
  return mask;
}

}  // namespace ftcv::find
