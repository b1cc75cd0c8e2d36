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
	ALLOC_MAX_CLASSES = 63, /* memcached's tools ask for classes 1 to 63 */
	ALLOC_MAX_TENANTS = 1024,
	ALLOC_MAX_SHARES = 2048,
	ALLOC_MAX_CREDITS = 4096,
	ALLOC_REPORTS_PER_TURNOVER = 8, /* in as many requests as there are items */
	ALLOC_INDEX_CHARGE = 10,	/* an item's part of the index */
	ALLOC_SHADOW_RATIO = 128,	/* bytes of memory for each byte of shadow queue, roughly */

	/* S3-FIFO's small queue is this part of the whole: protection gives new items time. */
	ALLOC_SMALL_PARTS = 32,

	/* S3-FIFO is simulated at a share's size, and at one size to either side for a slope. */
	ALLOC_MINIATURES = 3,
	ALLOC_OWN_MINIATURE = 1,
};

/* Closer sizes differ by less than the sample's noise, and forecasts go down to a half. */
static inline float alloc_miniature_size(float size, unsigned number)
{
	return size * (float[ALLOC_MINIATURES]){0.5F, 1, 1.5F}[number];
}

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
enum miss_reason {
	MISS_NEVER_SEEN,
	MISS_EVICTED,
	MISS_EXPIRED,
	MISS_DELETED, /* or flushed */
	MISS_REASONS,
};

/* A sampled key was used again. */
struct credit {
	float reads; /* how many it stands for */
	float depth; /* the fewest charged bytes of this shard in which LRU would have kept it */
	uint16_t share;
	bool hit;

	/* A bit for each simulated size at which the policy would have hit. */
	uint8_t s3fifo_hits : ALLOC_MINIATURES;
	uint8_t lru_hits : ALLOC_MINIATURES;
};

/* Since the last report. */
struct share_counts {
	uint32_t hits;	/* by reads and other uses */
	uint32_t fills; /* stores of keys that were absent */
};

struct share_report {
	uint64_t bytes;	 /* of chunks */
	uint64_t exempt; /* those of them that it holds for new items, outside any plan */
	uint32_t items;
	uint32_t share;
	struct share_counts counts;
};

/* Since the last report. */
struct tenant_counts {
	uint64_t hits;
	uint64_t misses;
	uint64_t evictions;
	uint64_t evicted_young; /* as in CACHE_STATS */
	uint64_t evicted_idle_seconds;
	uint64_t reasons[MISS_REASONS]; /* of the misses, estimated */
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
	bool lru;	    /* LRU serves this traffic better than S3-FIFO does */
	bool yields; /* it shrinks for its own tenant's sake, so the reserve does not protect it */
};

struct alloc_plan {
	uint32_t version;		   /* of the tenant table */
	bool has_targets;		   /* if not, memory goes first come, first served */
	uint32_t idle_seconds;		   /* 0 when nobody asks what is idle */
	uint16_t taxed[ALLOC_MAX_TENANTS]; /* of each reserve, out of 65535 */
	uint32_t share_count;
	struct share_plan shares[ALLOC_MAX_SHARES];
};

/* How many of the plan's first bytes a copy needs. */
static inline size_t alloc_plan_size(const struct alloc_plan *plan)
{
	return offsetof(struct alloc_plan, shares) + plan->share_count * sizeof(struct share_plan);
}
