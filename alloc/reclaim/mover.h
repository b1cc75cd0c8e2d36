/*
 * The page mover. It empties a page by closing it to new items, evicting from its pool's tails, and
 * copying the page's items into the room that this makes. So what is lost is the pool's coldest
 * items, never the page's.
 *
 * It follows demand. While any pool is under its target it keeps a few pages in stock for such
 * pools, taken from those most over theirs. The index is served before them.
 */
#pragma once

#include "alloc/reclaim/evict.h"

/* A pool's standing, besides its target. */
struct claim {
	uint32_t largest_store; /* in chunks, since the last plan */
	uint32_t floor;		/* pages that the largest store before that needed */
	uint32_t to_give;	/* pages, by hand */
	uint32_t to_get;
	bool stuck; /* reserves or protection keep it from giving a page */
};

struct mover {
	struct store *store;
	bool automove;
	bool awake;
	bool no_lenders;       /* a tenant within its reserve found nobody to take from */
	bool compacting;       /* the draining page's pool has room for its items */
	bool for_index;	       /* the draining page is */
	bool forcing;	       /* the memory has shrunk by more than unprotected items can pay */
	uint32_t giver;	       /* one more than the pool that is giving a page by hand, or 0 */
	uint32_t pages_before; /* in that pool */
	uint32_t stock;
	uint32_t limits_left; /* tenants yet to be checked against their limits */
	uint64_t pages_moved;
	struct arena_cursor draining;
	struct claim claims[ALLOC_MAX_CLASSES];
};

/* Gives the pool a free page, if there is one that it may have. */
bool mover_grant(struct mover *mover, unsigned pool);

/* Frees a page of another pool at once, if that takes no eviction. */
bool mover_compact(struct mover *mover, unsigned pool);

/* Frees a page of another pool at once, by eviction. */
bool mover_seize(struct mover *mover, unsigned pool, struct evict_terms terms);

/* Pools count from 0, and `from` is -1 for any. Returns false if it has no page to give. */
bool mover_reassign(struct mover *mover, int from, unsigned to);

/* Call when targets, reserves or the arena's limit have changed. */
void mover_wake(struct mover *mover);

/* Call with each plan. */
void mover_renew_floors(struct mover *mover);

/* Returns false if there was nothing to do. While `dead_first`, it starts on no new page. */
bool mover_slice(struct mover *mover, bool dead_first);
