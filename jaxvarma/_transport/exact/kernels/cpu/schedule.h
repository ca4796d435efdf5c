// The plan of a whole solution: starting prices, auctions of shrinking epsilon, the exact finish.
#pragma once

#include "market.h"

namespace jaxvarma {

// Solves a market with no prices and no matches, whose rows are in SpatialOrder. True if certified.
bool SolveCold(Market& market);

// Whether a market's given prices and complete assignment are a better start than none.
bool IsPromising(Market& market);

// Solves a market from its given prices and complete assignment. True if certified.
bool SolveWarm(Market& market);

}  // namespace jaxvarma
