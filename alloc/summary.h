/* A cache's totals and size classes, as plain numbers that add up across shards. */
#pragma once

#include "alloc/exchange.h"

/* X(name, COUNTER or GAUGE, help) */
#define CACHE_LOSS_STATS(X)                                                                 \
	X(evictions, COUNTER, "Live items removed to make room")                            \
	X(reclaimed, COUNTER, "Expired or flushed items whose memory was taken back")       \
	X(expired_unfetched, COUNTER, "Items that expired without ever being read")         \
	X(evicted_unfetched, COUNTER, "Items evicted without ever being read")              \
	X(evicted_young, COUNTER, "Writes evicted unread within half the memory of stores") \
	X(evicted_idle_seconds, COUNTER, "Sum of evicted items' seconds since their last use")

#define CACHE_STATS(X)                                                      \
	X(curr_items, GAUGE, "Items stored now")                            \
	X(total_items, COUNTER, "Items stored since the start")             \
	X(bytes, GAUGE, "Bytes of stored items, with their headers")        \
	CACHE_LOSS_STATS(X)                                                 \
	X(get_expired, COUNTER, "Lookups that found an expired item")       \
	X(get_flushed, COUNTER, "Lookups that found a flushed item")        \
	X(hash_bytes, GAUGE, "Bytes of index")                              \
	X(hash_resizing, GAUGE, "Shards whose index is waiting for a page") \
	X(shadow_bytes, GAUGE, "Bytes of shadow queues")                    \
	X(slabs_moved, COUNTER, "Pages moved from one class to another")

#define CACHE_CLASS_STATS(X)                                              \
	X(pages, GAUGE, "Pages that the class holds")                     \
	X(items, GAUGE, "Items in the class")                             \
	X(used_chunks, GAUGE, "Chunks that hold data")                    \
	X(free_chunks, GAUGE, "Chunks ready for new items")               \
	X(bytes, GAUGE, "Bytes of the class's items, with their headers") \
	X(hits, COUNTER, "Reads that found an item of the class")         \
	X(sets, COUNTER, "Items stored in the class")                     \
	CACHE_LOSS_STATS(X)                                               \
	X(evicted_nonzero, COUNTER, "Evicted items that had an expiry")   \
	X(outofmemory, COUNTER, "Stores refused for want of memory")      \
	X(credits, COUNTER,                                               \
	  "Misses that the class's shadow queues saw, and more memory would prevent")

#define CACHE_STAT_FIELD(name, kind, help) uint64_t name;

struct cache_totals {
	CACHE_STATS(CACHE_STAT_FIELD)
};

struct cache_class_totals {
	CACHE_CLASS_STATS(CACHE_STAT_FIELD)
};

struct cache_summary {
	struct cache_totals totals;
	uint32_t page_size;
	uint32_t class_count;
	uint32_t min_item;    /* room in the smallest class, besides the header */
	double growth_factor; /* the mean, from one class of plain chunks to the next */

	/* Class n is at index n - 1. A class of chained items counts each item as one chunk. */
	uint32_t chunk_size[ALLOC_MAX_CLASSES];
	uint32_t age[ALLOC_MAX_CLASSES]; /* seconds since the use of the oldest item at a tail */
	uint32_t evicted_time[ALLOC_MAX_CLASSES]; /* likewise of the last victim, when it went */
	struct cache_class_totals classes[ALLOC_MAX_CLASSES];
};

void cache_summary_add(struct cache_summary *sum, const struct cache_summary *part);
