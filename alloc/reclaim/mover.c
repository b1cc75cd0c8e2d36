#include "alloc/reclaim/mover.h"

#include "alloc/reclaim/drain.h"

enum {
	SLICE_STEPS = 24,
	SLICE_PAGES = 64,
	MIN_STOCK = 2,
	PAGES_PER_STOCK = 4096,
	MAX_STOCK = 16,
	PATIENT_ROUNDS = 16, /* scan budgets, when a store waits for a page */
	NO_POOL = -1,
};

static const struct evict_terms gently = {EVICT_NOBODY, false};

/* A target that reaches only just into a page does not earn it. */
static int64_t entitlement(const struct mover *mover, unsigned number)
{
	const struct store *store = mover->store;
	const struct pool *pool = &store->arena.pools[number];
	const struct claim *claim = &mover->claims[number];
	uint64_t target =
		store->has_targets ? store->by_pool[number].target : store->by_pool[number].exempt;
	uint64_t page = (uint64_t)pool->per_page * pool->chunk_size;
	uint64_t least = MAX(claim->floor, howmany(claim->largest_store, pool->per_page));

	return (int64_t)MAX((target + page - 1 - page / 8) / page, MAX(least, target > 0));
}

static int64_t surplus(const struct mover *mover, unsigned pool)
{
	return mover->store->arena.pools[pool].pages - entitlement(mover, pool);
}

/*
 * A pool with a page's room unused, or else the richest, if its surplus is at least `least`. By
 * `force`, the richest is the one that spares most.
 */
static int richest(const struct mover *mover, int64_t least, int except, bool force)
{
	const struct store *store = mover->store;
	int64_t most = INT64_MIN;
	int best = NO_POOL;

	for (unsigned number = 0; number < store->arena.pool_count; number++) {
		const struct pool *pool = &store->arena.pools[number];
		const struct claim *claim = &mover->claims[number];

		if ((int)number == except || claim->stuck || pool->pages <= claim->to_give)
			continue;

		int64_t rank =
			force ? (int64_t)(store->by_pool[number].exempt >> store->arena.page_shift)
			      : surplus(mover, number);

		if (pool->free_chunks >= pool->per_page)
			rank += UINT32_MAX;
		if (rank >= least && rank > most) {
			most = rank;
			best = (int)number;
		}
	}
	return best;
}

static void unstick(struct mover *mover)
{
	mover->awake = true;
	for (unsigned pool = 0; pool < mover->store->arena.pool_count; pool++)
		mover->claims[pool].stuck = false;
}

void mover_wake(struct mover *mover)
{
	mover->no_lenders = mover->forcing = false;
	unstick(mover);
}

void mover_renew_floors(struct mover *mover)
{
	for (unsigned pool = 0; pool < mover->store->arena.pool_count; pool++) {
		struct claim *claim = &mover->claims[pool];

		claim->floor = MAX(
			claim->floor - (claim->floor + 3) / 4,
			howmany(claim->largest_store, mover->store->arena.pools[pool].per_page));
		claim->largest_store = 0;
	}
}

bool mover_grant(struct mover *mover, unsigned pool)
{
	int64_t spare = arena_spare(&mover->store->arena);

	if (spare <= 0 || (spare <= mover->stock && surplus(mover, pool) >= 0))
		return false;
	mover->awake = true;
	return arena_grant(&mover->store->arena, pool);
}

/* Carries on with the page that is draining. Returns whether that page is now free. */
static bool drain(struct mover *mover, unsigned steps, struct evict_terms terms, bool hurry)
{
	struct arena *arena = &mover->store->arena;
	uint32_t page = mover->draining.page;
	enum drain_result result = drain_page(mover->store, &mover->draining, steps, terms, hurry);

	if (result == DRAIN_UNFINISHED)
		return false;
	if (result == DRAIN_STUCK) {
		arena_undrain(arena, page);
		mover->claims[arena->pool_of[page]].stuck = true;
	}
	mover->draining.page = 0;
	mover->compacting = mover->for_index = false;
	return result == DRAIN_DONE;
}

static bool begin(struct mover *mover, unsigned pool, uint32_t page)
{
	if (page) {
		mover->draining = (struct arena_cursor){.page = page};
		arena_drain(&mover->store->arena, page);
	} else {
		mover->claims[pool].stuck = true;
	}
	return page;
}

