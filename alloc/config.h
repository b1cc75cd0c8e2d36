/* How the caches of a daemon are set up. Sizes are for all shards together. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "alloc/policy.h"
#include "alloc/region.h"

enum {
	CACHE_MIN_SHARD_MEMORY = 256 << 10
};

/* How far a shard's handles reach: with every size class, and with none under 256 bytes. */
#define CACHE_FINE_SHARD_MEMORY (128ULL << 30)
#define CACHE_MAX_SHARD_MEMORY (1ULL << 40)

/*
 * The longest value that an empty shard is sure to have room for. Its tables, the headers of a
 * chain's links and the rounding to pages take at most a sixteenth, and 96 KiB.
 */
static inline size_t cache_largest_value(size_t shard_memory)
{
	return shard_memory - shard_memory / 16 - (96 << 10);
}

struct cache_config {
	unsigned shards;
	uint64_t secret;      /* of cache_digest: an item does not store its digest */
	size_t max_memory;    /* the ceiling for growing a live cache; 0 for `memory` */
	size_t max_item;      /* -I: the longest value */
	double growth_factor; /* -f; 0 for the default */
	unsigned min_item;    /* -n; 0 for the default */
	bool no_evict;	      /* -M */
	struct region pinned; /* this one shard's huge pages, if any, which it uses first */

	/* alloc_configure changes these. */
	size_t memory; /* items, index and shadows */
	struct alloc_policy policy;
};

/* What the allocator asks its owner, after alloc_revalidate. */
struct alloc_owner {
	void *context;

	/* The tenant that an item belongs to now, or -1 if it has been flushed. */
	int (*tenant_of)(void *context, const char *key, size_t len, uint64_t cas);
};
