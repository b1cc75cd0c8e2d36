/* The inside of an allocator, for this folder and for its tests. */
#pragma once

#include "alloc/alloc.h"
#include "alloc/history/misses.h"
#include "alloc/reclaim/room.h"

enum {
	ALLOC_QUEUES_PER_SLICE = 64 /* for upkeep that goes over all of them */
};

struct alloc {
	uint64_t requests; /* since the last report */
	uint64_t found_expired;
	uint64_t found_flushed;
	size_t memory;
	size_t lent; /* of it */
	unsigned shards;
	uint32_t fitted_queues; /* how many the arena's limit allows for, with some to spare */
	uint32_t retarget_left; /* queues that have yet to take their part of the plan */
	uint32_t review_left;
	bool report_announced;
	struct {
		uint64_t after, last;
	} skipped_cas; /* values that only restored items have */
	struct alloc_policy policy;
	struct region_resize resize; /* it has a region while it is out */
	struct region self;
	struct region tables;
	struct sweep sweep;
	struct mover mover;
	struct store store;
	struct misses misses;
};

/* Bytes of shadow queues and other bookkeeping that grows with the cache or its tenants. */
size_t alloc_overhead(const struct alloc *alloc);

/* Gives the arena what that leaves of the memory. */
void alloc_fit_arena(struct alloc *alloc);

/* Hands the last plan to some more queues. Returns false if all have it. */
bool alloc_retarget_slice(struct alloc *alloc);

/* What a write needs. It opens the item's queue, which may change the overhead. */
static inline struct room_request alloc_request_room(struct alloc *alloc,
						     const struct cache_key *key,
						     const struct alloc_write *write)
{
	struct store *store = &alloc->store;
	uint32_t size =
		item_lead(key->len, write->flags) + write->value.len[0] + write->value.len[1];
	unsigned class_id = classes_find(&store->classes, size);
	struct room_request request = {
		.queue = store_open_queue(store, write->tenant, class_id),
		.chunks = class_id < store->classes.plain
				  ? 1
				  : chain_length(store->classes.link_size, size),
		.moves_pages = alloc->mover.automove && alloc->policy.allocator != ALLOCATOR_STATIC,
	};

	if (store->open_queues > alloc->fitted_queues ||
	    store->open_queues < alloc->fitted_queues * 2 / 3)
		alloc_fit_arena(alloc);
	return request;
}
