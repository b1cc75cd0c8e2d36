/* Where the memory is: the parts of -m, and what the whole process takes. */
#pragma once

#include "alloc/summary.h"

/* X(name, GAUGE, help) */
#define MEMORY_USES(X)                                                                   \
	X(items, GAUGE, "Keys, values and item headers")                                 \
	X(rounding, GAUGE, "The ends of chunks and pages that items do not fill")        \
	X(free_chunks, GAUGE, "Chunks that wait for an item of their size class")        \
	X(index, GAUGE, "The hash table that finds items")                               \
	X(shadow_queues, GAUGE, "The allocator's sample of keys, and its other records") \
	X(in_transit, GAUGE, "Lent to large values that are on their way in or out")     \
	X(unused_pages, GAUGE, "Pages that any size class can take")

/* Bytes. They add up to the memory limit, or to more while the cache is still shrinking. */
struct memory_usage {
	MEMORY_USES(CACHE_STAT_FIELD)
};

/* One shard's, but for what is lent or unused. Both arguments must be of the same moment. */
struct memory_usage usage_of_shard(const struct cache_summary *summary,
				   const struct alloc_report *report);

void usage_add(struct memory_usage *sum, const struct memory_usage *part);
uint64_t usage_total(const struct memory_usage *usage);

/* Of the whole process, with its huge pages. 0 without /proc. */
uint64_t usage_resident_bytes(void);
