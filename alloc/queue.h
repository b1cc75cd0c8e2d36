/*
 * The items of one tenant in one class, in the order of their eviction. A queue has two sides, for
 * Talus partitions, and each side has three lists. The index finds an item wherever it lies, so a
 * change of rules never hides one.
 */
#pragma once

#include "alloc/arena.h"
#include "alloc/policy.h"

/* LRU keeps all in the small list, from which S3-FIFO can sort them at once if it takes over. */
enum segment {
	SEGMENT_SMALL, /* S3-FIFO's small queue, or the half below the midpoint */
	SEGMENT_MAIN,
	SEGMENT_LAST, /* Cliffhanger's probe: the next items to go */
	SEGMENTS,
};

enum {
	QUEUE_PROBE = 128
};

/* The head's `newer` and the tail's `older` mean nothing, which saves a write to a cold item. */
struct list {
	uint32_t head;
	uint32_t tail;
	uint32_t chunks;
};

struct queue {
	struct list lists[SIDES][SEGMENTS];
	uint32_t evicted[SIDES]; /* clocks for the ghost table */
	uint64_t bytes;		 /* of chunks */
	uint64_t target;
	uint64_t inflow;      /* bytes stored since the last plan */
	uint64_t evicted_cas; /* of the last victim: how old the tail is */
	uint32_t items;
	uint16_t next; /* in the ring of a pool's queues that have items */
	uint16_t previous;
	uint16_t tenant;
	uint8_t class_id;
};

struct queue_rules {
	uint8_t eviction;
	bool probing;
	uint16_t left_keys; /* out of 65536 */
	uint16_t left_size;
};

static inline enum side queue_side_of(const struct queue_rules *rules, uint64_t digest)
{
	return (uint16_t)(digest >> 16) < rules->left_keys ? SIDE_LEFT : SIDE_RIGHT;
}

/* Whether a hit may have to move the item. If not, queue_hit can be left out. */
static inline bool queue_moves_on_hit(const struct queue_rules *rules)
{
	return rules->eviction != EVICTION_S3FIFO || rules->probing || rules->left_keys;
}

/* `proven` items skip probation. */
void queue_insert(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
		  struct item *item, uint64_t digest, bool proven);
void queue_remove(struct arena *arena, struct queue *queue, struct item *item);
void queue_hit(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
	       struct item *item, uint64_t digest);

/* Points the list at an item that has been copied from `old`. */
void queue_repoint(struct arena *arena, struct queue *queue, const struct item *item, uint32_t old);

/*
 * The next item to evict from a queue that has items. Each item that gets another round costs one
 * of `patience`; when that reaches 0, the result is an item that would have had one.
 */
struct item *queue_victim(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
			  unsigned *patience);
