/*
 * The keys that reads have lately missed. A store of one is a look-aside fill. A newer key
 * overwrites an older one in its slot, whose fill then merely gets the protection of a write.
 */
#pragma once

#include "alloc/request.h"

enum {
	MISSES_SLOTS = 1 << 15 /* nine fills in ten are known after 3,000 other misses */
};

struct misses {
	uint16_t tags[MISSES_SLOTS];
};

static inline void misses_add(struct misses *misses, uint64_t digest)
{
	misses->tags[digest % MISSES_SLOTS] = cache_tag_of(digest);
}

/* Forgets the key, and returns whether it was there. */
static inline bool misses_take(struct misses *misses, uint64_t digest)
{
	uint16_t *tag = &misses->tags[digest % MISSES_SLOTS];

	if (*tag != cache_tag_of(digest))
		return false;
	*tag = 0;
	return true;
}
