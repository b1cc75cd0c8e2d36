#include "alloc/reclaim/room.h"

#include "alloc/reclaim/drain.h"

enum {
	SWEEP_HELP = 8 /* slices that a store gives the sweep before it evicts */
};

/* One store's search for room. */
struct search {
	struct store *store;
	struct mover *mover;
	struct sweep *sweep;
	const struct room_request *request;
	struct queue *queue;
	const struct account *account;
	uint32_t held; /* the arena's pages, at first */
	unsigned budget;
	unsigned sweeps;
	unsigned compactions;
};

static bool help_sweep(struct search *search)
{
	return search->sweeps++ < SWEEP_HELP && sweep_slice(search->sweep, search->store);
}

/* Takes a page that has just been freed for this store, which no stock may claim. */
static bool take_page(struct search *search)
{
	struct store *store = search->store;

	return index_is_full(&store->index) ? index_add_page(&store->index)
					    : arena_grant(&store->arena, search->queue->pool);
}

/* As many pages as the item needs, and no more: the rest is for the background. */
static bool compact(struct search *search)
{
	unsigned pool = search->queue->pool;

	return search->compactions++ <=
		       search->request->chunks / search->store->arena.pools[pool].per_page &&
	       mover_compact(search->mover, pool) && take_page(search);
}

/* A shrinking arena would keep every page that a store frees, until the pool had none left. */
static bool retake_page(struct search *search)
{
	struct arena *arena = &search->store->arena;

	if (arena->top <= arena->limit || arena->held >= search->held)
		return false;
	if (take_page(search))
		return true;

	uint32_t page = drain_choose_low(arena, search->queue->pool);

	return page &&
	       drain_evict_one(search->store, page, (struct evict_terms){EVICT_NOBODY, false});
}

static bool evict_from(struct search *search, struct queue *queue, int pool,
		       struct evict_terms terms)
{
	return queue && (evict_step(search->store, queue, terms.force, &search->budget, false) ||
			 evict_by_chance(search->store, pool, terms));
}

static bool evict_own(struct search *search, bool force)
{
	struct evict_terms terms = {search->queue->tenant, force};

	return evict_from(search, evict_choose_own(search->store, terms), EVICT_ANY_POOL, terms);
}

/* A tenant that is over a new limit does not grow, and the mover trims it. */
static bool obey_limit(struct search *search)
{
	const struct account *account = search->account;
	uint64_t bytes = (uint64_t)search->request->chunks * search->queue->chunk_size;
	uint64_t most = MAX(account->limit, account_charge(account));

	if (alloc_charge(bytes, 1) > account->limit)
		return false;
	while (alloc_charge(account->bytes + bytes, account->items + 1) > most)
		if (!help_sweep(search) && (search->request->modest || (!evict_own(search, false) &&
									!evict_own(search, true))))
			return false;
	return true;
}

static bool evict_in_pool(struct search *search, struct evict_terms terms)
{
	struct queue *chosen = evict_choose_in_pool(search->store, search->queue->pool, terms);

	return evict_from(search, evict_choose_between(search->store, chosen, search->queue, terms),
			  search->queue->pool, terms);
}

static bool seize(struct search *search, struct evict_terms terms)
{
	return mover_seize(search->mover, search->queue->pool, terms) && take_page(search);
}

/* Whether no other pool would still spare more than this one if it gave it a page. */
static bool spares_most(const struct store *store, unsigned pool)
{
	for (unsigned other = 0; other < store->arena.pool_count; other++)
		if (store->by_pool[other].exempt >
		    store->by_pool[pool].exempt + (2U << store->arena.page_shift))
			return false;
	return true;
}

/* Protection gives way last, and where it holds most. */
static bool evict_for(struct search *search, int payer)
{
	struct evict_terms gently = {payer, false}, by_force = {payer, true};
	unsigned pool = search->queue->pool;

	if (evict_in_pool(search, gently))
		return true;
	if (!search->request->moves_pages && evict_in_pool(search, by_force))
		return true;
	return seize(search, gently) ||
	       (spares_most(search->store, pool) && evict_in_pool(search, by_force)) ||
	       seize(search, by_force) || evict_in_pool(search, by_force);
}

/* Others pay while the tenant is within its reserve. After that, or if none can, it may too. */
static bool evict(struct search *search)
{
	if (account_charge(search->account) < search->account->reserve &&
	    !search->mover->no_lenders) {
		if (evict_for(search, EVICT_NOBODY))
			return true;
		search->mover->no_lenders = true;
	}
	return !search->request->modest && evict_for(search, search->queue->tenant);
}

/* The items that a very large value displaces leave the index with pages to spare. */
static bool shrink_index(struct search *search)
{
	struct index *index = &search->store->index;
	uint32_t pages = index->page_count;

	while (index->page_count == pages && index_shrink(index))
		;
	return index->page_count < pages;
}

/* Keeps a value that can never fit from emptying the cache first. */
static bool could_fit(const struct search *search)
{
	const struct store *store = search->store;
	uint64_t bytes = (uint64_t)search->request->chunks * store->classes.link_size +
			 search->request->kept_bytes;

	for (unsigned tenant = 0; store->has_reserves && tenant < store->tenant_count; tenant++) {
		const struct account *account = &store->tables->accounts[tenant];

		if (account != search->account)
			bytes += MIN(account->bytes, account->reserve);
	}
	return bytes <= (uint64_t)(store->arena.limit - 1) << store->arena.page_shift;
}

bool room_make(struct mover *mover, struct sweep *sweep, const struct room_request *request)
{
	struct store *store = mover->store;
	unsigned number = request->queue->pool;
	const struct pool *pool = &store->arena.pools[number];
	struct claim *claim = &mover->claims[number];
	struct search search = {
		.store = store,
		.mover = mover,
		.sweep = sweep,
		.request = request,
		.queue = request->queue,
		.account = &store->tables->accounts[request->queue->tenant],
		.held = store->arena.held,
		.budget = EVICT_SCAN_BUDGET,
	};

	if (request->chunks > pool->per_page && !could_fit(&search))
		return false;
	if (search.account->limit && !obey_limit(&search))
		return false;
	claim->largest_store = MAX(claim->largest_store, request->chunks);
	if (index_wants_page(&store->index) && arena_spare(&store->arena) > 0)
		index_add_page(&store->index);
	while (pool->free_chunks < request->chunks || index_is_full(&store->index)) {
		if (pool->free_chunks < request->chunks && mover_grant(mover, number))
			continue;
		if (!retake_page(&search) && !help_sweep(&search) && !compact(&search) &&
		    !evict(&search) && !shrink_index(&search))
			return false;
	}
	return true;
}
