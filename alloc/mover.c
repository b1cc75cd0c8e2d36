#include "alloc/mover.h"

#include "alloc/alloc.h"
#include "alloc/drain.h"
#include "alloc/room.h"

enum {
	SLICE_STEPS = 24,
	SLICE_PAGES = 64,
	MIN_STOCK = 2,
	PAGES_PER_STOCK = 4096,
	MAX_STOCK = 16,
	PATIENT_ROUNDS = 4, /* of ROOM_PATIENCE steps, when a store waits for a page */
	NO_POOL = -1,
};

/* A target that reaches only just into a page does not earn it. */
static int64_t entitlement(const struct alloc *alloc, unsigned number)
{
	const struct pool *pool = &alloc->arena.pools[number];
	const struct claim *claim = &alloc->mover.claims[number];
	uint64_t page = (uint64_t)pool->per_page * pool->chunk_size;
	uint64_t pages = alloc->has_targets ? (claim->target + page - 1 - page / 8) / page : 0;
	uint64_t least = MAX(claim->floor, howmany(claim->largest_store, pool->per_page));

	return (int64_t)MAX(pages, MAX(least, alloc->has_targets && claim->target));
}

static int64_t surplus(const struct alloc *alloc, unsigned pool)
{
	return alloc->arena.pools[pool].pages - entitlement(alloc, pool);
}

/* A pool with a page's room unused, or else the richest, if its surplus is at least `least`. */
static int richest(const struct alloc *alloc, int64_t least, int except)
{
	int64_t most = INT64_MIN;
	int best = NO_POOL;

	for (unsigned number = 0; number < alloc->arena.pool_count; number++) {
		const struct pool *pool = &alloc->arena.pools[number];
		const struct claim *claim = &alloc->mover.claims[number];
		int64_t rank = surplus(alloc, number);

		if ((int)number == except || claim->stuck || pool->pages <= claim->to_give)
			continue;
		if (pool->free_chunks >= pool->per_page)
			rank += UINT32_MAX;
		if (rank >= least && rank > most) {
			most = rank;
			best = (int)number;
		}
	}
	return best;
}

unsigned mover_donor(const struct alloc *alloc, unsigned pool)
{
	int donor = alloc->has_targets && surplus(alloc, pool) < 0 ? richest(alloc, 1, NO_POOL)
								   : NO_POOL;

	return donor == NO_POOL || surplus(alloc, (unsigned)donor) <= 0 || alloc->policy.no_automove
		       ? pool
		       : (unsigned)donor;
}

void mover_wake(struct alloc *alloc)
{
	alloc->mover.awake = true;
	alloc->mover.no_lenders = false;
	for (unsigned pool = 0; pool < alloc->arena.pool_count; pool++)
		alloc->mover.claims[pool].stuck = false;
}

void mover_check_limits(struct alloc *alloc)
{
	alloc->mover.limits_left = alloc->tenant_count;
}

bool mover_grant(struct alloc *alloc, unsigned pool)
{
	int64_t spare = arena_spare(&alloc->arena);

	if (spare <= 0 || (spare <= alloc->mover.stock && surplus(alloc, pool) >= 0))
		return false;
	alloc->mover.awake = true;
	return arena_grant(&alloc->arena, pool);
}

/* Carries on with the page that is draining. Returns whether that page is now free. */
static bool drain(struct alloc *alloc, unsigned steps, int payer, bool hurry)
{
	struct mover *mover = &alloc->mover;
	uint32_t page = mover->draining.page;
	unsigned pool = alloc->arena.pages[page].pool;
	enum drain_result result = drain_page(alloc, &mover->draining, steps, payer, hurry);

	if (result == DRAIN_UNFINISHED)
		return false;
	if (result == DRAIN_STUCK) {
		arena_undrain(&alloc->arena, page);
		mover->claims[pool].stuck = true;
	}
	mover->draining.page = 0;
	mover->compacting = false;
	return result == DRAIN_DONE;
}

