/*
 * Plays any bytes as commands, plans, page moves, resizes and tenant changes on a cache, beside a
 * plain map. It aborts if the cache returns what the map does not have, loses a key that it
 * has not counted as evicted, evicts from a tenant within its reserve for another's sake, or breaks
 * an invariant.
 */
#pragma once

#include "tests/unit/alloc/rig.h"

/* What a play got to exercise. */
struct model_coverage {
	uint64_t hits;
	uint64_t evictions;
	uint64_t pages_moved;
	uint64_t index_splits;
	uint64_t index_merges;
	uint64_t overlaps; /* of a flush and a change of tenants */
	uint64_t reclaimed;
};

/* Adds to `coverage`. */
void model_play(const uint8_t *script, size_t len, struct model_coverage *coverage);