static bool begin_in_pool(struct mover *mover, unsigned pool, struct evict_terms terms)
{
	return begin(mover, pool, drain_choose(mover->store, pool, terms));
}

/* While the arena shrinks, the victims may all lie above its limit, where they free nothing. */
static bool drain_now(struct mover *mover, struct evict_terms terms)
{
	const struct arena *arena = &mover->store->arena;
	unsigned round = arena->top > arena->limit ? PATIENT_ROUNDS : 0;
	bool freed = false;

	while (mover->draining.page)
		freed = drain(mover, EVICT_SCAN_BUDGET, terms, round++ >= PATIENT_ROUNDS);
	mover->pages_moved += freed;
	return freed;
}

static bool begin_compaction(struct mover *mover, int except)
{
	int loose = mover->automove ? arena_loose_pool(&mover->store->arena, except) : NO_POOL;

	return loose != NO_POOL && begin_in_pool(mover, (unsigned)loose, gently);
}

bool mover_compact(struct mover *mover, unsigned pool)
{
	const struct arena *arena = &mover->store->arena;

	if (!mover->draining.page && arena->loose)
		mover->compacting = begin_compaction(mover, (int)pool);
	return mover->draining.page && mover->compacting && drain_now(mover, gently) &&
	       arena_spare(arena) > 0;
}

bool mover_seize(struct mover *mover, unsigned pool, struct evict_terms terms)
{
	struct arena *arena = &mover->store->arena;

	drain_now(mover, gently);
	unstick(mover);
	while (!arena_has_free_page(arena)) {
		int donor = richest(mover, INT64_MIN, (int)pool, terms.force);

		if (donor == NO_POOL)
			break;

		uint32_t page = drain_choose(mover->store, (unsigned)donor, terms);

		if (page > arena->limit)
			page = drain_choose_low(arena, (unsigned)donor);
		if (begin(mover, (unsigned)donor, page))
			drain_now(mover, terms);
	}
	unstick(mover);
	return arena_has_free_page(arena);
}

bool mover_reassign(struct mover *mover, int from, unsigned to)
{
	mover_wake(mover);
	if (from == NO_POOL)
		from = richest(mover, INT64_MIN, (int)to, false);
	if (from == NO_POOL || (unsigned)from == to ||
	    mover->store->arena.pools[from].pages <= mover->claims[from].to_give + 1)
		return false;
	mover->claims[from].to_give++;
	mover->claims[to].to_get++;
	return true;
}

/* Settles one request, with a free page or with none. */
static void deliver(struct mover *mover, bool freed)
{
	struct arena *arena = &mover->store->arena;

	for (unsigned pool = 0; pool < arena->pool_count; pool++) {
		if (mover->claims[pool].to_get) {
			mover->claims[pool].to_get--;
			mover->pages_moved += freed && arena_grant(arena, pool);
			return;
		}
	}
}

/* Evicting a chained item frees several pages, and those settle further requests. */
static void finish_by_hand(struct mover *mover)
{
	unsigned pool = mover->giver - 1;
	int64_t freed = (int64_t)mover->pages_before - mover->store->arena.pools[pool].pages;

	mover->giver = 0;
	deliver(mover, freed > 0);
	for (; freed > 1 && mover->claims[pool].to_give; freed--) {
		mover->claims[pool].to_give--;
		deliver(mover, true);
	}
}

static bool begin_by_hand(struct mover *mover)
{
	for (unsigned pool = 0; pool < mover->store->arena.pool_count; pool++) {
		if (mover->claims[pool].to_give) {
			mover->claims[pool].to_give--;
			mover->giver = pool + 1;
			mover->pages_before = mover->store->arena.pools[pool].pages;
			begin_in_pool(mover, pool, (struct evict_terms){EVICT_NOBODY, true});
			return true;
		}
	}
	return false;
}

