// Classifies the content around the holes of one canvas. content.cpp lists the cases.
#pragma once

#include <cstdint>
#include <optional>

#include "methods/auto/boundary_statistics.hpp"
#include "methods/auto/smoothness_map.hpp"

namespace ftcv {

enum class Content : std::uint8_t {
  kHiddenEdges,  // the holes cover the edges: depth maps and texture atlases
  kFlat,         // few colors, or smooth between sharp steps: pages, drawings and depth maps
  kSmoothField,  // terrain and other smooth surfaces, in whole or in part
  kWideTexture,  // a wide hole in a textured color image
  kOther,        // thin damage in photographs and scans, volumes and signals
};

struct Classification {
  Content content;
  SegmentStatistics segments{};               // for kHiddenEdges and kFlat
  std::optional<SmoothnessMap> smoothness{};  // for kSmoothField
};

// A volume or a signal is always `kSmoothField` or `kOther`.
template <class Real>
Classification classify_content(const Canvas<Real>& canvas, const HoleList& list,
                                bool allows_texture);

}  // namespace ftcv
