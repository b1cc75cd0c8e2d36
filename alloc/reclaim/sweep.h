/*
 * The sweep goes round the pages in the background. It frees expired and flushed items, and passes
 * items to their new tenant when prefixes have changed. Until it comes by, a lookup does the same.
 */
#pragma once

#include "alloc/items/store.h"

struct sweep {
	struct arena_cursor cursor;
	uint32_t lap;
	uint32_t page_freed;
	bool in_lap;
	bool productive; /* it is in a lap, and the last page that it read had much to free */
	uint64_t revalidated_at; /* the lap and page at which it will have seen every item */

	/* When it last had seen every item. */
	uint64_t refreshed_cas;
	uint32_t refreshed_second;
};

/* Has every item put to the store's owner before its next use. Takes constant time. */
void sweep_revalidate(struct sweep *sweep, struct store *store);

/* How long the sweep leaves a page alone that had little to free. */
uint32_t sweep_rest(const struct store *store);

/* Returns false if there was nothing to do. */
bool sweep_slice(struct sweep *sweep, struct store *store);
