/*
 * The keys that have been written, deleted or flushed since a load began, which it must not bring
 * back. Keys are in a Bloom filter: its size is fixed, and a false positive costs only a miss.
 */
#pragma once

#include "alloc/prefetch.h"
#include "alloc/region.h"
#include "alloc/request.h"
#include "dataplane/cache/flushes.h"

enum {
	CHANGES_WORDS = 8 /* a key has one bit in each word of one line */
};

struct changes_line {
	uint64_t words[CHANGES_WORDS];
};

struct key_changes {
	struct region self;
	uint32_t line_count;
	bool has_keys;
	bool has_flushes;
	struct flushes flushes;
	_Alignas(CACHE_LINE) struct changes_line lines[];
};

/* For a shard of `memory` bytes. These two are for any thread; the first may return NULL. */
struct key_changes *changes_create(size_t memory);
void changes_destroy(struct key_changes *changes);

void changes_add_key(struct key_changes *changes, uint64_t digest);

/* Of the tenants in a log, or with NULL of all. */
void changes_add_flush(struct key_changes *changes, const struct flushes *flushes);

bool changes_cover(const struct key_changes *changes, const struct cache_key *key);
