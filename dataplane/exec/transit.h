/*
 * A shard's memory for values on their way: requests that have not all arrived, and copies for slow
 * readers. A fixed budget serves those that pass quickly. What lasts is borrowed from the cache, so
 * clients that pause neither hold up the others nor push the daemon past -m.
 */
#pragma once

#include "dataplane/buffer.h"

struct executor;

struct transit {
	struct buffer_pool pool; /* its limit is the budget and what the cache has lent so far */
	size_t awaited;		 /* by connections that the pool has no room for */
	size_t lasting;		 /* the least that was used and awaited during this tick */
	size_t asked;		 /* of the cache */
};

/* For a shard's replies; its values in transit have as much again. */
size_t transit_budget(const struct executor *executor);

/* After buffers have come and gone. Brings the pool's limit up to date. */
void transit_review(struct executor *executor);

/* Once a tick: borrows from the cache, or gives back. */
void transit_tick(struct executor *executor);

/* Whether `size` more bytes would fit once the cache had lent all that it can. */
bool transit_could_hold(const struct executor *executor, size_t size);
