// An auction that brings every row within a few epsilon of its cheapest column.
#pragma once

#include "market.h"

namespace jaxvarma {

// Whether a row may keep to a shortlist whose horizon its costs have passed. Prices tend to rise
// together, so such a list usually still holds the cheapest columns.
enum class Lists { kTrusted, kChecked };

// Unmatches the rows that epsilon no longer excuses.
void Release(Market& market, double epsilon, Lists lists);

// Lets the unmatched rows bid. False if some are left after about `bids_per_row * n` bids.
bool Bid(Market& market, double epsilon, Lists lists, int bids_per_row);

// Lets the unmatched columns bid for rows instead, by lowering their prices. Otherwise a few
// overpriced columns stay unmatched until every other price has risen to meet them. Afterwards the
// horizons are void.
void BidInReverse(Market& market, double epsilon, int bids_per_row);

}  // namespace jaxvarma
