/* How the caches of a daemon are set up. Sizes are for all shards together. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "alloc/policy.h"

enum {
	CACHE_MIN_SHARD_MEMORY = 256 << 10
};

struct cache_config {
	unsigned shards;
	uint64_t secret;      /* of cache_digest: an item does not store its digest */
	size_t max_memory;    /* the ceiling for growing a live cache; 0 for `memory` */
	size_t max_item;      /* -I: the longest value */
	double growth_factor; /* -f; 0 for the default */
	unsigned min_item;    /* -n; 0 for the default */
	bool no_evict;	      /* -M */

	/* cache_configure changes these. */
	size_t memory; /* items, index and shadows */
	struct alloc_policy policy;
};
