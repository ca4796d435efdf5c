// The exact finish: from any complete assignment and any prices to an optimum and its proof.
#pragma once

#include "market.h"

namespace jaxvarma {

// True only after a whole sweep in which no row had a cheaper column than its own, beyond
// rounding. Gives up once it has looked at more than `budget` columns.
bool Repair(Market& market, double budget);

}  // namespace jaxvarma
