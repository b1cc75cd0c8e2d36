/* Eviction: whose tail goes next, and whether its item may. */
#pragma once

#include "alloc/items/store.h"

enum {
	EVICT_NOBODY = -1,
	EVICT_ANY_POOL = -1,

	/* The second chances that a store waits for. Each can be a cache miss. */
	EVICT_SCAN_BUDGET = 1024,
};

/* Which items may go. All others' tenants must be over their reserves. */
struct evict_terms {
	int payer;  /* a tenant whose items may go even within its reserve */
	bool force; /* protected items too */
};

/* One of the pool's least needy queues, or NULL if none may lose an item. */
struct queue *evict_choose_in_pool(struct store *store, unsigned pool, struct evict_terms terms);

/* The same among the payer's queues. */
struct queue *evict_choose_own(struct store *store, struct evict_terms terms);

/* Which of the queue that was chosen and the storing queue should lose an item. */
struct queue *evict_choose_between(struct store *store, struct queue *chosen, struct queue *own,
				   struct evict_terms terms);

/*
 * Evicts the queue's next victim, or else spends some of the scan budget on it: spares it, gives it
 * another round, or files it under its new tenant. Once the budget is spent, a caller that can
 * `wait` gets no eviction out of turn. Returns false if the caller should look elsewhere.
 */
bool evict_step(struct store *store, struct queue *queue, bool force, unsigned *budget, bool wait);

/* Evicts the item that a chunk in use belongs to, out of its turn. Returns false if it may not. */
bool evict_chunk(struct store *store, struct item *chunk, struct evict_terms terms);

/*
 * The same for an item of the pool, or of the payer in any pool, found by chance. It is for a store
 * whose budget ended in a run of protected items.
 */
bool evict_by_chance(struct store *store, int pool, struct evict_terms terms);

/* The queue's part in a review of the protection. */
void evict_review(struct store *store, struct queue *queue);
