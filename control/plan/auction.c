#include "control/plan/auction.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

static void add(struct auction *auction, const struct bidder *bidder, float worth, float bytes)
{
	if (bytes <= 0)
		return;
	if (auction->count == auction->capacity) {
		size_t capacity = 2 * auction->capacity + 1024;
		struct bid *bids = reallocarray(auction->bids, capacity, sizeof(*bids));

		auction->failed |= !bids;
		if (!bids)
			return;
		auction->bids = bids;
		auction->capacity = capacity;
	}
	auction->bids[auction->count++] =
		(struct bid){worth, bytes, 0, bidder->share, bidder->tenant};
}

void auction_bid(struct auction *auction, const struct bidder *bidder, float worth, float from,
		 float to)
{
	worth = fmaxf(worth * bidder->weight, FLT_MIN);
	add(auction, bidder, worth * bidder->hysteresis, fminf(to, bidder->held) - from);
	add(auction, bidder, worth, fminf(to, bidder->most) - fmaxf(from, bidder->held));
}

/* The first half of what it holds is one bid, which keeps their number small. */
void auction_bid_hull(struct auction *auction, const struct bidder *bidder, const struct hull *hull)
{
	float from = bidder->held / 2;

	if (from > 0)
		auction_bid(auction, bidder, hull_at(hull, from) / from, 0, from);
	for (unsigned to = hull_vertex_after(hull, from); to < hull->count && from < bidder->most;
	     from = hull->vertices[to++].size)
		auction_bid(auction, bidder, hull_slope(hull, to), from, hull->vertices[to].size);
}

static int by_falling_worth(const void *left, const void *right)
{
	const struct bid *a = left;
	const struct bid *b = right;

	if (a->worth != b->worth)
		return a->worth < b->worth ? 1 : -1;
	return a->share - b->share;
}

void auction_sort(struct auction *auction)
{
	if (auction->count)
		qsort(auction->bids, auction->count, sizeof(struct bid), by_falling_worth);
}

enum round {
	ROUND_FLOORS,
	ROUND_QUOTAS,
	ROUND_LIMITS,
};

static double bound_in(const struct bounds *tenant, enum round round)
{
	double wanted = round == ROUND_FLOORS ? tenant->floor : tenant->quota;

	return round == ROUND_LIMITS ? tenant->limit : fmin(wanted, tenant->limit);
}

void auction_settle(struct auction *auction, double memory, struct bounds tenants[], double won[])
{
	for (size_t i = 0; i < auction->count; i++)
		auction->bids[i].won = 0;
	for (enum round round = ROUND_FLOORS; round <= ROUND_LIMITS; round++) {
		for (size_t i = 0; i < auction->count && memory > 0; i++) {
			struct bid *bid = &auction->bids[i];
			struct bounds *tenant = &tenants[bid->tenant];
			double room = fmin(memory, bound_in(tenant, round) - tenant->won);
			double bytes = fmin(bid->bytes - bid->won, room);

			if (bytes <= 0)
				continue;
			bid->won += (float)bytes;
			won[bid->share] += bytes;
			tenant->won += bytes;
			memory -= bytes;
		}
	}
}

void auction_free(struct auction *auction)
{
	free(auction->bids);
	*auction = (struct auction){0};
}