/* Pools give up pages until the rest fit under the limit. Then those above it are moved down. */
static bool begin_shrink(struct mover *mover)
{
	struct arena *arena = &mover->store->arena;
	unsigned lowered = 0;

	while (lowered < SLICE_PAGES && arena_lower_top(arena))
		lowered++;
	mover->forcing &= arena->top > arena->limit;
	if (lowered || arena->top <= arena->limit)
		return lowered;

	bool of_index = arena->pages[arena->top].state == PAGE_WHOLE;
	int owner = of_index ? NO_POOL : arena->pool_of[arena->top];
	int donor =
		arena_spare(arena) < 0 ? richest(mover, INT64_MIN, NO_POOL, mover->forcing) : owner;

	if (of_index && index_move_page(&mover->store->index, arena->top))
		return true;
	if (donor == NO_POOL || mover->claims[donor].stuck) {
		if (mover->forcing)
			return mover->forcing = false;
		unstick(mover);
		return mover->forcing = true;
	}
	if (donor == owner)
		begin(mover, (unsigned)donor, arena->top);
	else
		begin_in_pool(mover, (unsigned)donor,
			      (struct evict_terms){EVICT_NOBODY, mover->forcing});
	return true;
}

static uint32_t stock_wanted(const struct mover *mover)
{
	const struct arena *arena = &mover->store->arena;
	int64_t most = MIN(MIN_STOCK + arena->limit / PAGES_PER_STOCK, MAX_STOCK);
	int64_t wanted = 0;

	if (!mover->store->has_targets || !mover->automove)
		return 0;
	for (unsigned pool = 0; pool < arena->pool_count; pool++) {
		if (surplus(mover, pool) < 0) {
			wanted -= surplus(mover, pool);
			most = MAX(most, mover->claims[pool].floor);
		}
	}
	return (uint32_t)MIN(wanted, most);
}

static bool begin_in_richest(struct mover *mover, int64_t least_surplus)
{
	int donor = richest(mover, least_surplus, NO_POOL, false);

	if (donor != NO_POOL)
		begin_in_pool(mover, (unsigned)donor, gently);
	return donor != NO_POOL;
}

static bool begin_restock(struct mover *mover)
{
	mover->stock = stock_wanted(mover);
	return mover->stock && arena_spare(&mover->store->arena) < mover->stock &&
	       begin_in_richest(mover, 1);
}

static void trim_to_limits(struct mover *mover)
{
	struct store *store = mover->store;
	unsigned budget = SLICE_STEPS;

	for (unsigned i = 0; i < SLICE_STEPS && budget && mover->limits_left; i++) {
		struct evict_terms terms = {(int)mover->limits_left - 1, false};
		const struct account *account = &store->tables->accounts[terms.payer];
		struct queue *queue = NULL;

		if (account->limit && account_charge(account) > account->limit &&
		    !(queue = evict_choose_own(store, terms))) {
			terms.force = true;
			queue = evict_choose_own(store, terms);
		}
		if (queue)
			evict_step(store, queue, terms.force, &budget, true);
		else
			mover->limits_left--;
	}
}

static void drain_slice(struct mover *mover)
{
	struct store *store = mover->store;
	struct evict_terms terms = {EVICT_NOBODY, mover->forcing || mover->giver};
	bool for_index = mover->for_index;
	bool for_stock = !mover->giver && store->arena.top <= store->arena.limit;

	mover->pages_moved += drain(mover, SLICE_STEPS, terms, false) && for_stock;
	if (mover->giver && !mover->draining.page)
		finish_by_hand(mover);
	else if (!mover->draining.page && for_index)
		index_add_page(&store->index);
}

bool mover_slice(struct mover *mover, bool dead_first)
{
	struct store *store = mover->store;

	if (store->over_limits) {
		store->over_limits = false;
		mover->limits_left = store->tenant_count;
	}
	if (mover->draining.page) {
		drain_slice(mover);
	} else if (mover->giver) {
		finish_by_hand(mover);
	} else if (mover->limits_left) {
		trim_to_limits(mover);
	} else if (dead_first) {
		return false;
	} else if (index_wants_page(&store->index) && store->arena.top <= store->arena.limit &&
		   (index_add_page(&store->index) || begin_in_richest(mover, INT64_MIN))) {
		mover->for_index = mover->draining.page;
	} else if (mover->awake) {
		mover->awake = begin_by_hand(mover) || begin_shrink(mover) || begin_restock(mover);
	} else {
		return store->arena.loose &&
		       arena_spare(&store->arena) < mover->stock + MIN_STOCK &&
		       (mover->compacting = begin_compaction(mover, NO_POOL));
	}
	return true;
}
