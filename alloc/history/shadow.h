/*
 * Deep shadow queues: for a sample of the keys, stored or not, where each lies in its share's LRU
 * stack, and in its miniature simulations. A key that is used again earns a credit that tells both.
 *
 * Keys are sampled by hash, in proportion to their class's size. So each entry stands for about the
 * same number of bytes, and the table reaches four times the memory whatever the items' sizes.
 */
#pragma once

#include "alloc/history/miniature.h"
#include "alloc/history/stack.h"
#include "alloc/pages/classes.h"
#include "alloc/prefetch.h"
#include "alloc/region.h"
#include "alloc/request.h"

enum {
	SHADOW_WAYS = 16, /* with 8, full sets lose enough keys to shift a far cliff by 3% */
	SHADOW_STAMP_BITS = 40,
	SHADOW_WEIGHT_BITS = 18,
};

struct __attribute__((packed)) shadow_entry {
	uint64_t stamp : SHADOW_STAMP_BITS;
	uint64_t weight : SHADOW_WEIGHT_BITS;
	uint64_t class_id : ALLOC_CLASS_BITS;
	uint32_t expires;
	uint16_t share;
};

struct shadow_share {
	float size;	 /* the charged bytes that its eviction policy has to work with */
	float allowance; /* its claim on the table */
	uint64_t lru_tails[ALLOC_MINIATURES]; /* LRU of each size has lost all earlier stamps */
	struct miniature miniatures[ALLOC_MINIATURES];
	struct stack stack;
};

struct shadow {
	uint32_t widest; /* the highest threshold of a class that has had an item */
	uint32_t thresholds[ALLOC_MAX_CLASSES]; /* how many keys in 65536 are sampled */
	enum ageing ageing;
	uint32_t now;
	uint32_t sets;
	float unit; /* the bytes that a weight of 1 stands for */
	uint64_t clock;
	uint16_t *tags;		    /* each entry has one of these, which is 0 if it is empty */
	struct miniature_key *keys; /* and one of these */
	struct shadow_entry *entries;
	struct region table;

	bool expiring; /* an entry with an expiry has been seen since the last purge began */
	uint32_t purge_left;
	uint32_t purge_due;

	uint32_t credit_count;
	uint32_t credits_lost;
	uint64_t class_credits[ALLOC_MAX_CLASSES]; /* reads that missed and earned a credit */
	struct credit *credits;
	struct shadow_share *shares;
};

/* The shadow must be all zeros, but for its credits and shares. It samples nothing until scaled. */
bool shadow_init(struct shadow *shadow, size_t memory, struct region *pinned, int node);
void shadow_fini(struct shadow *shadow);

/* Sets the rates for a cache of `memory` bytes, or stops sampling if that is 0. */
void shadow_scale(struct shadow *shadow, const struct classes *classes, size_t memory);

/* Forgets all keys of `count` shares, in a time that does not depend on how many there are. */
void shadow_forget_shares(struct shadow *shadow, unsigned first, unsigned count);

/* With each report. Shares divide the table by their `claim`: what each holds, and might soon. */
void shadow_resize_share(struct shadow *shadow, unsigned number, float size, float claim);

static inline bool shadow_samples(const struct shadow *shadow, unsigned class_id, uint64_t digest)
{
	return digest >> 48 < shadow->thresholds[class_id];
}

/* Whether the key could be in the table, in any class. */
static inline bool shadow_may_hold(const struct shadow *shadow, uint64_t digest)
{
	return digest >> 48 < shadow->widest;
}

/* The number of its first entry. */
static inline uint32_t shadow_set_of(const struct shadow *shadow, uint64_t digest)
{
	return (uint32_t)((uint16_t)digest * shadow->sets >> 16) * SHADOW_WAYS;
}

static inline void shadow_prefetch(const struct shadow *shadow, uint64_t digest)
{
	prefetch(&shadow->tags[shadow_set_of(shadow, digest)]);
}

/* For items that are sampled. It fills in the stamp and the weight. */
void shadow_use(struct shadow *shadow, uint64_t digest, struct shadow_entry item, uint64_t charge,
		enum miniature_use use);

/* For any key. */
void shadow_miss(struct shadow *shadow, uint64_t digest);
void shadow_forget(struct shadow *shadow, uint64_t digest);

/* A slice of dropping expired entries, so that they add no depth. Returns whether more waits. */
bool shadow_purge(struct shadow *shadow, uint32_t rest_ticks);
