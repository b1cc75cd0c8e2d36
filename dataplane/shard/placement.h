/* Which CPUs and NUMA node a shard lives on. */
#pragma once

#include <sched.h>
#include <stdbool.h>
#include <stddef.h>

#include "alloc/huge.h"
#include "alloc/region.h"

struct placement {
	unsigned lcore;
	int node;
	cpu_set_t cpus;	      /* its lcore's, narrowed to the node */
	struct region pinned; /* its part of the cache's huge pages */
};

/* Fills one for each shard, from the EAL's worker lcores. */
void placement_plan(struct placement *placements, unsigned shards);

/* Shares the mapping out, and touches each part on its node. Returns the pages that were had. */
struct huge_pages placement_share(struct placement *placements, unsigned shards,
				  const struct huge_mapping *mapping);

/* Zeroed memory that prefers the node. */
void *placement_alloc(const struct placement *placement, size_t size);
void placement_free(void *memory, size_t size);
