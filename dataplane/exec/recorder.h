/*
 * Notes one shard's requests for a sample of the keys, in a ring that the control core empties. The
 * shard never waits: what finds the ring full is dropped and counted.
 */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "dataplane/cache/cache.h"
#include "dataplane/proto/request.h"

enum recorder_op {
	RECORDER_GET,
	RECORDER_SET,
	RECORDER_ADD,
	RECORDER_REPLACE,
	RECORDER_APPEND,
	RECORDER_PREPEND,
	RECORDER_CAS,
	RECORDER_INCR,
	RECORDER_DECR,
	RECORDER_TOUCH,
	RECORDER_DELETE,
};

struct recorder_event {
	uint64_t time_ns; /* of CLOCK_MONOTONIC */
	uint64_t digest;
	uint32_t value_len; /* what a store sent, or else what the item holds */
	uint32_t ttl;	    /* seconds: as the request gave, or else those left; 0 for none */
	uint16_t tenant;    /* its slot */
	uint8_t op;
	uint8_t key_len;
	bool found;
	alignas(uint64_t) char key[CACHE_MAX_KEY]; /* only with `plain_keys` */
};

struct recorder_config {
	uint32_t sample;  /* one key in this many */
	uint64_t seed;	  /* random, and the same for every shard */
	size_t ring_size; /* in bytes, at most */
	bool plain_keys;
};

struct recorder {
	/* Constant. */
	uint64_t multiplier;
	uint64_t threshold;
	struct rte_ring *ring;
	bool plain_keys;

	/* The shard writes these, and the control core reads them. */
	_Atomic uint64_t dropped;
	_Atomic uint64_t reads[ALLOC_MAX_TENANTS]; /* by slot: sampled hits and misses */
};

/* Returns NULL for lack of memory. It touches all its pages, so that the shard takes no fault. */
struct recorder *recorder_create(const struct recorder_config *config);
void recorder_destroy(struct recorder *recorder);

/*
 * Every bit of a digest already decides something: the shard, the bucket, or the allocator's own
 * samples. Its product with a random odd number is independent of them all.
 */
static inline bool recorder_samples(const struct recorder *recorder, uint64_t digest)
{
	return digest * recorder->multiplier <= recorder->threshold;
}

struct executor;

/*
 * On the shard, after it has carried out a request for a sampled key. `found` and `found_len`
 * describe the item as it was before.
 */
void recorder_note(struct executor *executor, const struct request *request,
		   const struct cache_key *key, bool found, uint32_t found_len);

/* On the control core: takes the oldest event. Returns false if there is none. */
bool recorder_take(struct recorder *recorder, struct recorder_event *event);
