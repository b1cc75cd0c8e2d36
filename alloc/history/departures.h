/*
 * How keys last left the cache, for a sample of all that ever did. The sample starts with every key
 * and is halved whenever the table fills, so that it can tell "long ago" from "never".
 */
#pragma once

#include "alloc/exchange.h"

enum {
	DEPARTURES_SETS = 1024,
	DEPARTURES_WAYS = 8,
	DEPARTURES_LEVELS = 16,
};

/* All zeros is empty. */
struct departures {
	uint32_t level; /* one key in 2^level is sampled */
	uint32_t by_level[DEPARTURES_LEVELS + 1];
	uint32_t entries[DEPARTURES_SETS][DEPARTURES_WAYS];
};

static inline bool departures_samples(const struct departures *departures, uint64_t digest)
{
	return digest <= UINT64_MAX >> departures->level;
}

/* These two are for sampled keys. */
void departures_record(struct departures *departures, uint64_t digest, enum miss_reason reason);
enum miss_reason departures_find(const struct departures *departures, uint64_t digest);
