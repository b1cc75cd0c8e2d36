/* Which CPUs and NUMA node a shard lives on. */
#pragma once

#include <sched.h>
#include <stdbool.h>
#include <stddef.h>

struct placement {
	unsigned lcore;
	int node;
	cpu_set_t cpus; /* its lcore's, narrowed to the node */
};

/* Fills one for each shard, from the EAL's worker lcores. */
void placement_plan(struct placement *placements, unsigned shards);

/* Zeroed memory that prefers the node. */
void *placement_alloc(const struct placement *placement, size_t size);
void placement_free(void *memory, size_t size);
