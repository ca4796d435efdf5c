// Rough prices, from an auction in which all unmatched rows bid at once.
#pragma once

#include "market.cuh"

namespace jaxvarma::cuda {

constexpr int kMostPiecesPerRow = 16;

// The two greatest gains among some columns. Of equal ones the lower column wins, in any order.
struct BestTwo {
  double best = -INFINITY, second = -INFINITY;
  int column = 0;

  JAXVARMA_DEVICE void Add(double gain, int at) {
    if (!(gain >= second)) return;
    const bool wins = gain > best || (gain == best && at < column);
    second = wins ? best : gain;
    if (wins) best = gain, column = at;
  }
};

// Puts the unmatched rows in `list`, and returns their number.
template <int D>
JAXVARMA_DEVICE int ListBidders(Market<D>& market) {
  JAXVARMA_EACH(i, market.n) {
    market.label[i].offer = 0;
    if (market.column_of[i] == kNobody) market.list[market.block.Count()] = i;
  }
  return market.block.Sync().count;
}

// One round, for the `bidders` rows in `list`. Piece p of bidder b keeps its two greatest gains
// in `best` and `level`, and its column in `link`, all at b * pieces + p.
template <int D>
JAXVARMA_DEVICE bool Bid(Market<D>& market, int bidders, double epsilon) {
  int pieces = 1;
  while (pieces < kMostPiecesPerRow && bidders <= kPieces / (2 * pieces)) pieces *= 2;
  Tally unused;
  const bool done = market.block.Pass(bidders * pieces, market.n / pieces, unused, [&](int at) {
    const int row = market.list[at / pieces];
    BestTwo found;
    for (int j = at % pieces; j < market.n; j += pieces) found.Add(market.Gain(row, j), j);
    market.best[at] = found.best, market.level[at] = found.second, market.link[at] = found.column;
  });
  if (!done) return false;

  JAXVARMA_EACH(bidder, bidders) {
    const int first = bidder * pieces;
    BestTwo found;
    for (int at = first; at < first + pieces; ++at) {
      found.Add(market.best[at], market.link[at]);
      found.second = fmax(found.second, market.level[at]);
    }
    // Adding epsilon to every bid, as is usual, would leave no row on a best column.
    const double rise = market.best[first] = fmax(found.best - found.second, epsilon);
    market.link[first] = found.column;
    // The rise's leading bits, then the row: one atomic picks a high bidder, always the same.
    const Bits offer = Bits(__double_as_longlong(rise)) >> 32 << 32 | market.list[bidder];
    atomicMax(&market.label[found.column].offer, offer);
  }
  market.block.Sync();

  JAXVARMA_EACH(bidder, bidders) {
    const int row = market.list[bidder], column = market.link[bidder * pieces];
    if (static_cast<int>(market.label[column].offer & INT32_MAX) != row) continue;
    if (const int loser = market.row_of[column]; loser != kNobody) {
      market.column_of[loser] = kNobody;
    }
    market.row_of[column] = row, market.column_of[row] = column;
    market.price[column] += market.best[bidder * pieces];
  }
  market.block.Sync();
  return true;
}

}  // namespace jaxvarma::cuda
