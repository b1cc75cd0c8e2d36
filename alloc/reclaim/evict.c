#include "alloc/reclaim/evict.h"

#include "alloc/prefetch.h"

enum {
	CHANCES = 256, /* a pool with a twentieth of the pages is all but sure to be hit */

	/*
	 * Spared items whose protection has ended lose this part of their exemption in each review.
	 * That is slow enough for a busy queue to reuse their chunks rather than lose their pages.
	 */
	EXEMPTION_DECAY = 32,
};

/* A spared item whose protection has ended, or NULL. */
static struct item *lapsed_item(const struct store *store, struct queue *queue)
{
	for (enum list_id id = LIST_SPARED_FILLS; id < LISTS; id++) {
		struct item *item = queue_tail(&store->arena, queue, id);

		if (item && !store_protects(store, queue, item))
			return item;
	}
	return NULL;
}

static bool reserve_allows(const struct store *store, const struct queue *queue, int payer)
{
	const struct account *account = &store->tables->accounts[queue->tenant];

	return !store->has_reserves || queue->tenant == payer ||
	       account_charge(account) > account->reserve ||
	       (store_share(store, queue)->yields && queue->bytes > queue->target + queue->exempt);
}

static struct queue *if_evictable(struct store *store, struct queue *queue,
				  struct evict_terms terms)
{
	return queue->items && reserve_allows(store, queue, terms.payer) &&
			       (terms.force || queue->bytes > queue_spared_bytes(queue) ||
				lapsed_item(store, queue))
		       ? queue
		       : NULL;
}

/*
 * Memshare's need is target over use. Without targets the older tail goes, as in one LRU. When
 * protection must give way, it does so where it holds most.
 */
static struct queue *less_needy(const struct store *store, struct queue *a, struct queue *b,
				bool force)
{
	if (!a || !b)
		return a ?: b;
	if (force)
		return queue_spared_bytes(a) >= queue_spared_bytes(b) ? a : b;

	float a_need = (float)(a->target + a->exempt) * (float)b->bytes;
	float b_need = (float)(b->target + b->exempt) * (float)a->bytes;

	if (store->has_targets && a_need != b_need)
		return a_need < b_need ? a : b;
	return a->evicted_cas <= b->evicted_cas ? a : b;
}

/* The last victim queue stays until the hand, which moves one queue a call, finds a better. */
struct queue *evict_choose_in_pool(struct store *store, unsigned pool, struct evict_terms terms)
{
	struct pool_books *ring = &store->by_pool[pool];
	struct queue *queues = store->tables->queues;
	uint16_t start = ring->hand;

	if (!start || store->no_evict)
		return NULL;

	struct queue *victim = if_evictable(store, &queues[ring->victim], terms);

	do {
		ring->hand = queues[ring->hand].next;
		if (ring->hand != ring->victim)
			victim = less_needy(store, victim,
					    if_evictable(store, &queues[ring->hand], terms),
					    terms.force);
	} while (!victim && ring->hand != start);
	if (victim)
		ring->victim = (uint16_t)(victim - queues);
	return victim;
}

struct queue *evict_choose_between(struct store *store, struct queue *chosen, struct queue *own,
				   struct evict_terms terms)
{
	if (!chosen || chosen == own)
		return chosen;
	return less_needy(store, chosen, if_evictable(store, own, terms), terms.force);
}

struct queue *evict_choose_own(struct store *store, struct evict_terms terms)
{
	struct queue *victim = NULL;

	for (unsigned class_id = 0; class_id < store->classes.count && !store->no_evict; class_id++)
		victim = less_needy(
			store, victim,
			if_evictable(store, store_queue(store, (unsigned)terms.payer, class_id),
				     terms),
			terms.force);
	return victim;
}

/* The next victim came with the last eviction. So its bucket can be fetched now, and its heir. */
static void evict_tail(struct store *store, struct queue *queue, struct item *item)
{
	enum list_id id = item->list;

	store_remove(store, item, index_digest(&store->index, item), MISS_EVICTED);

	const struct item *next = queue_tail(&store->arena, queue, id);

	if (next) {
		const char *heir =
			(char *)arena_at_sized(&store->arena, next->newer, queue->chunk_size);

		prefetch(heir);
		prefetch(heir + CACHE_LINE - 1);
		prefetch(index_home(&store->index, index_digest(&store->index, next)));
	}
}

