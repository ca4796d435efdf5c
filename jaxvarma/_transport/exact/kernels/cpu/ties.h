// One answer among those that differ only in identical points.
#pragma once

#include <cstdint>

#include "cloud.h"

namespace jaxvarma {

// Gives the earlier of identical rows the lower grid index, then the last `n_origin` grid points
// to their rows in order.
void OrderTies(const Cloud& points, int n_origin, int32_t* index);

}  // namespace jaxvarma
