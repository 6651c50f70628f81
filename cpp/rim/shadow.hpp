// Detects a drop shadow in a 2-D image: a copy of the mask's outline at a small offset.
#pragma once

#include <optional>

#include "engine/fill_task.hpp"

namespace ftcv::rim {

constexpr Index kMaxShadowOffset = 6;

// Returns the offset from the damage in and around `box` to its shadow, if it has one.
std::optional<Extent> find_shadow(const Source& source, const Box& box);

}  // namespace ftcv::rim
