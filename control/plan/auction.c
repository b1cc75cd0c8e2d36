#include "control/plan/auction.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

/* Stretches of a hull whose slopes are this close make one bid: near what is held, and elsewhere.
 */
#define SAME_SLOPE_NEAR 0.93F
#define SAME_SLOPE_FAR 0.6F

static void add(struct auction *auction, const struct bidder *bidder, float worth, float bytes,
		bool later)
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
		(struct bid){worth, bytes, 0, bidder->share, bidder->tenant, later};
}

void auction_bid(struct auction *auction, const struct bidder *bidder, float worth, float from,
		 float to)
{
	to = fminf(to, bidder->sight);
	worth = fmaxf(worth * bidder->weight, FLT_MIN);
	add(auction, bidder, worth * bidder->loyalty, fminf(to, bidder->held) - from, false);
	add(auction, bidder, worth, fminf(to, bidder->most) - fmaxf(from, bidder->held), false);
	add(auction, bidder, worth, to - fmaxf(from, bidder->most), true);
}

void auction_bid_hull(struct auction *auction, const struct bidder *bidder, const struct hull *hull)
{
	for (unsigned first = 0, last; first + 1 < hull->count; first = last) {
		struct vertex from = hull->vertices[first];
		bool far = bidder->held > 0 &&
			   (from.size < bidder->held / 3 || from.size > bidder->held * 1.5F);
		float least =
			hull_slope(hull, first + 1) * (far ? SAME_SLOPE_FAR : SAME_SLOPE_NEAR);

		if (from.size >= bidder->sight)
			return;
		for (last = first + 1;
		     last + 1 < hull->count && hull_slope(hull, last + 1) >= least;)
			last++;

		struct vertex to = hull->vertices[last];

		auction_bid(auction, bidder, (to.hits - from.hits) / (to.size - from.size),
			    from.size, to.size);
	}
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

void auction_settle(struct auction *auction, double memory, bool later, struct bounds tenants[],
		    double won[])
{
	for (size_t i = 0; i < auction->count; i++)
		auction->bids[i].won = 0;
	for (enum round round = ROUND_FLOORS; round <= ROUND_LIMITS; round++) {
		for (size_t i = 0; i < auction->count && memory > 0; i++) {
			struct bid *bid = &auction->bids[i];
			struct bounds *tenant = &tenants[bid->tenant];
			double room = fmin(memory, bound_in(tenant, round) - tenant->won);
			double bytes = fmin(bid->bytes - bid->won, room);

			if (bytes <= 0 || (bid->later && !later))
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
