/*
 * Finds a shard's busiest keys in fixed memory. A request is sampled with a chance that grows with
 * its bytes, and stands for all those that were passed over. The rate of sampling follows the load:
 * a quiet shard counts every request, and a busy one a few thousand a second.
 */
#pragma once

#include <stdint.h>

#include "dataplane/cache/cache.h"

enum {
	HOTKEYS_TOP = 100,
	HOTKEYS_HALF_LIFE = 30,	    /* seconds after which all counts are halved */
	HOTKEYS_REQUEST_COST = 256, /* a request is as likely to be sampled as this many bytes */
};

struct hotkey {
	uint64_t requests;
	uint64_t bytes; /* of values read and written */
	uint16_t shard; /* its owner */
	uint8_t len;
	char text[CACHE_MAX_KEY]; /* any bytes, and no terminator */
};

/* Busiest first: the keys that stand out from the sample's noise, each less its standard error. */
struct hotkey_list {
	unsigned count;
	struct hotkey keys[HOTKEYS_TOP];
};

/* All zeros is an empty one. */
struct hotkeys_snapshot {
	struct hotkey_list by_requests;
	struct hotkey_list by_bytes;
};

struct hotkeys {
	int64_t countdown; /* cost to pass over before the next sample */
	struct hotkeys_sample *sample;
};

bool hotkeys_init(struct hotkeys *hotkeys, unsigned shards);
void hotkeys_fini(struct hotkeys *hotkeys);

void hotkeys_sample(struct hotkeys *hotkeys, const struct cache_key *key, uint32_t bytes,
		    uint32_t now);

static inline void hotkeys_count(struct hotkeys *hotkeys, const struct cache_key *key,
				 uint32_t bytes, uint32_t now)
{
	hotkeys->countdown -= (int64_t)bytes + HOTKEYS_REQUEST_COST;
	if (__builtin_expect(hotkeys->countdown < 0, 0))
		hotkeys_sample(hotkeys, key, bytes, now);
}

/* On the shard's thread. `now` is its tick. */
void hotkeys_snapshot(struct hotkeys *hotkeys, uint32_t now, struct hotkeys_snapshot *snapshot);

/* Keeps the busiest of both. Any thread may call it. */
void hotkeys_merge(struct hotkeys_snapshot *sum, const struct hotkeys_snapshot *part);
