#include "alloc/room.h"

#include "alloc/alloc.h"
#include "alloc/drain.h"

enum {
	SWEEP_HELP = 8 /* slices that a store gives the sweep before it evicts */
};

static unsigned pool_of(const struct alloc *alloc, const struct queue *queue)
{
	return classes_pool(&alloc->classes, queue->class_id);
}

void room_enlist(struct alloc *alloc, struct queue *queue)
{
	struct claim *claim = &alloc->mover.claims[pool_of(alloc, queue)];
	uint16_t number = (uint16_t)(queue - alloc->queues);

	if (!claim->hand) {
		claim->hand = claim->debtor = queue->next = queue->previous = number;
		return;
	}
	queue->next = claim->hand;
	queue->previous = alloc->queues[claim->hand].previous;
	alloc->queues[queue->previous].next = number;
	alloc->queues[queue->next].previous = number;
}

void room_delist(struct alloc *alloc, struct queue *queue)
{
	struct claim *claim = &alloc->mover.claims[pool_of(alloc, queue)];
	uint16_t number = (uint16_t)(queue - alloc->queues);
	uint16_t heir = queue->next == number ? 0 : queue->next;

	alloc->queues[queue->previous].next = queue->next;
	alloc->queues[queue->next].previous = queue->previous;
	if (claim->hand == number)
		claim->hand = heir;
	if (claim->debtor == number)
		claim->debtor = heir;
}

bool room_may_take(const struct alloc *alloc, const struct queue *queue, int payer)
{
	const struct account *account = &alloc->accounts[queue->tenant];

	return !alloc->has_reserves || queue->tenant == payer ||
	       account_charge(account) > account->reserve ||
	       (alloc->shares[alloc_share_number(alloc, queue)].yields &&
		queue->bytes > queue->target);
}

/* Memshare's need is target over use. Without targets the older tail goes, as in one LRU. */
static struct queue *less_needy(const struct alloc *alloc, struct queue *a, struct queue *b)
{
	if (!a || !b)
		return a ?: b;

	float a_need = (float)a->target * (float)b->bytes;
	float b_need = (float)b->target * (float)a->bytes;

	if (alloc->has_targets && a_need != b_need)
		return a_need < b_need ? a : b;
	return a->evicted_cas <= b->evicted_cas ? a : b;
}

static struct queue *if_takeable(struct alloc *alloc, uint16_t number, int payer)
{
	return room_may_take(alloc, &alloc->queues[number], payer) ? &alloc->queues[number] : NULL;
}

/* The last debtor stays until the hand, which moves one queue a call, finds a better. */
struct queue *room_debtor(struct alloc *alloc, unsigned pool, int payer)
{
	struct claim *claim = &alloc->mover.claims[pool];
	uint16_t start = claim->hand;

	if (!start)
		return NULL;

	struct queue *debtor = if_takeable(alloc, claim->debtor, payer);

	do {
		claim->hand = alloc->queues[claim->hand].next;
		if (claim->hand != claim->debtor)
			debtor = less_needy(alloc, debtor, if_takeable(alloc, claim->hand, payer));
	} while (!debtor && claim->hand != start);
	if (debtor)
		claim->debtor = (uint16_t)(debtor - alloc->queues);
	return debtor;
}

struct queue *room_own_debtor(struct alloc *alloc, unsigned tenant)
{
	struct queue *debtor = NULL;

	for (unsigned class_id = 0; class_id < alloc->classes.count; class_id++) {
		struct queue *queue = &alloc->queues[alloc->queue_numbers[tenant][class_id]];

		if (queue->items)
			debtor = less_needy(alloc, debtor, queue);
	}
	return debtor;
}

void room_evict(struct alloc *alloc, struct queue *queue, unsigned *patience, bool wait)
{
	struct item *item =
		queue_victim(&alloc->arena, queue, &alloc_share(alloc, queue)->rules, patience);

	if (wait && !*patience)
		return;
	if (alloc_reclaim_if_dead(alloc, item))
		return;
	if (item_tenant(item) != queue->tenant && *patience) {
		--*patience;
		return;
	}
	alloc_remove(alloc, item, alloc_digest(alloc, item), FATE_EVICTED);
}

/* One store's search for room. */
struct search {
	struct alloc *alloc;
	struct queue *queue;
	unsigned pool;
	uint32_t chunks;
	uint32_t held; /* the arena's pages, at first */
	uint64_t charge;
	unsigned patience;
	unsigned sweeps;
	unsigned compactions;
};

static bool help_sweep(struct search *search)
{
	return search->sweeps++ < SWEEP_HELP && sweep_slice(search->alloc);
}

/* As many pages as the item needs, and no more: the rest is for the background. */
static bool compact(struct search *search)
{
	struct alloc *alloc = search->alloc;

	return search->compactions++ <=
		       search->chunks / alloc->arena.pools[search->pool].per_page &&
	       mover_compact(alloc, search->pool);
}

/* A shrinking arena would keep every page that a store frees, until the pool had none left. */
static bool retake_page(struct search *search)
{
	struct arena *arena = &search->alloc->arena;

	if (arena->top <= arena->limit || arena->held >= search->held)
		return false;
	if (arena_grant(arena, search->pool))
		return true;

	uint32_t page = drain_choose_low(arena, search->pool);

	return page && drain_evict_one(search->alloc, page, ROOM_NOBODY);
}

