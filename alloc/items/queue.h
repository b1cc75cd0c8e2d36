/*
 * The items of one tenant in one class, in the order of their eviction. A queue has two sides, for
 * Talus partitions, each with a small and a main list. Victims that are too new to go wait in two
 * more lists. The index finds an item wherever it lies, so a change of rules never hides one.
 */
#pragma once

#include "alloc/items/window.h"
#include "alloc/pages/arena.h"
#include "alloc/policy.h"

enum list_id {
	LIST_SMALL, /* S3-FIFO's small queue, or the half below the midpoint */
	LIST_MAIN,
	LIST_LEFT_SMALL, /* a queue without partitions has only the right side */
	LIST_LEFT_MAIN,
	LIST_SPARED_FILLS,
	LIST_SPARED_WRITES,
	LISTS,
	LIST_NONE = LISTS, /* the item is about to be replaced, and must stay until then */
};

/* The head's `newer` and the tail's `older` mean nothing, which saves a write to a cold item. */
struct list {
	uint32_t head;
	uint32_t tail;
	uint32_t chunks;
};

struct queue {
	struct list lists[LISTS];
	uint32_t chunk_size;
	uint32_t items;
	uint64_t bytes;	      /* of chunks */
	uint64_t peak;	      /* the most that it has held lately */
	uint64_t clock;	      /* how far its tails have moved, in laps of the whole queue */
	uint64_t target;      /* the plan's */
	uint64_t exempt;      /* what it may hold besides, for the items that it spares */
	uint64_t inflow;      /* bytes stored since the last plan */
	uint64_t evicted_cas; /* of the last victim: how old the tail is */
	int64_t demand;	      /* bytes stored while the shard stores about its whole memory */
	struct window stores;
	uint16_t next; /* in the ring of a pool's queues that have items */
	uint16_t previous;
	uint16_t tenant;
	uint8_t class_id;
	uint8_t pool;
};

struct queue_rules {
	uint8_t eviction;
	uint16_t left_keys; /* out of 65536 */
	uint16_t left_size;
};

/* Whether a hit may have to move the item. If not, queue_hit can be left out. */
static inline bool queue_moves_on_hit(const struct queue_rules *rules)
{
	return rules->eviction != EVICTION_S3FIFO || rules->left_keys;
}

static inline uint64_t queue_spared_bytes(const struct queue *queue)
{
	return ((uint64_t)queue->lists[LIST_SPARED_FILLS].chunks +
		queue->lists[LIST_SPARED_WRITES].chunks) *
	       queue->chunk_size;
}

/* NULL if the list is empty. */
static inline struct item *queue_tail(const struct arena *arena, const struct queue *queue,
				      enum list_id id)
{
	uint32_t tail = queue->lists[id].tail;

	return tail ? arena_at_sized(arena, tail, queue->chunk_size) : NULL;
}

static inline bool item_is_in_main(const struct item *item)
{
	return item->list == LIST_MAIN || item->list == LIST_LEFT_MAIN;
}

/* `proven` items skip the small list. The item's bytes are not yet in the queue's. */
void queue_insert(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
		  struct item *item, uint64_t digest, bool proven);

/* The same, but as the oldest of its list. */
void queue_append(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
		  struct item *item, uint64_t digest, bool proven);
void queue_remove(struct arena *arena, struct queue *queue, struct item *item);
void queue_hit(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
	       struct item *item, uint64_t digest);

/* Sets a victim aside, and takes it back once it has been used. */
void queue_spare(struct arena *arena, struct queue *queue, struct item *item);
void queue_readmit(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
		   struct item *item, uint64_t digest);

/* Points the list at an item that has been copied from `old`. */
void queue_repoint(struct arena *arena, struct queue *queue, const struct item *item, uint32_t old);

/*
 * The policy's next victim, or NULL if the queue has only spared items. Each item that gets another
 * round costs one of the scan `budget`; when that is 0, the result is an item that would have had
 * one.
 */
struct item *queue_victim(struct arena *arena, struct queue *queue, const struct queue_rules *rules,
			  unsigned *budget);

/* Moves the clock on by an item that leaves a tail. Returns the note for the item's ghost. */
uint16_t queue_advance(struct queue *queue, const struct item *item);

/* Whether a key with that note is back soon enough for S3-FIFO to let it skip the small list. */
bool queue_is_back_soon(const struct queue *queue, uint16_t note);
