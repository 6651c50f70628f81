// The connected holes of a canvas, and the known pixels on their boundaries.
#pragma once

#include <tuple>
#include <vector>

#include "engine/runs.hpp"
#include "engine/state_map.hpp"

namespace ftcv {

// The runs of one hole, in raster order.
struct Hole {
  const MaskRun* first;
  const MaskRun* last;

  [[nodiscard]] const MaskRun* begin() const { return first; }
  [[nodiscard]] const MaskRun* end() const { return last; }
  // Returns the bounding box, in a 2-D canvas.
  [[nodiscard]] Box get_box() const;
};

// Ignored pixels belong to the holes that they touch, so that every boundary pixel is known.
class HoleList {
 public:
  // Lists the holes that intersect the ROI. It lists none in a signal, where a boundary is two
  // pixels, nor under dense noise unless `lists_noise`: labeling would cost as much as the fill.
  explicit HoleList(const StateMap& map, bool lists_noise = false);
  HoleList(const HoleList&) = delete;
  HoleList& operator=(const HoleList&) = delete;

  // Calls visit(row, x) for each known pixel that shares a side with `run`, until that
  // returns false. Returns whether it never did.
  template <class Visit>
  [[nodiscard]] bool all_of_boundary(const MaskRun& run, const Visit& visit) const {
    const auto [height, middle_size, width] = extent_;
    if (run.begin > 0 && !visit(run.row, run.begin - 1)) return false;
    if (run.end < width && !visit(run.row, run.end)) return false;
    const auto visit_row = [&](Index row) {
      for (Index x = unknown_->find_next_clear(row, run.begin); x < run.end;) {
        for (const Index end = std::min(unknown_->find_next_set(row, x), run.end); x < end; ++x) {
          if (!visit(row, x)) return false;
        }
        if (x < run.end) x = unknown_->find_next_clear(row, x);
      }
      return true;
    };
    if (run.row >= middle_size && !visit_row(run.row - middle_size)) return false;
    if (run.row + middle_size < height * middle_size && !visit_row(run.row + middle_size))
      return false;
    if (middle_size == 1) return true;
    const Index j = run.row % middle_size;
    return (j == 0 || visit_row(run.row - 1)) && (j + 1 == middle_size || visit_row(run.row + 1));
  }

  // Calls visit(row, x) for each known pixel that shares a side with `run`.
  template <class Visit>
  void for_each_on_boundary(const MaskRun& run, const Visit& visit) const {
    std::ignore = all_of_boundary(run, [&](Index row, Index x) {
      visit(row, x);
      return true;
    });
  }

  // Returns pointers to channel 0 of the boundary pixels of `hole`. Some are listed twice.
  template <class Real>
  [[nodiscard]] std::vector<const Real*> list_boundary(const Hole& hole,
                                                       const Field<Real>& values) const {
    std::vector<const Real*> pixels;
    pixels.reserve(4 * (hole.end() - hole.begin()));
    for (const MaskRun& run : hole)
      for_each_on_boundary(run, [&](Index row, Index x) { pixels.push_back(values.row(row) + x); });
    return pixels;
  }

  std::vector<MaskRun> runs;  // grouped by hole
  std::vector<Hole> holes;

 private:
  Extent extent_;
  BitRows pending_or_ignored_;
  const BitRows* unknown_;
};

}  // namespace ftcv