static bool evict_from(struct search *search, struct queue *queue)
{
	if (!queue || search->alloc->no_evict)
		return false;
	room_evict(search->alloc, queue, &search->patience, false);
	return true;
}

/* A tenant that is over a new limit does not grow, and the mover trims it. */
static bool obey_limit(struct search *search)
{
	struct alloc *alloc = search->alloc;
	const struct account *account = &alloc->accounts[search->queue->tenant];
	uint64_t most = MAX(account->limit, account_charge(account));

	if (search->charge > account->limit)
		return false;
	while (account_charge(account) + search->charge > most)
		if (!help_sweep(search) &&
		    !evict_from(search, room_own_debtor(alloc, search->queue->tenant)))
			return false;
	return true;
}

static bool evict_in_pool(struct search *search, unsigned pool, int payer)
{
	struct alloc *alloc = search->alloc;
	struct queue *own = search->queue;
	struct queue *debtor = room_debtor(alloc, pool, payer);

	if (debtor && debtor != own && pool == search->pool && own->items &&
	    room_may_take(alloc, own, payer))
		debtor = less_needy(alloc, debtor, own);
	return evict_from(search, debtor);
}

/* Others pay while the tenant is within its reserve. After that, or if none can, it may too. */
static bool at_others_cost_first(struct search *search, bool (*attempt)(struct search *, int payer))
{
	struct alloc *alloc = search->alloc;
	const struct account *account = &alloc->accounts[search->queue->tenant];

	if (account_charge(account) < account->reserve && !alloc->mover.no_lenders) {
		if (attempt(search, ROOM_NOBODY))
			return true;
		alloc->mover.no_lenders = true;
	}
	return attempt(search, search->queue->tenant);
}

static bool free_chunks(struct search *search, int payer)
{
	return evict_in_pool(search, search->pool, payer) ||
	       mover_seize(search->alloc, search->pool, payer);
}

/*
 * With memory to spare no pool is over its target, yet all compete for the index. The least needy
 * pays, or a new class could never hold more than one item. The search is spread over many calls.
 */
static unsigned slot_donor(struct search *search, int payer)
{
	struct alloc *alloc = search->alloc;
	struct mover *mover = &alloc->mover;

	if (arena_spare(&alloc->arena) <= mover->stock)
		return mover_donor(alloc, search->pool);
	mover->slot_hand = (mover->slot_hand + 1) % alloc->arena.pool_count;

	struct queue *debtor = less_needy(alloc, room_debtor(alloc, mover->slot_donor, payer),
					  room_debtor(alloc, mover->slot_hand, payer));

	if (mover->slot_donor != search->pool)
		debtor = less_needy(alloc, debtor, room_debtor(alloc, search->pool, payer));
	if (debtor)
		mover->slot_donor = (uint8_t)pool_of(alloc, debtor);
	return mover->slot_donor;
}

static bool free_index_slot(struct search *search, int payer)
{
	unsigned pools = search->alloc->arena.pool_count;
	unsigned first = slot_donor(search, payer);

	for (unsigned i = 0; i < pools; i++)
		if (evict_in_pool(search, (first + i) % pools, payer))
			return true;
	return false;
}

/* Keeps a value that can never fit from emptying the cache first. */
static bool could_fit(const struct search *search)
{
	const struct alloc *alloc = search->alloc;
	uint64_t bytes = (uint64_t)search->chunks * alloc->classes.link_size;

	for (unsigned tenant = 0; alloc->has_reserves && tenant < alloc->tenant_count; tenant++)
		if (tenant != search->queue->tenant)
			bytes +=
				MIN(alloc->accounts[tenant].bytes, alloc->accounts[tenant].reserve);
	return bytes <= (uint64_t)alloc->arena.limit << alloc->arena.page_shift;
}

bool room_make(struct alloc *alloc, struct queue *queue, uint32_t chunks, bool index_full)
{
	unsigned number = pool_of(alloc, queue);
	const struct pool *pool = &alloc->arena.pools[number];
	struct claim *claim = &alloc->mover.claims[number];
	struct search search = {
		.alloc = alloc,
		.queue = queue,
		.pool = number,
		.chunks = chunks,
		.charge = alloc_charge((uint64_t)chunks * pool->chunk_size, 1),
		.held = alloc->arena.held,
		.patience = ROOM_PATIENCE,
	};
	uint64_t items = alloc->items;

	if (chunks > pool->per_page && !could_fit(&search))
		return false;
	if (alloc->accounts[queue->tenant].limit && !obey_limit(&search))
		return false;
	claim->largest_store = MAX(claim->largest_store, chunks);
	while (index_full && alloc->items >= items)
		if (!help_sweep(&search) && !at_others_cost_first(&search, free_index_slot))
			return false;
	while (pool->free_chunks < chunks)
		if (!mover_grant(alloc, number) && !retake_page(&search) && !help_sweep(&search) &&
		    !compact(&search) && !at_others_cost_first(&search, free_chunks))
			return false;
	return true;
}