static void begin(struct alloc *alloc, uint32_t page)
{
	alloc->mover.draining = (struct arena_cursor){.page = page};
	arena_drain(&alloc->arena, page);
}

static bool begin_chosen(struct alloc *alloc, unsigned pool, uint32_t page)
{
	if (page)
		begin(alloc, page);
	else
		alloc->mover.claims[pool].stuck = true;
	return page;
}

static bool begin_in_pool(struct alloc *alloc, unsigned pool, int payer)
{
	return begin_chosen(alloc, pool, drain_choose(alloc, pool, payer));
}

/* While the arena shrinks, the victims may all lie above its limit, where they free nothing. */
static bool drain_now(struct alloc *alloc, int payer)
{
	unsigned round = alloc->arena.top > alloc->arena.limit ? PATIENT_ROUNDS : 0;
	bool freed = false;

	while (alloc->mover.draining.page)
		freed = drain(alloc, ROOM_PATIENCE, payer, round++ >= PATIENT_ROUNDS);
	alloc->mover.pages_moved += freed;
	return freed;
}

static bool begin_compaction(struct alloc *alloc, int except)
{
	int loose = alloc->policy.no_automove ? NO_POOL : arena_loose_pool(&alloc->arena, except);

	return loose != NO_POOL && begin_in_pool(alloc, (unsigned)loose, ROOM_NOBODY);
}

bool mover_compact(struct alloc *alloc, unsigned pool)
{
	struct mover *mover = &alloc->mover;

	if (!mover->draining.page && alloc->arena.loose)
		mover->compacting = begin_compaction(alloc, (int)pool);
	return mover->draining.page && mover->compacting && drain_now(alloc, ROOM_NOBODY) &&
	       arena_spare(&alloc->arena) > 0 && arena_grant(&alloc->arena, pool);
}

bool mover_seize(struct alloc *alloc, unsigned pool, int payer)
{
	bool granted;

	drain_now(alloc, ROOM_NOBODY);
	mover_wake(alloc);
	while (!(granted = arena_grant(&alloc->arena, pool))) {
		int donor = richest(alloc, INT64_MIN, (int)pool);

		if (donor == NO_POOL)
			break;

		uint32_t page = drain_choose(alloc, (unsigned)donor, payer);

		if (page > alloc->arena.limit)
			page = drain_choose_low(&alloc->arena, (unsigned)donor);
		if (begin_chosen(alloc, (unsigned)donor, page))
			drain_now(alloc, payer);
	}
	mover_wake(alloc);
	return granted;
}

bool mover_reassign(struct alloc *alloc, int from, unsigned to)
{
	struct claim *claims = alloc->mover.claims;

	mover_wake(alloc);
	if (from == NO_POOL)
		from = richest(alloc, INT64_MIN, (int)to);
	if (from == NO_POOL || (unsigned)from == to ||
	    alloc->arena.pools[from].pages <= claims[from].to_give + 1)
		return false;
	claims[from].to_give++;
	claims[to].to_get++;
	return true;
}

/* Settles one request, with a free page or with none. */
static void deliver(struct alloc *alloc, bool freed)
{
	for (unsigned pool = 0; pool < alloc->arena.pool_count; pool++) {
		if (alloc->mover.claims[pool].to_get) {
			alloc->mover.claims[pool].to_get--;
			alloc->mover.pages_moved += freed && arena_grant(&alloc->arena, pool);
			return;
		}
	}
}

/* Evicting a chained item frees several pages, and those settle further requests. */
static void finish_by_hand(struct alloc *alloc)
{
	struct mover *mover = &alloc->mover;
	unsigned pool = mover->giver - 1;
	int64_t freed = (int64_t)mover->pages_before - alloc->arena.pools[pool].pages;

	mover->giver = 0;
	deliver(alloc, freed > 0);
	for (; freed > 1 && mover->claims[pool].to_give; freed--) {
		mover->claims[pool].to_give--;
		deliver(alloc, true);
	}
}

