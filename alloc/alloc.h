/*
 * One shard's allocator: it stores items, and decides which to evict. It has no index. Its owner
 * finds items by key, and hears through hooks when one goes or moves.
 */
#pragma once

#include "alloc/account.h"
#include "alloc/chain.h"
#include "alloc/fates.h"
#include "alloc/ghost.h"
#include "alloc/mover.h"
#include "alloc/shadow.h"
#include "alloc/sweep.h"

enum {
	ALLOC_TICKS_PER_SECOND = 8,
	ALLOC_MAX_QUEUES = ALLOC_MAX_TENANTS * ALLOC_MAX_CLASSES + 1, /* 0 is none */
};

struct alloc_hooks {
	void *context;
	uint64_t (*digest)(void *context, const struct item *item);
	void (*removed)(void *context, uint64_t digest);

	/* If it returns false, the item is evicted. */
	bool (*moved)(void *context, uint64_t digest, uint32_t handle);

	/* After alloc_rehome: the tenant that the item belongs to now, or -1 to flush it. */
	int (*tenant_of)(void *context, const struct item *item);
};

struct alloc_config {
	struct classes_config classes;
	struct alloc_hooks hooks;
	unsigned shards;
	int numa_node;
	bool no_evict;
};

struct share {
	struct queue_rules rules;
	bool moves_on_hit;
	bool yields;
	uint32_t items;
	struct share_counts counts;
	uint64_t bytes; /* of chunks */
	uint64_t inflow;

	uint64_t target;
	uint64_t
		divisor; /* bytes and inflow when the target came: its queues divide it by theirs */
};

struct alloc_class {
	uint64_t items;
	uint64_t chunks;
	uint64_t bytes;	     /* of the items themselves */
	uint32_t victim_age; /* seconds since the last use of the last item evicted */
	struct class_activity {
		uint64_t hits;
		uint64_t stores;
		uint64_t refused;
		uint64_t evictions;
		uint64_t evicted_unfetched;
		uint64_t evicted_expiring;
		uint64_t reclaimed;
		uint64_t expired_unfetched;
	} counters;
};

struct alloc {
	uint32_t now;
	uint32_t band_shift;
	uint32_t tenant_count;
	uint32_t queue_count;
	uint64_t requests; /* since the last report */
	uint64_t cas;
	uint64_t flushed_cas;
	uint64_t items;
	uint64_t bytes; /* of chunks */
	size_t memory;
	size_t index_bytes;
	unsigned shards;
	bool no_evict;
	bool has_targets;
	bool has_reserves;
	float planned_chunk;
	uint32_t retarget_left; /* queues that have yet to take their part of the plan */
	struct alloc_policy policy;
	struct alloc_hooks hooks;
	struct idleness idleness;
	struct ghosts ghosts; /* the owner provides these, in step with its index */
	struct sweep sweep;
	struct arena arena;
	struct classes classes;
	struct mover mover;
	struct alloc_class by_class[ALLOC_MAX_CLASSES];
	struct fates fates;

	/* Most of what follows is never touched. */
	struct shadow shadow;
	struct share shares[ALLOC_MAX_SHARES];
	struct account accounts[ALLOC_MAX_TENANTS];
	uint16_t queue_numbers[ALLOC_MAX_TENANTS][ALLOC_MAX_CLASSES];
	struct queue queues[ALLOC_MAX_QUEUES];
};

/* The allocator must be all zeros. Call alloc_fini even if this fails, and else alloc_configure. */
bool alloc_init(struct alloc *alloc, const struct alloc_config *config);
void alloc_fini(struct alloc *alloc);

/* What a store of a key that was present carries over. */
struct standing {
	bool present;
	bool proven;
	uint8_t uses;
};

struct alloc_request {
	const char *key;
	uint64_t digest;
	struct value value;
	uint32_t flags;
	uint32_t expires;
	uint16_t tenant;
	uint8_t key_len;
	uint8_t marks;
	bool index_full; /* an item must go even if there is room */
	struct standing standing;
};

/* The key must be absent. Returns NULL when no room can be made. */
struct item *alloc_store(struct alloc *alloc, const struct alloc_request *request);

/* Removes an item that a store is about to replace. */
struct standing alloc_displace(struct alloc *alloc, struct item *item, uint64_t digest);

/* Removes an item, and remembers why. */
void alloc_remove(struct alloc *alloc, struct item *item, uint64_t digest, enum fate fate);

/* The client has deleted a key, whether or not it was there. */
void alloc_forget(struct alloc *alloc, uint64_t digest);

void alloc_hit(struct alloc *alloc, struct item *item, uint64_t digest);
void alloc_miss(struct alloc *alloc, unsigned tenant, uint64_t digest);
void alloc_set_expiry(struct alloc *alloc, struct item *item, uint32_t expires);
void alloc_set_tenant(struct alloc *alloc, struct item *item, unsigned tenant);
void alloc_renew_cas(struct alloc *alloc, struct item *item);

static inline uint64_t alloc_digest(const struct alloc *alloc, const struct item *item)
{
	return alloc->hooks.digest(alloc->hooks.context, item);
}

static inline unsigned alloc_share_number(const struct alloc *alloc, const struct queue *queue)
{
	return alloc_share_of(queue->tenant, queue->class_id, alloc->band_shift);
}

static inline struct share *alloc_share(struct alloc *alloc, const struct queue *queue)
{
	return &alloc->shares[alloc_share_number(alloc, queue)];
}

static inline unsigned alloc_share_count(const struct alloc *alloc)
{
	return alloc_share_of(alloc->tenant_count, 0, alloc->band_shift);
}

static inline struct queue *alloc_queue_of(struct alloc *alloc, const struct item *item)
{
	return &alloc->queues[alloc->queue_numbers[item_tenant(item)][item->class_id]];
}

/* Returns whether the item had expired or been flushed. A live one may change its tenant. */
static inline bool alloc_reclaim_if_dead(struct alloc *alloc, struct item *item)
{
	return sweep_suspects(&alloc->sweep, item, alloc->now) &&
	       sweep_judge(alloc, item) != VERDICT_LIVE;
}
