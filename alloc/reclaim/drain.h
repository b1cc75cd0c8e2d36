/* Emptying one page, for the mover. */
#pragma once

#include "alloc/reclaim/evict.h"

enum drain_result {
	DRAIN_DONE,
	DRAIN_UNFINISHED,
	DRAIN_STUCK, /* what is left has nowhere to go, and nothing may be evicted for it */
};

/* A page of pool `number` that looks cheap to empty, or 0 if none can be. */
uint32_t drain_choose(struct store *store, unsigned number, struct evict_terms terms);

/* One of the pool's pages with items that lies within the arena's limit, or 0. */
uint32_t drain_choose_low(const struct arena *arena, unsigned number);

/* Evicts an item that lies in the page, out of its turn. Returns false if none may go. */
bool drain_evict_one(struct store *store, uint32_t page, struct evict_terms terms);

/*
 * Evicts or moves about `steps` chunks. The page has been closed with arena_drain. In a `hurry`,
 * its own items go rather than the queues' victims, which may take any time to find.
 */
enum drain_result drain_page(struct store *store, struct arena_cursor *cursor, unsigned steps,
			     struct evict_terms terms, bool hurry);