static bool begin_by_hand(struct alloc *alloc)
{
	for (unsigned pool = 0; pool < alloc->arena.pool_count; pool++) {
		if (alloc->mover.claims[pool].to_give) {
			alloc->mover.claims[pool].to_give--;
			alloc->mover.giver = pool + 1;
			alloc->mover.pages_before = alloc->arena.pools[pool].pages;
			begin_in_pool(alloc, pool, ROOM_NOBODY);
			return true;
		}
	}
	return false;
}

/* Pools give up pages until the rest fit under the limit. Then those above it are moved down. */
static bool begin_shrink(struct alloc *alloc)
{
	struct arena *arena = &alloc->arena;
	unsigned lowered = 0;

	while (lowered < SLICE_PAGES && arena_lower_top(arena))
		lowered++;
	if (lowered || arena->top <= arena->limit)
		return lowered;

	unsigned owner = arena->pages[arena->top].pool;
	int donor = arena_spare(arena) < 0 ? richest(alloc, INT64_MIN, NO_POOL) : (int)owner;

	if (donor == NO_POOL || alloc->mover.claims[donor].stuck)
		return false;
	if ((unsigned)donor == owner)
		begin(alloc, arena->top);
	else
		begin_in_pool(alloc, (unsigned)donor, ROOM_NOBODY);
	return true;
}

static uint32_t stock_wanted(const struct alloc *alloc)
{
	int64_t most = MIN(MIN_STOCK + alloc->arena.limit / PAGES_PER_STOCK, MAX_STOCK);
	int64_t wanted = 0;

	if (!alloc->has_targets || alloc->policy.no_automove)
		return 0;
	for (unsigned pool = 0; pool < alloc->arena.pool_count; pool++) {
		if (surplus(alloc, pool) < 0) {
			wanted -= surplus(alloc, pool);
			most = MAX(most, alloc->mover.claims[pool].floor);
		}
	}
	return (uint32_t)MIN(wanted, most);
}

static bool begin_restock(struct alloc *alloc)
{
	alloc->mover.stock = stock_wanted(alloc);
	if (arena_spare(&alloc->arena) >= alloc->mover.stock || !alloc->mover.stock)
		return false;

	int donor = richest(alloc, 1, NO_POOL);

	if (donor != NO_POOL)
		begin_in_pool(alloc, (unsigned)donor, ROOM_NOBODY);
	return donor != NO_POOL;
}

static void trim_to_limits(struct alloc *alloc)
{
	unsigned patience = SLICE_STEPS;

	for (unsigned i = 0; i < SLICE_STEPS && patience && alloc->mover.limits_left; i++) {
		unsigned tenant = alloc->mover.limits_left - 1;
		const struct account *account = &alloc->accounts[tenant];

		if (account->limit && account_charge(account) > account->limit && !alloc->no_evict)
			room_evict(alloc, room_own_debtor(alloc, tenant), &patience, true);
		else
			alloc->mover.limits_left--;
	}
}

bool mover_slice(struct alloc *alloc)
{
	struct mover *mover = &alloc->mover;

	if (mover->draining.page) {
		bool for_stock = !mover->giver && alloc->arena.top <= alloc->arena.limit;

		mover->pages_moved += drain(alloc, SLICE_STEPS, ROOM_NOBODY, false) && for_stock;
		if (mover->giver && !mover->draining.page)
			finish_by_hand(alloc);
	} else if (mover->giver) {
		finish_by_hand(alloc);
	} else if (mover->limits_left) {
		trim_to_limits(alloc);
	} else if (alloc->sweep.productive) {
		return false; /* dead items go before live ones */
	} else if (mover->awake) {
		mover->awake = begin_by_hand(alloc) || begin_shrink(alloc) || begin_restock(alloc);
	} else {
		return alloc->arena.loose &&
		       arena_spare(&alloc->arena) < mover->stock + MIN_STOCK &&
		       (mover->compacting = begin_compaction(alloc, NO_POOL));
	}
	return true;
}
