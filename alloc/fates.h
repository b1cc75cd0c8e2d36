/*
 * How keys last left the cache, for a sample of all that ever did. The sample starts with every key
 * and is halved whenever the table fills, so that it can tell "long ago" from "never".
 */
#pragma once

#include "alloc/exchange.h"

enum {
	FATES_SETS = 1024,
	FATES_WAYS = 8,
	FATES_LEVELS = 16,
};

/* All zeros is empty. */
struct fates {
	uint32_t level; /* one key in 2^level is sampled */
	uint32_t by_level[FATES_LEVELS + 1];
	uint32_t entries[FATES_SETS][FATES_WAYS];
};

static inline bool fates_samples(const struct fates *fates, uint64_t digest)
{
	return digest <= UINT64_MAX >> fates->level;
}

/* These two are for sampled keys. */
void fates_record(struct fates *fates, uint64_t digest, enum fate fate);
enum fate fates_find(const struct fates *fates, uint64_t digest);
