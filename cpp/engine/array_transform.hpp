// The direct and inverse F-transform of single-channel float64 arrays.
#pragma once

#include "engine/fill_task.hpp"
#include "fuzzy/partition.hpp"
#include "parallel/context.hpp"

namespace ftcv {

void transform_array(Context& context, const Partition<double>& partition, const Source& source,
                     const WritableView& components);
void inverse_transform_array(Context& context, const Partition<double>& partition,
                             const ConstView& components, const WritableView& image);

}  // namespace ftcv
