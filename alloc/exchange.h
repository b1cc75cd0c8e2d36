/*
 * What a shard's allocator and the planner tell each other. Both messages are plain data, and too
 * large for a stack.
 *
 * The planner sizes shares. A share is one tenant's queue in one class or, when there are too many
 * tenants for that, its queues in a band of neighbouring classes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
	ALLOC_CLASS_BITS = 6,
	ALLOC_MAX_CLASSES = 63,
	ALLOC_MAX_TENANTS = 1024,
	ALLOC_MAX_SHARES = 2048,
	ALLOC_MAX_CREDITS = 4096,
	ALLOC_REPORTS_PER_TURNOVER = 8, /* in as many requests as there are items */
	ALLOC_SMALL_PARTS = 16,		/* S3-FIFO's small queue is one of these */
	ALLOC_INDEX_CHARGE = 36,	/* an item's part of the index and the ghost table */
	ALLOC_SHADOW_RATIO = 128,	/* bytes of memory for each byte of shadow queue */
};

/* What items cost their tenant, given the bytes of their chunks. */
static inline uint64_t alloc_charge(uint64_t bytes, uint64_t items)
{
	return bytes + bytes / ALLOC_SHADOW_RATIO + items * ALLOC_INDEX_CHARGE;
}

/* A band is 2^shift classes. */
static inline unsigned alloc_band_shift(unsigned tenant_slots)
{
	unsigned shift = 0;

	while (tenant_slots << (ALLOC_CLASS_BITS - shift) > ALLOC_MAX_SHARES)
		shift++;
	return shift;
}

static inline unsigned alloc_share_of(unsigned tenant, unsigned class_id, unsigned band_shift)
{
	return (tenant << ALLOC_CLASS_BITS | class_id) >> band_shift;
}

/* Why a key is not in the cache. */
enum fate {
	FATE_NEVER_SEEN,
	FATE_EVICTED,
	FATE_EXPIRED,
	FATE_DELETED, /* or flushed */
	FATES,
};

/* The sides of a partitioned queue. One that is not partitioned has only the right. */
enum side {
	SIDE_RIGHT,
	SIDE_LEFT,
	SIDES,
};

/* A sampled key was read again. Depths are charged bytes of this shard. */
struct credit {
	float reads;	 /* how many it stands for */
	float depth;	 /* the least memory in which LRU would have kept it */
	float own_depth; /* likewise, counting only keys with the same `proven` */
	uint16_t share;
	bool proven; /* it had been read again before */
	bool hit;
};

/* Since the last report. */
struct share_counts {
	uint32_t hits;
	uint32_t stores;
	uint32_t fills; /* stores of keys that were absent */
	uint32_t evictions;

	/* Cliffhanger's: hits in the shadow queue, and on either side of each partition's tail. */
	uint32_t climbs;
	uint32_t before_tail[SIDES];
	uint32_t past_tail[SIDES];
};

struct share_report {
	uint64_t bytes; /* of chunks */
	uint32_t items;
	uint32_t share;
	float proven; /* charged bytes of the keys in its shadow queue that have been read again */
	struct share_counts counts;
};

/* Since the last report. */
struct tenant_counts {
	uint64_t hits;
	uint64_t misses;
	uint64_t evictions;
	uint64_t fates[FATES]; /* of the misses, estimated */
};

struct tenant_report {
	uint64_t bytes; /* of chunks */
	uint64_t items;
	uint64_t active; /* charged bytes that were used within the idle time */
	uint32_t serial;
	struct tenant_counts counts;
};

struct alloc_report {
	uint32_t band_shift;
	uint32_t page_size;
	uint32_t chunk_size[ALLOC_MAX_CLASSES];
	uint64_t class_bytes[ALLOC_MAX_CLASSES];
	uint64_t spare;	   /* bytes of pages that are free, or could be without an eviction */
	uint64_t excess;   /* bytes of pages still to be given up, after memory was reduced */
	uint64_t requests; /* since the last report */

	uint32_t share_count;
	uint32_t tenant_count;
	uint32_t credit_count;
	uint32_t credits_lost;			      /* for want of room */
	struct share_report shares[ALLOC_MAX_SHARES]; /* those in use */
	struct tenant_report tenants[ALLOC_MAX_TENANTS];
	struct credit credits[ALLOC_MAX_CREDITS];
};

/* All zeros is an ordinary queue with no claim on memory. */
struct share_plan {
	uint64_t target;    /* bytes of chunks, for all shards together */
	uint16_t left_keys; /* the left partition's part of the keys, out of 65536 */
	uint16_t left_size; /* and of the memory */
	bool recency;	    /* LRU serves this traffic better than S3-FIFO does */
	bool yields; /* it shrinks for its own tenant's sake, so the reserve does not protect it */
};

struct alloc_plan {
	uint32_t version;      /* of the tenant table */
	bool has_targets;      /* if not, memory goes first come, first served */
	float mean_chunk;      /* once memory is where it is heading, for sizing the index; or 0 */
	uint32_t idle_seconds; /* 0 when nobody asks what is idle */
	uint16_t taxed[ALLOC_MAX_TENANTS]; /* the part of each reserve that is not in force, of
					      65535 */
	uint32_t share_count;
	struct share_plan shares[ALLOC_MAX_SHARES];
};

/* How many of the plan's first bytes a copy needs. */
static inline size_t alloc_plan_size(const struct alloc_plan *plan)
{
	return offsetof(struct alloc_plan, shares) + plan->share_count * sizeof(struct share_plan);
}