static bool spend(unsigned *budget)
{
	return *budget && (--*budget, true);
}

/* The victim is a spared item whose protection has ended, if there is one, or else the policy's. */
static struct item *next_victim(struct store *store, struct queue *queue, bool force,
				unsigned *budget)
{
	const struct arena *arena = &store->arena;
	struct item *item =
		queue_victim(&store->arena, queue, &store_share(store, queue)->rules, budget);
	struct item *lapsed = lapsed_item(store, queue);

	if (item && store_protects(store, queue, item) &&
	    (!item->expires || item->expires > store->now)) {
		queue_spare(&store->arena, queue, item);
		item = NULL;
	}
	if (lapsed)
		return lapsed;
	if (queue->exempt != queue_spared_bytes(queue))
		store_set_target(store, queue, queue->target, queue_spared_bytes(queue));
	if (item || !force)
		return item;
	return queue_tail(arena, queue, LIST_SPARED_FILLS)
		       ?: queue_tail(arena, queue, LIST_SPARED_WRITES);
}

bool evict_step(struct store *store, struct queue *queue, bool force, unsigned *budget, bool wait)
{
	struct item *item = next_victim(store, queue, force, budget);

	if (wait && !*budget)
		return true;
	if (!item)
		return spend(budget);
	if (store_validate(store, item) != ITEM_LIVE)
		return true;
	if (item->tenant != queue->tenant) {
		if (spend(budget))
			return true;
		queue = store_queue_of(store, item);
	}
	if (item->list >= LIST_SPARED_FILLS && item->uses && spend(budget))
		queue_readmit(&store->arena, queue, &store_share(store, queue)->rules, item,
			      index_digest(&store->index, item));
	else
		evict_tail(store, queue, item);
	return true;
}

bool evict_chunk(struct store *store, struct item *chunk, struct evict_terms terms)
{
	struct item *item = chain_head(&store->arena, chunk);

	if (store_validate(store, item) != ITEM_LIVE)
		return true;

	struct queue *queue = store_queue_of(store, item);

	if (store->no_evict || item->list == LIST_NONE ||
	    !reserve_allows(store, queue, terms.payer) ||
	    (!terms.force && store_protects(store, queue, item)))
		return false;
	store_remove(store, item, index_digest(&store->index, item), MISS_EVICTED);
	return true;
}

bool evict_by_chance(struct store *store, int pool, struct evict_terms terms)
{
	struct arena *arena = &store->arena;
	uint64_t random = store->cas + store->index.version;

	for (unsigned i = 0; i < CHANCES; i++) {
		random = random * 6364136223846793005ULL + 1442695040888963407ULL;

		uint32_t page = 1 + (uint32_t)(random >> 32) % arena->top;

		if (arena->pages[page].state != PAGE_OWNED || !arena->pages[page].used ||
		    (pool != EVICT_ANY_POOL && arena->pool_of[page] != pool))
			continue;

		struct item *chunk = arena_chunk(
			arena, page, (uint16_t)(random >> 16) % arena->pages[page].carved);

		if (chunk->form != CHUNK_FREE &&
		    (pool != EVICT_ANY_POOL ||
		     (int)chain_head(arena, chunk)->tenant == terms.payer) &&
		    evict_chunk(store, chunk, terms))
			return true;
	}
	return false;
}

void evict_review(struct store *store, struct queue *queue)
{
	uint64_t exempt = queue_spared_bytes(queue);

	if (lapsed_item(store, queue))
		exempt = MIN(exempt, queue->exempt - howmany(queue->exempt, EXEMPTION_DECAY));
	store_set_target(store, queue, queue->target, exempt);
	protection_review(&store->protection, queue);
	queue->peak = queue->bytes;
	if (!queue->items && queue->chunk_size)
		store_close_queue(store, queue);
}
