/* Making room for an item: whose tail goes next. */
#pragma once

#include "alloc/queue.h"

struct alloc;

enum {
	ROOM_NOBODY = -1,
	ROOM_PATIENCE = 4096, /* the most second chances that one store waits for */
};

/* Queues with items are in their pool's ring. */
void room_enlist(struct alloc *alloc, struct queue *queue);
void room_delist(struct alloc *alloc, struct queue *queue);

/* Sees that the queue's pool has `chunks` free, and that its tenant may take them. */
bool room_make(struct alloc *alloc, struct queue *queue, uint32_t chunks, bool index_full);

/*
 * One of the pool's least needy queues, or NULL if none may lose an item. A tenant within its
 * reserve may not, unless it is `payer`.
 */
struct queue *room_debtor(struct alloc *alloc, unsigned pool, int payer);

/* The tenant's least needy queue, or NULL if it has no items. */
struct queue *room_own_debtor(struct alloc *alloc, unsigned tenant);

/*
 * Removes the queue's next victim, unless `patience` runs out and the caller can `wait`. One that
 * turns out to be another tenant's is only filed anew, as long as there is patience.
 */
void room_evict(struct alloc *alloc, struct queue *queue, unsigned *patience, bool wait);

/* Whether an item may go to make room for an item of `payer`. */
bool room_may_take(const struct alloc *alloc, const struct queue *queue, int payer);
