/*
 * Deep shadow queues: for a sample of the keys, stored or not, where each lies in its share's LRU
 * stack. A key that is read again earns a credit at that depth.
 *
 * Keys are sampled by hash, in proportion to their class's size. So each entry stands for about the
 * same number of bytes, and the table reaches four times the memory whatever the items' sizes.
 */
#pragma once

#include "alloc/classes.h"
#include "alloc/prefetch.h"
#include "alloc/region.h"
#include "alloc/stack.h"

enum {
	SHADOW_WAYS = 8,
	SHADOW_STAMP_BITS = 40,
	SHADOW_WEIGHT_BITS = 18,
};

struct __attribute__((packed)) shadow_entry {
	uint64_t stamp : SHADOW_STAMP_BITS;
	uint64_t weight : SHADOW_WEIGHT_BITS;
	uint64_t class_id : ALLOC_CLASS_BITS;
	uint32_t expires;
	uint16_t share : 15;
	uint16_t proven : 1;
};

struct shadow {
	uint32_t widest; /* the highest threshold of a class that has had an item */
	uint32_t thresholds[ALLOC_MAX_CLASSES]; /* how many keys in 65536 are sampled */
	enum ageing ageing;
	uint32_t now;
	uint32_t set_mask;
	float unit; /* the bytes that a weight of 1 stands for */
	uint64_t clock;
	uint16_t (*tags)[SHADOW_WAYS];
	struct shadow_entry (*entries)[SHADOW_WAYS];
	struct region table;

	bool expiring; /* an entry with an expiry has been seen since the last purge began */
	uint32_t purge_left;
	uint32_t purge_due;

	uint32_t credit_count;
	uint32_t credits_lost;
	uint64_t class_credits[ALLOC_MAX_CLASSES]; /* reads that missed and earned a credit */
	struct credit credits[ALLOC_MAX_CREDITS];
	struct stack stacks[ALLOC_MAX_SHARES];
};

/* A stored item, as the shadow queues see it. */
struct shadow_item {
	uint64_t digest;
	uint64_t charge;
	uint32_t expires;
	uint16_t share;
	uint8_t class_id;
};

/* The shadow must be all zeros. It samples nothing until shadow_scale. */
bool shadow_init(struct shadow *shadow, size_t memory, int node);
void shadow_fini(struct shadow *shadow);

/* Sets the rates for a cache of `memory` bytes, or stops sampling if that is 0. */
void shadow_scale(struct shadow *shadow, const struct classes *classes, size_t memory);

/* Forgets all keys of `count` shares, in a time that does not depend on how many there are. */
void shadow_forget_shares(struct shadow *shadow, unsigned first, unsigned count);

/* Shares divide the table in proportion to these: what each holds, and might soon. */
void shadow_allow(struct shadow *shadow, unsigned share, float bytes);

static inline bool shadow_samples(const struct shadow *shadow, unsigned class_id, uint64_t digest)
{
	return digest >> 48 < shadow->thresholds[class_id];
}

/* Whether the key could be in the table, in any class. */
static inline bool shadow_may_hold(const struct shadow *shadow, uint64_t digest)
{
	return digest >> 48 < shadow->widest;
}

static inline void shadow_prefetch(const struct shadow *shadow, uint64_t digest)
{
	prefetch(shadow->tags[digest & shadow->set_mask]);
}

/* For items that are sampled. */
void shadow_hit(struct shadow *shadow, const struct shadow_item *item);
void shadow_store(struct shadow *shadow, const struct shadow_item *item);

/* For keys that it may hold. */
void shadow_miss(struct shadow *shadow, uint64_t digest);
void shadow_forget(struct shadow *shadow, uint64_t digest);

/* A slice of dropping expired entries, so that they add no depth. Returns whether more waits. */
bool shadow_purge(struct shadow *shadow, uint32_t rest_ticks);
