// One direct and inverse F-transform. With A_k the basic function of node k, and I the image,
// the sums run over the known pixels p:
//
//   F_k = sum A_k(p) I(p) / sum A_k(p),    u(x) = sum over k of A_k(x) F_k.
//
// F_k is undefined if A_k covers no known pixel. A pixel that has weight in such a node is not
// filled.
#pragma once

#include "engine/method.hpp"
#include "features/steps.hpp"

namespace ftcv {

Method make_one_step_method(const Schedule& schedule);

}  // namespace ftcv
