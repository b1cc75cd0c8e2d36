/*
 * The page mover. It empties a page by closing it to new items, evicting from its pool's tails, and
 * copying the page's items into the room that this makes. So what is lost is the pool's coldest
 * items, never the page's.
 *
 * It follows demand. While any pool is under its target it keeps a few pages in stock for such
 * pools, taken from those most over theirs.
 */
#pragma once

#include "alloc/arena.h"

struct alloc;

/* A pool's standing. */
struct claim {
	uint64_t target;	/* bytes: the sum of its queues' */
	uint32_t largest_store; /* in chunks, since the last plan */
	uint32_t floor;		/* pages that the largest store before that needed */
	uint32_t to_give;	/* pages, by hand */
	uint32_t to_get;
	uint16_t hand; /* in the ring of its queues */
	uint16_t debtor;
	bool stuck; /* reserves keep it from giving a page */
};

struct mover {
	bool awake;
	bool no_lenders;    /* a tenant within its reserve found nobody to take from */
	bool compacting;    /* the draining page's pool has room for its items */
	uint8_t slot_donor; /* the pool that pays for entries of a full index */
	uint8_t slot_hand;
	uint32_t giver;	       /* one more than the pool that is giving a page by hand, or 0 */
	uint32_t pages_before; /* in that pool */
	uint32_t stock;
	uint32_t limits_left; /* tenants yet to be checked against their limits */
	uint64_t pages_moved;
	struct arena_cursor draining;
	struct claim claims[ALLOC_MAX_CLASSES];
};

/* Gives the pool a free page, if there is one that it may have. */
bool mover_grant(struct alloc *alloc, unsigned pool);

/* Gives the pool another's page at once, if that takes no eviction. */
bool mover_compact(struct alloc *alloc, unsigned pool);

/* Empties another pool's page for this one, at once. `payer` is as for room_debtor. */
bool mover_seize(struct alloc *alloc, unsigned pool, int payer);

/* Pools count from 0, and `from` is -1 for any. Returns false if it has no page to give. */
bool mover_reassign(struct alloc *alloc, int from, unsigned to);

/* The pool that should shrink so that this one can have another item: itself, if no other. */
unsigned mover_donor(const struct alloc *alloc, unsigned pool);

/* Call when targets, reserves or the arena's limit have changed. */
void mover_wake(struct alloc *alloc);
void mover_check_limits(struct alloc *alloc);

/* Returns false if there was nothing to do. */
bool mover_slice(struct alloc *alloc);
