/* How the caches of a daemon are set up. Sizes are for all shards together. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cache_config {
	unsigned shards;
	size_t memory;	      /* items, index and shadows */
	size_t max_memory;    /* the ceiling for growing a live cache */
	size_t max_item;      /* -I */
	double growth_factor; /* -f; 0 for the default */
	unsigned min_item;    /* -n; 0 for the default */
	bool no_evict;	      /* -M */
};
