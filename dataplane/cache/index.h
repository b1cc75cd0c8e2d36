/*
 * Digests to handles. While it is being resized it has two tables, and the new one is right about
 * every key that it has.
 *
 * Removals and moves concern cold items, whose buckets would each be a cache miss. So they wait in
 * a short log, and are carried out together after one bulk lookup has fetched those buckets.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "dataplane/cache/cache.h"
#include "dataplane/cache/table.h"

enum {
	INDEX_FILTER_WORDS = 64
};

struct index {
	struct table table;
	struct table old;
	uint32_t generation; /* of the hints from the last index_prepare */
	uint32_t log_count;
	bool any_changed;
	uint64_t changed[INDEX_FILTER_WORDS]; /* a bit for each digest changed since then */
	uint64_t log_digests[CACHE_BURST];
	uint32_t log_handles[CACHE_BURST]; /* 0 to remove */
};

/* Gives each key a hint, whose low half is its handle or 0. */
void index_prepare(struct index *index, struct cache_key *const keys[], unsigned count);

uint32_t index_search(const struct index *index, uint64_t digest);

static inline bool index_changed(const struct index *index, uint64_t digest)
{
	return index->changed[digest / 64 % INDEX_FILTER_WORDS] >> digest % 64 & 1;
}

static inline uint32_t index_find(const struct index *index, const struct cache_key *key)
{
	if (key->hint >> 32 == index->generation && !index_changed(index, key->digest))
		return (uint32_t)key->hint;
	return index_search(index, key->digest);
}

/* These two return false when the digest's buckets are full. */
bool index_put(struct index *index, uint64_t digest, uint32_t handle);
bool index_move(struct index *index, uint64_t digest, uint32_t handle);

void index_remove(struct index *index, uint64_t digest);

/* Carries out the log. */
void index_settle(struct index *index);

/* Fetches the buckets of at most CACHE_BURST digests. Returns a bit for each that is present. */
uint64_t index_fetch(const struct table *table, const uint64_t digests[], unsigned count);

/* Carries out the log, and counts the entries of the new table. */
uint64_t index_count(struct index *index);
