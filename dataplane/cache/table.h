/*
 * One rte_hash from digests to handles, with a ghost table of the same length, in memory of its own
 * that goes back to the system with it. Building and freeing take milliseconds and a lock.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "alloc/region.h"

enum {
	TABLE_MIN_ENTRIES = 900,
	TABLE_MAX_ENTRIES = 240 << 20, /* rte_hash counts its key store's bytes in 32 bits */
	TABLE_MAX_PLUGS = 8,
};

struct table {
	struct rte_hash *hash;
	uint32_t entries;
	uint32_t *ghosts;
	struct region region;
	size_t heap_size; /* 0 if the table lies in the EAL's own heap */
	void *plugs[TABLE_MAX_PLUGS];
};

/* Only some lengths leave cuckoo hashing enough empty slots. These round to one that does. */
uint32_t table_round_down(uint64_t entries);
uint32_t table_round_up(uint64_t entries);

size_t table_cost(uint32_t entries);

/* On failure the table is all zeros. */
bool table_build(struct table *table, uint32_t entries, int numa_node);
void table_free(struct table *table);

/* The place in rte_hash_iterate's order of the first bucket that a digest may lie in. */
uint32_t table_home(const struct table *table, uint64_t digest);
