// The F-transform of each class's membership, for class maps.
//
// A class's membership is 1 at its known pixels and 0 at the other known pixels. The pyramid fills
// each membership m_c, and a pixel x gets the class c that maximizes m_c(x), so no new class
// appears. Classes that are not adjacent may share one of 8 channels, which bounds the cost.
#pragma once

#include "engine/method.hpp"

namespace ftcv {

Method make_labels_method();

}  // namespace ftcv
